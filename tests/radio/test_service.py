"""A running bridge, with a real broker. Its mote is a Zigbee leaf, which speaks at any moment."""

import json
import sqlite3
import subprocess
import time
from contextlib import ExitStack, closing

import pytest

from sunmesh.errors import InputError
from sunmesh.radio.key_file import (
    change_keyring,
    key_path,
    load_keyring,
    renewed,
    with_identity,
    with_node,
)
from sunmesh.radio.keyring import modem_settings
from sunmesh.radio.serial_port import SerialPort, SystemClock, sink_modem
from sunmesh.radio.service import running_bridge
from sunmesh.radio.spool import Spool
from sunmesh.site.schema import Node
from sunmote.wire import frames, messages, payloads
from sunmote.wire.crypto import Hmac
from tests.modems.ether import Ether
from tests.modems.xbee import XBee
from tests.samples import site_from
from tests.servers import eventually

ONLINE, OFFLINE = {"state": "online"}, {"state": "offline"}


class Rig:
    def __init__(self, folder, broker, stack):
        self.broker, self.site = (
            broker,
            site_from(
                f"""
            name = "test"
            slot_s = 6
            mqtt.url = "{broker.url}"
            radio = {{ modem = "xbee3", region = "ism2400", xbee_firmware = "zigbee" }}
            nodes.gw = {{ mains = true, sink = true, port = "gw" }}
            nodes.far = {{ mains = true, sink = true, port = "far", remote = true }}
            nodes.a = {{}}
            """,
                folder,
            ),
        )
        change_keyring(self.site, lambda keyring: with_node(keyring, "a"))
        ether = stack.enter_context(Ether())
        self.modem, leaf = (
            XBee(ether, folder / "gw", 1, "zigbee"),
            XBee(ether, folder / "a", 2, "zigbee"),
        )
        ether.join(self.modem, leaf)
        port = stack.enter_context(closing(SerialPort(Node(port=folder / "a"))))
        self.leaf = sink_modem(modem_settings(self.site, is_sink=False), port, SystemClock())
        self.leaf.reset()

    def flash(self):
        identity = renewed(load_keyring(self.site).nodes["a"])
        change_keyring(self.site, lambda keyring: with_identity(keyring, "a", identity))
        return identity.generation << 16 | 1

    def say(self, seq, key=None):
        """Send a reading until the bridge has answered."""
        keyring = load_keyring(self.site)
        payload = payloads.readings_head(int(time.time()), 1) + payloads.encode_value(seq, 0)
        message = messages.MoteKey(0, key or keyring.nodes["a"].key).seal(0, 1 << 16 | seq, payload)
        head = frames.header(frames.LEAF, False, 0, frames.EVERYONE, 0, 1, 0)
        frame = frames.sign(Hmac(keyring.network_key), 0, head + message)
        eventually(lambda: self.leaf.send(frame) or self.leaf.listen(500))

    def subscribe(self, count, wait_s=60):
        """What a durable subscriber is given."""
        flags = ("-c", "-i", "listener", "-t", "sunmesh/test/nodes/a/readings", "-W", str(wait_s))
        command = self.broker.client(
            "mosquitto_sub", *flags, *(("-C", str(count)) if count else ("-E",))
        )
        lines = subprocess.run(command, capture_output=True).stdout.splitlines()
        return [json.loads(line) for line in lines]

    def await_state(self, state):
        eventually(lambda: self.broker.retained("sunmesh/test/bridges/gw/state") == state)


@pytest.fixture
def rig(tmp_path, mosquitto):
    with ExitStack() as stack:
        yield Rig(tmp_path, mosquitto, stack)


def values(readings):
    return [each["values"]["sensor_0"] for each in readings]


def test_uplinks_outlast_an_absent_broker_and_a_restart_and_repeats_count_once(rig):
    rig.broker.stop()
    with running_bridge(rig.site, "gw"):
        for seq in (1, 2, 2):
            rig.say(seq)
    rig.broker.start()
    rig.subscribe(0)
    with running_bridge(rig.site, "gw"):
        for seq in (1, 3):
            rig.say(seq)
        assert values(rig.subscribe(3)) == [1, 2, 3]
    assert rig.broker.retained("sunmesh/test/bridges/gw/state") == OFFLINE


def test_a_modem_that_is_unplugged_is_reported_and_taken_up_again(rig, caplog):
    rig.subscribe(0)
    with running_bridge(rig.site, "gw"):
        rig.await_state(ONLINE)
        rig.modem.unplug()
        rig.await_state(OFFLINE)
        rig.modem.replug(b"ets Jun  8 2016 ~\0")
        rig.await_state(ONLINE)
        rig.say(1)
        assert values(rig.subscribe(1)) == [1]
    assert 1 <= caplog.text.count("still trying") <= 4


def test_a_mote_that_is_flashed_meanwhile_is_heard_without_a_restart(rig):
    rig.subscribe(0)
    with running_bridge(rig.site, "gw"):
        rig.say(1)
        assert rig.subscribe(1)[0]["boot"] == 1
        boot = rig.flash()
        boots = lambda: {each["boot"] for each in rig.subscribe(9, wait_s=1)}  # noqa: E731
        eventually(lambda: rig.say(1) or boot in boots())


def test_after_the_keys_are_lost_a_new_board_is_not_taken_for_the_old_one(rig):
    rig.subscribe(0)
    for _ in range(2):
        key_path(rig.site).unlink()
        change_keyring(rig.site, lambda keyring: with_node(keyring, "a"))
        boot = rig.flash()
        with running_bridge(rig.site, "gw"):
            rig.say(1)
            eventually(lambda boot=boot: boot in [r["boot"] for r in rig.subscribe(9, wait_s=1)])
        eventually(lambda boot=boot: time.time() > (boot >> 16) + 1)


def test_data_under_another_key_is_not_dropped_in_silence(rig, caplog):
    with running_bridge(rig.site, "gw"):
        rig.say(1, key=bytes(16))
        eventually(lambda: "dropping the data of a, for want of the right key" in caplog.text)
        eventually(lambda: rig.broker.retained("sunmesh/test/bridges/gw/state").get("dropped"))


def test_a_bridge_that_cannot_store_still_passes_uplinks_on(rig, caplog, monkeypatch):
    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    rig.subscribe(0)
    monkeypatch.setattr(Spool, "commit", fail)
    with running_bridge(rig.site, "gw"):
        for seq in (1, 2):
            rig.say(seq)
        assert values(rig.subscribe(2)) == [1, 2]
    assert caplog.text.count("disk is full") == 1


def test_a_damaged_spool_is_set_aside(rig):
    (folder := rig.site.storage.path / "bridges" / "gw").mkdir(parents=True)
    (folder / "spool.sqlite").write_bytes(b"\xff" * 5000)
    rig.subscribe(0)
    with running_bridge(rig.site, "gw"):
        rig.say(1)
        assert values(rig.subscribe(1)) == [1]
    assert [file.read_bytes() for file in folder.glob("damaged-*/*")] == [b"\xff" * 5000]


def test_a_coordinator_stays_open_to_new_motes_and_its_hanging_is_noticed(rig):
    with running_bridge(rig.site, "gw"):
        rig.await_state(ONLINE)
        assert rig.modem._parameters["NJ"] == 0xFF
        rig.modem.hang()
        rig.await_state(OFFLINE)
        rig.modem.power_cycle()
        rig.await_state(ONLINE)


def test_a_remote_bridge_makes_up_no_keys_of_its_own(rig):
    with pytest.raises(InputError, match="copy its file here"), running_bridge(rig.site, "far"):
        pass
