"""Modems, adapters and processors that take longer than the timetable assumes."""

import json
import random
from collections import Counter
from dataclasses import replace

import pytest

from sunmote.wire import frames
from tests.emulation.fields import ORCHARD, deliver_again, emulation, slots_until, small_site

RADIOS = {
    "sx1262": 'modem = "sx1262"',
    "rylr998": 'modem = "rylr998"',
    "xbee3": 'modem = "xbee3"\nregion = "ism2400"',
}
# Two ways to the far end, so that motes meet neighbours whose modems differ.
LADDER = [("gw", "a"), ("gw", "b"), ("a", "c"), ("b", "c"), ("c", "d"), ("d", "e"), ("e", "f")]


def slowed(running, delays_ms, **of_motes):
    field = running.field
    for station, delay_ms in zip(
        [*field.sink_radios.values(), *field.boards.values()], delays_ms, strict=False
    ):
        changes = of_motes if station.name in field.boards else {"hold_ms": 16}
        station.timing = replace(station.timing, delay_ms=delay_ms, **changes)
    return running


def share_answered(running, slots, least_bursts=200):
    """A burst's first frame says whether the last one's reply was missed."""
    again = Counter()

    def observe(_station, data, _duration_ms):
        if (frame := frames.parse(data)).kind == frames.UP and not frame.number:
            again[frame.flag] += 1

    running.field.air.observers.append(observe)
    running.run(slots)
    assert again.total() > least_bursts
    return again[False] / again.total()


@pytest.mark.slow
@pytest.mark.parametrize(
    "delays_ms", [[0] * 7, [9] * 7, [25] * 7, [0, 25] * 4, [25, 0, 25, 25, 0, 0, 25]], ids=str
)
@pytest.mark.parametrize("modem", RADIOS)
def test_bursts_get_their_replies_over_five_hops_whatever_the_modems_delays(modem, delays_ms):
    text = small_site(LADDER, RADIOS[modem]).replace("panel_cm2 = 3", "panel_cm2 = 6")
    running = slowed(emulation(text, loss=0), delays_ms)
    deliver_again(running, "def", 80)
    assert share_answered(running, 200) >= 0.99
    result = running.finish()
    assert (result.readings_delivered, result.max_hops) == (result.readings_taken, 5)


@pytest.mark.parametrize("delays_ms", [(0, 0, 25), (0, 25, 0), (25, 25, 25)], ids=str)
@pytest.mark.parametrize("modem", RADIOS)
def test_a_newcomer_joins_a_relay_that_has_long_been_settled(modem, delays_ms):
    running = emulation(small_site([("gw", "a"), ("a", "b")], RADIOS[modem]), loss=0)
    newcomer = slowed(running, delays_ms).field.boards["b"]
    newcomer.is_broken = True
    running.run(100)
    newcomer.is_broken = False
    slots_until(running, lambda: newcomer.mote and newcomer.mote.lease.allocation, 30)


def test_clocks_agree_with_the_sinks_although_every_hop_is_late():
    running = slowed(emulation(small_site(LADDER), loss=0), [25] * 7)
    running.run(100)
    field, began = running.field, {}

    def observe(station, data, _duration_ms):
        if (frame := frames.parse(data)).kind == frames.BEACON:
            began[station.name] = field.air.now_ms % 60_000 - frame.phase * 60_000 / 2**16

    field.air.observers.append(observe)
    running.run(8)
    assert began["f"] == pytest.approx(began["gw"], abs=9)  # The guard, where five hops take 300.


@pytest.mark.slow
@pytest.mark.parametrize(("before_ms", "after_ms"), [(0, 25), (25, 0)])
@pytest.mark.parametrize("modem", RADIOS)
def test_a_relay_that_comes_back_with_another_modem_is_found_again(modem, before_ms, after_ms):
    running = emulation(small_site([("gw", "a"), ("a", "b")], RADIOS[modem]), loss=0)
    slowed(running, [0, before_ms, 0])
    running.run(80)
    relay = running.field.boards["a"]
    relay.timing = replace(relay.timing, delay_ms=after_ms)
    relay.boot()
    running.run(10)
    deliver_again(running, "b", 60)
    running.run(20)
    assert share_answered(running, 100, least_bursts=20) >= 0.99


@pytest.mark.slow
def test_the_orchard_bears_motes_that_need_30_ms_to_answer_and_modems_of_every_kind():
    def delivered(delays_ms, **of_motes):
        running = slowed(emulation(ORCHARD), delays_ms, **of_motes)
        running.run(200)
        result = running.finish()
        assert result.readings_delivered == result.readings_taken
        return result.readings_delivered

    rng, usual = random.Random(0), delivered([0] * 25)
    assert delivered([0] * 25, answer_ms=30) > 0.8 * usual
    assert delivered([rng.uniform(0, 25) for _ in range(25)]) > 0.8 * usual


@pytest.mark.parametrize("deaf", ["a", "b"])
def test_a_mote_that_hears_only_beacons_is_told_from_one_that_was_never_heard(deaf):
    running = emulation(small_site([("gw", "a"), ("a", "b"), ("b", "c")]), loss=0)
    field, board = running.field, running.field.boards[deaf]
    field.boards["c"].is_broken = True
    hear, told = board.resume, {}

    def hear_only_beacons(heard, *after_ms):
        hear(heard if heard and frames.parse(heard[0]).kind == frames.BEACON else None, *after_ms)

    def unanswered():
        for message in field.bridge.deliveries("gw"):
            told[message.topic.split("/")[3]] = json.loads(message.payload)
        return [name for name, delivery in told.items() if delivery.get("unanswered")]

    board.resume = hear_only_beacons
    # A relay passes each report on once, so there it takes several searches to tell.
    slots_until(running, unanswered, 10 if deaf == "a" else 150)
    assert (unanswered(), "c" in told) == ([deaf], False)
    board.resume = hear
    slots_until(running, lambda: not unanswered(), 150)
