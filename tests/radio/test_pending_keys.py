"""A flashing that is cut off leaves a mote with one of several keys, and nobody knows which."""

import json

import pytest

from sunmesh.radio.bridge import Bridge
from sunmesh.radio.key_file import read_keyring, renewed, save_keyring, with_identity, with_pending
from sunmesh.radio.keyring import Identity, Keyring
from sunmote.wire import messages, payloads
from tests.samples import diamond_text, site_from

SITE = site_from(diamond_text(tables='[radio]\nmodem = "sx1262"\nregion = "eu868"'))
NOW_S = 1_800_000_000


def cut_off(keyring):
    return with_pending(keyring, "a", renewed(keyring.nodes["a"]))


BEFORE = Keyring(b"n", {"a": Identity(1, b"old", 1, 7)})
CUT_TWICE = cut_off(cut_off(BEFORE))
OLD, FIRST, SECOND = BEFORE.nodes["a"], *CUT_TWICE.nodes["a"].pending


def generation_heard(bridge, identity, seq=0):
    report = payloads.Report()
    report.time_s = NOW_S
    key = messages.MoteKey(identity.address, identity.key)
    message = key.seal(messages.REPORT, 1 << 16 | seq, report.encode())
    published = bridge.take_uplink(message, NOW_S * 1000)
    return published and json.loads(published[0].payload)["boot"] >> 16


def test_flashings_within_one_second_still_get_growing_generations():
    assert OLD.generation < FIRST.generation < SECOND.generation


@pytest.mark.parametrize("identity", [OLD, FIRST, SECOND])
def test_the_bridge_takes_whichever_key_the_mote_has(identity):
    bridge = Bridge(SITE, CUT_TWICE, {})
    assert generation_heard(bridge, Identity(1, b"another")) is None
    assert generation_heard(bridge, identity) == identity.generation


def test_a_newer_key_ends_the_older_ones_also_after_a_reload_or_a_restart():
    bridge = Bridge(SITE, CUT_TWICE, {})
    assert generation_heard(bridge, OLD)
    assert generation_heard(bridge, FIRST)
    restarted = Bridge(SITE, CUT_TWICE, bridge.changed_state())
    bridge.use_keys(cut_off(CUT_TWICE), {})
    for each in (bridge, restarted):
        assert generation_heard(each, OLD, seq=1) is None
        assert generation_heard(each, FIRST) is None  # A replay.
        assert generation_heard(each, FIRST, seq=1) == FIRST.generation
        assert generation_heard(each, SECOND) == SECOND.generation


def test_a_key_that_was_heard_before_it_was_confirmed_lets_no_replay_in():
    bridge = Bridge(SITE, CUT_TWICE, {})
    assert generation_heard(bridge, FIRST)
    bridge.use_keys(with_identity(CUT_TWICE, "a", FIRST), {})
    assert generation_heard(bridge, FIRST) is None
    assert generation_heard(bridge, SECOND) is None


def test_the_file_keeps_pending_keys_and_may_lack_the_field(tmp_path):
    save_keyring(path := tmp_path / "keys.json", CUT_TWICE)
    assert read_keyring(path) == CUT_TWICE
    node = {"address": 1, "key": "b2xk", "flashes": 1, "generation": 7}
    path.write_text(json.dumps({"network_key": "bg==", "nodes": {"a": node}, "next_address": 0}))
    assert read_keyring(path) == BEFORE
