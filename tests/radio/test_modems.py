"""The drivers against the emulated modems, through pyserial."""

from contextlib import ExitStack, closing

import pytest

from sunmesh.radio.keyring import modem_settings
from sunmesh.radio.serial_port import SerialPort, SystemClock, sink_modem
from sunmesh.site.schema import Node
from sunmote.modems.rylr import ERRORS
from sunmote.modems.serial_modem import SerialModem
from tests.modems.ether import Ether
from tests.modems.rylr import Rylr
from tests.modems.xbee import XBee
from tests.samples import diamond_text, site_from

XBEE = 'modem = "xbee3"\nregion = "ism2400"\n'
KINDS = {
    "rylr998": ('modem = "rylr998"\nregion = "eu868"\nnetwork_id = 7', {}),
    "rylr998, +OK first": (
        'modem = "rylr998"\nregion = "eu868"\nnetwork_id = 7',
        {"ok_after_airtime": False},
    ),
    "rylr896": ('modem = "rylr896"\nregion = "eu868"', {"model": "rylr896"}),
    "802.15.4": (XBEE, {}),
    "digimesh": (
        XBEE + 'xbee_firmware = "digimesh"\nxbee_api_mode = 2',
        {"firmware": "digimesh", "api_mode": 2},
    ),
}
FRAME = bytes(range(10, 20)) + b"~}\r\n\0,+" * 7 + bytes(5)
BOOT_TEXT = b"\xff\0rst:0x1 (POWERON) ~\x01boot+"


class Pair:
    def __init__(self, kind, folder, stack):
        radio, options = KINDS[kind]
        settings = modem_settings(site_from(diamond_text(tables=f"[radio]\n{radio}")), is_sink=True)
        ether, self.modems, self.radios = stack.enter_context(Ether()), [], []
        for number in (1, 2):
            path = folder / f"modem{number}"
            is_rylr = kind.startswith("rylr")
            self.modems.append(
                Rylr(ether, path, **options) if is_rylr else XBee(ether, path, number, **options)
            )
            port = stack.enter_context(closing(SerialPort(Node(port=path))))
            self.radios.append(sink_modem(settings, port, SystemClock()))
            self.radios[-1].reset()
        ether.join(*self.modems)

    def carries(self):
        self.radios[0].send(FRAME)
        return self.radios[1].listen(5000)[0] == FRAME


@pytest.fixture
def make(tmp_path):
    with ExitStack() as stack:
        yield lambda kind: Pair(kind, tmp_path, stack)


@pytest.fixture(params=KINDS)
def pair(request, make):
    return make(request.param)


def test_any_bytes_cross_frame_after_frame_and_after_sleep(pair):
    assert pair.carries()
    assert pair.carries()
    for radio in pair.radios:
        radio.sleep()
        radio.wake()
    assert pair.carries()


def test_flash_is_written_only_on_a_difference(pair):
    writes = pair.modems[0].flash_writes
    pair.radios[0].reset()
    pair.modems[0].power_cycle()
    pair.radios[0].reset()
    assert pair.modems[0].flash_writes == writes > 0
    assert pair.carries()


def test_boot_text_noise_and_bytes_that_come_one_by_one_are_survived(pair):
    for modem in pair.modems:
        modem.chunk_bytes = 1
        modem.noise(BOOT_TEXT)
    assert pair.carries()


def test_a_hung_modem_times_out_and_works_again_after_a_reset(pair):
    pair.modems[0].hang()
    with pytest.raises(OSError, match="does not answer"):
        pair.radios[0].send(FRAME)
    pair.modems[0].power_cycle(BOOT_TEXT)
    pair.radios[0].reset()
    assert pair.carries()


def test_a_port_that_vanishes_in_mid_frame_is_opened_again_behind_its_link(pair):
    pair.modems[1].noise(b"+RCV=1,88,QUJD~\0\x4c\x90\0")
    assert pair.radios[1].listen(50) is None
    pair.modems[1].unplug()
    with pytest.raises(OSError):  # noqa: PT011
        pair.radios[1].listen(1000)
    with pytest.raises(OSError, match="plug the modem in"):
        pair.radios[1].reset()
    pair.modems[1].replug(BOOT_TEXT)
    pair.radios[1].reset()
    assert pair.carries()


def test_a_rylr_that_restarts_by_itself_is_noticed(make):
    pair = make("rylr998")
    pair.modems[1].power_cycle()
    with pytest.raises(OSError, match="restarted"):
        pair.radios[1].listen(5000)


def test_every_error_code_is_explained_and_those_of_reception_answer_no_command(make):
    pair = make("rylr998")
    for code, meaning in ERRORS.items():
        if code in (11, 12, 19):
            pair.modems[0].error(code)
            pair.modems[1].error(code)
        else:
            pair.modems[0].fail_next(code)
            with pytest.raises(OSError, match=meaning):
                pair.radios[0].send(FRAME)
    assert pair.carries()


@pytest.mark.parametrize("level", [True, False])
def test_dtr_and_rts_are_set_as_the_site_says(tmp_path, level):
    with (
        Ether() as ether,
        closing(SerialPort(Node(port=tmp_path / "m", dtr=level, rts=not level))) as port,
    ):
        Rylr(ether, tmp_path / "m")
        port.read(0)
        assert (port._serial.dtr, port._serial.rts) == (level, not level)


def test_a_usb_adapter_is_asked_not_to_hold_bytes_back(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr("serial.Serial.set_low_latency_mode", lambda _, low: asked.append(low))
    with Ether() as ether, closing(SerialPort(Node(port=tmp_path / "m"))) as port:
        Rylr(ether, tmp_path / "m")
        port.read(0)
    assert asked == [True]


def test_a_modem_gets_longer_to_wake_after_a_fault_but_not_for_ever():
    class Line:
        now = 0

        def ticks_ms(self):
            return self.now

        def read(self, timeout_ms):
            self.now += timeout_ms

    def waking_ms():
        began = line.now
        modem._let_it_wake()
        return line.now - began

    modem = SerialModem(line := Line(), line)
    times_ms = [waking_ms()]
    for _ in range(7):
        modem._note_reset()
        times_ms.append(waking_ms())
    assert times_ms == [8, 8, 16, 24, 32, 40, 40, 40]
    assert [waking_ms() for _ in range(4600)][500::1000] == [40, 32, 24, 16, 8]
