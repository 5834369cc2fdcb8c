import contextlib
import queue
import time

import pytest
from digi.xbee.devices import RemoteXBeeDevice, XBeeDevice
from digi.xbee.models.protocol import XBeeProtocol

from tests.modems.xbee import XBee
from tests.modems.xbee_frames import encode

A, B, BROADCAST = 0x0013A20040A1B2C3, 0x0013A2004000007E, 0xFFFF
PROTOCOLS = {
    "802.15.4": XBeeProtocol.RAW_802_15_4,
    "digimesh": XBeeProtocol.DIGI_MESH,
    "zigbee": XBeeProtocol.ZIGBEE,
}


class Host:
    """Speaks API mode 1."""

    def __init__(self, modem, port):
        self.modem, self.port = modem, port

    def read(self):
        return self.port.read(int.from_bytes(self.port.read(3)[1:]) + 1)[:-1]

    def at(self, name, value=b"", kind=b"\x08"):
        """The reply's status and value."""
        self.port.write(encode(kind + b"\x01" + name.encode() + value, False))
        reply = self.read()
        assert reply[:4] == b"\x88\x01" + name.encode()
        return reply[4:]

    def send(self, to, data, options=0):
        """The delivery status."""
        header = b"\x10\x01" + to.to_bytes(8) + b"\xff\xfe\0" + bytes((options,))
        self.port.write(encode(header + data, False))
        reply = self.read()
        assert reply[0] == 0x8B
        return reply[5]


@pytest.fixture
def pair(ether, tmp_path, connect):
    def make(firmware="802.15.4"):
        modems = [XBee(ether, tmp_path / f"{serial:x}", serial, firmware) for serial in (A, B)]
        ether.join(*modems)
        return [Host(modem, connect(modem)) for modem in modems]

    return make


def form_network(coordinator, router):
    coordinator.at("CE", b"\1")
    assert (coordinator.read(), router.read()) == (b"\x8a\x06", b"\x8a\x02")


@pytest.mark.filterwarnings("ignore::DeprecationWarning:digi")
@pytest.mark.parametrize("api_mode", [1, 2])
@pytest.mark.parametrize("firmware", PROTOCOLS)
def test_digis_client_opens_sends_and_receives(ether, tmp_path, firmware, api_mode):
    modems = [XBee(ether, tmp_path / f"{n:x}", n, firmware, api_mode) for n in (A, B)]
    ether.join(*modems)
    one, other = devices = [XBeeDevice(str(modem.path), 115200) for modem in modems]
    heard = queue.Queue()
    with contextlib.ExitStack() as stack:
        for device in devices:
            device.open()
            stack.callback(device.close)
        assert one.get_protocol() == PROTOCOLS[firmware]
        if firmware == "zigbee":
            one.set_parameter("CE", b"\1")
            while other.get_parameter("AI") != b"\0":
                time.sleep(0.02)
        other.add_data_received_callback(heard.put)
        one.send_data(RemoteXBeeDevice(one, other.get_64bit_addr()), bytearray(b"\x7e\x7d\x11\x13"))
        message = heard.get(timeout=5)
        assert (message.data, message.is_broadcast) == (b"\x7e\x7d\x11\x13", False)
        assert message.remote_device.get_64bit_addr().address == A.to_bytes(8)
        one.send_data_broadcast("all")
        message = heard.get(timeout=5)
        assert (message.data, message.is_broadcast) == (b"all", True)


def test_802_15_4_delivers_legacy_frames_until_ao_is_0(pair):
    one, other = pair()
    assert one.send(B, b"Hi") == 0
    assert other.read() == b"\x80" + A.to_bytes(8) + b"\x3c\x00Hi"
    other.at("AO", b"\0")
    assert one.send(B, b"Hi") == 0
    assert other.read() == b"\x90" + A.to_bytes(8) + b"\xff\xfe\x01Hi"


@pytest.mark.parametrize(
    ("firmware", "options", "status"),
    [("802.15.4", 0, 0x01), ("digimesh", 0x40, 0x01), ("digimesh", 0, 0x21)],
)
@pytest.mark.parametrize("setting", [("CH", b"\x0f"), ("ID", b"\x01")])
def test_a_unicast_to_another_network_fails(pair, firmware, options, status, setting):
    one, other = pair(firmware)
    other.at(*setting)
    assert one.send(B, b"Hi", options) == status


def test_a_payload_beyond_np_is_too_large(pair):
    one, _ = pair()
    limit = int.from_bytes(one.at("NP"))
    assert [one.send(B, bytes(size)) for size in (limit, limit + 1)] == [0, 0x74]


def test_digimesh_repeats_a_broadcast_but_delivers_it_once(pair):
    one, other = pair("digimesh")
    assert one.send(BROADCAST, b"a") == one.send(BROADCAST, b"b") == 0
    assert [other.read()[12:], other.read()[12:]] == [b"a", b"b"]


def test_zigbee_sends_only_after_joining_and_only_to_members(pair):
    coordinator, router = pair("zigbee")
    assert router.send(0, b"Hi") == 0x22
    form_network(coordinator, router)
    assert router.send(0, b"Hi") == 0
    assert coordinator.read()[12:] == b"Hi"
    router.at("NH", b"\0")
    assert router.send(A + 1, b"Hi") == 0x24
    coordinator.modem.hang()
    assert router.send(0, b"Hi") == 0x21


def test_zigbee_has_room_for_eight_broadcasts(pair):
    coordinator, router = pair("zigbee")
    form_network(coordinator, router)
    assert [router.send(BROADCAST, b"a") for _ in range(9)] == [0] * 8 + [0x32]


def test_the_sleep_pin_counts_only_with_sm_1(pair):
    one, other = pair()
    other.modem.set_sleep_pin(True)
    assert other.at("SM", b"\1") == b"\0"
    assert one.send(B, b"a") == 0x01
    other.modem.set_sleep_pin(False)
    assert one.send(B, b"b") == 0
    assert other.read()[11:] == b"b"


def test_a_queued_value_waits_for_ac(pair):
    one, other = pair()
    other.at("CH", b"\x0f", kind=b"\x09")
    assert one.send(B, b"a") == 0
    other.read()
    other.at("AC")
    assert one.send(B, b"b") == 0x01


def test_unknown_commands_and_bad_values_are_refused(pair):
    one, _ = pair()
    assert [one.at("ZZ"), one.at("CH", b"\x01"), one.at("SH", b"\x01")] == [b"\2", b"\3", b"\3"]


def test_a_restart_keeps_only_what_was_written(pair):
    one, _ = pair()
    for command in (("CH", b"\x0f"), ("WR",), ("CH", b"\x10"), ("FR",)):
        one.at(*command)
    assert (one.read(), one.at("CH")) == (b"\x8a\x01", b"\0\x0f")
    one.at("AO", b"\0")
    one.modem.power_cycle()
    assert (one.read(), one.at("AO"), one.modem.flash_writes) == (b"\x8a\x00", b"\0\2", 1)
