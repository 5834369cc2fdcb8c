"""Modems that are slow, asleep or deaf, and what the operator is told of them."""

import json
import re

import pytest

from sunmote.wire import frames
from tests.board.rig import guide
from tests.modems import rylr, xbee

SLOT_S = 15


def doctor_on_modem(rig, sink, modem):
    guide.describe_site(rig, sink, modem)
    checks = json.loads(rig.sunmesh("doctor", "site.toml", "--json", check=False).stdout)["checks"]
    finding = next(check for check in checks if check["check"] == "modem gw")
    return finding["ok"], int(re.search(r"delay is (\d+) ms", finding["text"])[1]), finding["text"]


@pytest.mark.parametrize(
    ("modem", "options", "is_ok", "delay_ms", "meaning"),
    [
        ("rylr998", {}, True, 0, "does not matter"),
        ("rylr998", {"delay_ms": 9, "ok_after_airtime": False}, True, 9, "learn and allow"),
        ("xbee3", {"ftdi": True}, True, 6, "learn and allow"),
        ("xbee3", {"delay_ms": 25}, True, 25, "learn and allow"),
        ("rylr998", {"delay_ms": 50}, False, 50, "try another USB adapter"),
    ],
    ids=str,
)
def test_the_doctor_measures_the_sinks_delay(rig, modem, options, is_ok, delay_ms, meaning):
    found = doctor_on_modem(rig, sink := rig.sink(modem=modem, **options), modem)
    assert found[:2] == (is_ok, pytest.approx(delay_ms, abs=3))
    assert meaning in found[2]
    writes = sink.modem.flash_writes
    doctor_on_modem(rig, sink, modem)
    assert sink.modem.flash_writes == writes  # No late answer is taken for a wrong setting.
    assert not any(sent.frame for sent in rig.air.sent)


def test_the_doctor_finds_a_delay_that_only_frames_have(rig, monkeypatch):
    monkeypatch.setattr(rylr, "_SEND_DELAY_S", 0.030)
    assert doctor_on_modem(rig, rig.sink(), "rylr998")[1] == pytest.approx(25, abs=3)


def flashed(rig, modem="rylr998", **options):
    sink, pico = rig.sink(modem=modem, **options), rig.pico("hedge", modem, **options)
    rig.join(sink, pico)
    guide.describe_site(rig, sink, modem, slot_s=SLOT_S)
    guide.add_mote(rig, pico)
    pico.usb.unplug()
    return pico


def test_a_rylr_that_sleeps_through_its_boards_restart_is_put_back_to_sleep_at_once(rig):
    pico = flashed(rig)
    pico.battery_v = 3.2  # Too low to start, so the modem's first command is to sleep.
    for _ in range(2):
        pico.power_on()
        began_s = rig.now_s
        rig.run(10)
        assert not pico.modem.listening()
    assert pico.probes.writes[-1].data == b"AT+MODE=1\r\n"
    assert pico.probes.awake_s(began_s + 5.5) < 0.1


def test_a_slow_rylr_that_says_ok_before_its_frame_is_not_taken_for_broken(rig, monkeypatch):
    monkeypatch.setattr(rylr, "_SEND_DELAY_S", 0.030)
    pico = flashed(rig, ok_after_airtime=False)
    guide.run_gateway(rig)
    rig.run_until(lambda: rig.readings("hedge"), 15 * SLOT_S, every_s=SLOT_S)
    set_up_at = [write.at_s for write in pico.probes.writes if write.data == b"AT+BAND?\r\n"]
    assert max(set_up_at) < pico.probes.starts[-1].at_s + 10


def test_an_xbee_that_is_slow_to_wake_is_given_longer(rig, monkeypatch):
    monkeypatch.setattr(xbee, "_WAKE_S", 0.027)
    flashed(rig, "xbee3")
    guide.run_gateway(rig)
    rig.run_until(lambda: rig.readings("hedge"), 30 * SLOT_S, every_s=SLOT_S)


def test_status_tells_a_mote_that_gets_no_reply_from_one_that_was_never_heard(rig):
    pico = flashed(rig, "xbee3")
    hear = pico.modem.hear
    pico.modem.hear = lambda packet: (
        frames.parse(packet.data).kind == frames.BEACON and hear(packet)
    )
    rig.sunmesh("node", "add", "site.toml", "gate")
    guide.run_gateway(rig)
    rig.run(12 * SLOT_S)
    status = rig.sunmesh("status", "site.toml").stdout
    assert re.search(r"Never heard +gate\n", status)
    assert re.search(r"get no reply +hedge\n", status)
    assert "no reply reaches it" in rig.sunmesh("explain", "site.toml", "hedge").stdout
    assert [event["node"] for event in rig.points("events") if event["kind"] == "unanswered"] == [
        "hedge"
    ]

    pico.modem.hear = hear
    rig.run_until(lambda: rig.readings("hedge"), 90 * SLOT_S, every_s=SLOT_S)
    rig.run(2 * SLOT_S)
    assert "no reply" not in rig.sunmesh("status", "site.toml").stdout
