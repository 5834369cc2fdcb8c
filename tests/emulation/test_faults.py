"""Faults that solar radio networks have met in the field, on small sites."""

import random

import pytest

from sunmote.mac.link import LISTEN
from sunmote.wire import frames
from tests.emulation.fields import deliver_again, emulation, slots_until, small_site

LINE = [("gw", "a"), ("a", "b"), ("b", "c")]


def formed(text=None, **options):
    running = emulation(text or small_site(LINE), **options)
    running.run(80)
    deliver_again(running, running.field.boards, 20)
    return running


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radio", "slot_s"),
    [
        ('modem = "rylr998"\nregion = "eu868"\nfrequency_mhz = 868.1', 60),
        ('modem = "rylr896"\nregion = "us915"', 30),
        ('modem = "xbee3"\nregion = "ism2400"', 10),
        ('modem = "sx1262"\nspreading_factor = 11', 600),
    ],
)
def test_every_modem_delivers_over_three_hops_within_its_duty_cycle(radio, slot_s):
    text = small_site(LINE, radio, slot_s=slot_s).replace("panel_cm2 = 3", "panel_cm2 = 30")
    running = emulation(text)
    running.run(300)
    result = running.finish()
    assert result.readings_delivered == result.readings_taken > 0.8 * result.readings_planned
    assert all(mote.readings_delivered > 100 for mote in result.nodes.values())
    assert (result.max_hops, result.readings_repeated) == (3, 0)
    assert result.max_duty_share <= 1


def test_a_radio_keeps_its_duty_cycle_even_when_the_plan_does_not(monkeypatch):
    monkeypatch.setattr("sunmesh.planning.networks.radio_costs._DUTY_FOR_READINGS", 5.0)
    text = small_site(LINE, 'modem = "sx1262"\nfrequency_mhz = 868.1')
    running = emulation(text.replace("panel_cm2 = 3", "panel_cm2 = 60"))
    running.run(300)
    assert 0.9 < running.finish().max_duty_share <= 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_twenty_children_do_not_jam_their_relays_door(seed):
    text = small_site([("gw", "r"), *(("r", f"c{n}") for n in range(20))])
    running = emulation(text.replace("r = {}", "r = { mains = true }"), seed)
    running.run(250)
    deliver_again(running, [f"c{n}" for n in range(20)], 40)


def test_motes_that_were_put_out_long_before_the_gateway_still_join():
    running = emulation(small_site(LINE))
    running.field.stop_gateway()
    running.run(90)
    running.field.start_gateway()
    deliver_again(running, "abc", 3 * 70)


def test_a_link_that_works_one_way_is_left():
    running = formed(small_site([("gw", "a"), ("gw", "b"), ("a", "b")]))
    b = running.field.boards["b"]
    b.reaches = [reach for reach in b.reaches if reach.station.name != "gw"]
    slots_until(running, lambda: running.field.bridge.newest["b"].routes == {"any": {"a": 1}}, 80)


def test_two_sinks_share_the_work_and_each_reading_counts_once():
    running = formed(small_site([*LINE, ("c", "gw2")]))
    result = running.finish()
    assert running.field.bridge.newest["c"].routes == {"any": {"gw2": 1}}
    assert (result.readings_delivered, result.readings_repeated) == (result.readings_taken, 0)


def test_a_flat_mote_waits_for_charge_and_then_joins_without_a_boot_loop():
    running = emulation(small_site(LINE[:1], defaults="initial_j = 0"), sun=500)
    board = running.field.boards["a"]
    slots_until(running, lambda: board.battery_mv >= 3295, 400)
    assert board.mote is not None
    assert (board.listened_ms, board.sent_ms, board.flash.writes) == (0, 0, 0)
    deliver_again(running, "a", 60)
    assert board.mote.author.boot == 1


@pytest.mark.parametrize("every_s", [20, 300])
def test_a_mote_that_keeps_rebooting_floods_nobody(every_s):
    running = formed()
    field, air = running.field, running.field.air
    looping, relay = field.boards["c"], field.boards["b"]
    before = looping.sent_ms, relay.spent_j, looping.flash.writes
    for reboot in range(3600 // every_s):
        at_ms = air.now_ms + 1000 * every_s * reboot
        air.schedule(at_ms, lambda *_: looping.boot(), air.ether, None)
    running.run(60)
    assert looping.sent_ms - before[0] < 5000
    assert relay.spent_j - before[1] < 60 * field.bridge.newest["b"].budget_j
    assert looping.flash.writes - before[2] <= 6
    deliver_again(running, "c", 60)


def test_a_gauge_that_is_20_points_high_does_not_flatten_the_battery():
    text = small_site(LINE[:1], defaults="initial_j = 420\nreserve_j = 300")
    running = emulation(text, sun=[900] * 2 + [0] * 22)
    board = running.field.boards["a"]
    board.gauge_error = 0.2
    slots_until(running, lambda: board.battery_mv < board.node.start_mv, 900)
    running.run(1)
    taken = board.readings
    running.run(200)
    assert running.field.bridge.newest["a"].rates["any"] > 0  # The plan still believes the gauge.
    assert (board.readings, running.field.readings.tallies["a"].brownouts) == (taken, 0)


def test_a_mote_that_misses_many_plans_gets_only_the_newest():
    running = formed()
    field = running.field
    b, c = field.boards["b"], field.boards["c"]
    reaches, b.reaches = b.reaches, [reach for reach in b.reaches if reach.station is not c]
    applied = field.readings.tallies["c"].allocations_applied
    for _ in range(3):
        field.bridge.dispatches["c"].sent = None
        running.run(1)
    newest = field.bridge.dispatches["c"].sent.plan
    assert [each.mote for each in b.mote.downlinks.waiting].count(c.mote.link.address) <= 1
    b.reaches = reaches
    slots_until(running, lambda: c.mote.lease.number >= newest, 60)
    running.run(1)
    assert field.readings.tallies["c"].allocations_applied == applied + 1


@pytest.mark.slow
@pytest.mark.parametrize("ring", ["bc", "bcd"])
@pytest.mark.parametrize("seed", range(3))
def test_half_a_change_of_plan_traps_no_reading_in_a_loop(ring, seed):
    links = [("gw", "a"), ("a", "b"), ("a", "c"), ("a", "d"), ("b", "c"), ("c", "d"), ("d", "b")]
    running = formed(small_site(links), seed=seed)
    field = running.field
    field.bridge.downlinks = lambda _: []  # The rest of the plan never comes.
    for rank, name in enumerate(ring, 2):
        hop = field.keyring.nodes[ring[(ring.index(name) + 1) % len(ring)]].address
        mote = field.boards[name].mote
        mote.hops.follow([(hop, 255)], rank, mote._slot)
    for _ in range(4):
        deliver_again(running, ring, 60)  # Windows made for one mote now carry up to three.
        running.run(10)
    result = running.finish()
    assert result.max_hops <= 4 + len(ring)  # The longest way out, and once round at most.
    assert (result.readings_delivered, result.readings_repeated) == (result.readings_taken, 0)


class Tapped:
    """A node's steps, in which each listen that would end in silence ends with a bad frame."""

    def __init__(self, steps, bad_frame):
        self.steps, self.bad_frame, self.operation, self.count = steps, bad_frame, None, 0

    def send(self, heard):
        if heard is None and self.operation == LISTEN:
            heard, self.count = (self.bad_frame(), 20), self.count + 1
        command = self.steps.send(heard)
        self.operation = command[0]
        return command


def spoiled(rng, recorded):
    frame = rng.choice(recorded[-rng.choice([5, 400]) : -1])  # The last may be on the air still.
    at = rng.randrange(len(frame))
    flipped = frame[:at] + bytes([frame[at] ^ 1 << rng.randrange(8)]) + frame[at + 1 :]
    return rng.choice([frame, frame[:at], flipped, frame[:-4] + rng.randbytes(4)])


def test_forged_replayed_and_truncated_frames_change_nothing():
    def published_with(bad_frame):
        running, rng, recorded, published = formed(loss=0), random.Random(1), [], []
        field = running.field
        field.on_publish = published.append
        field.air.observers.append(lambda _, frame, __: recorded.append(frame))
        running.run(20)
        stations = [*field.boards.values(), *field.sink_radios.values()]
        for station in stations:
            station.steps = Tapped(station.steps, lambda: bad_frame(rng, recorded))
        running.run(100)
        assert sum(station.steps.count for station in stations) > 1000
        return published

    assert published_with(spoiled) == published_with(lambda *_: b"")


def test_a_recording_of_the_network_does_not_fool_a_mote_that_reboots():
    running, recorded = formed(small_site(LINE[:1]), loss=0), []
    field, board = running.field, running.field.boards["a"]
    board.boot()
    began_ms = field.air.now_ms
    field.air.observers.append(
        lambda s, frame, _: s.name == "gw" and recorded.append((field.air.now_ms, frame))
    )
    running.run(10)
    assert board.mote.lease.allocation
    assert {frames.parse(frame).kind for _, frame in recorded} >= {frames.REPLY, frames.DOWN}

    field.stop_gateway()
    board.boot()
    sent_ms = board.sent_ms
    for at_ms, frame in recorded:
        field.air.inject(at_ms - began_ms + field.air.now_ms, frame, [board])
    running.run(12)
    assert board.sent_ms > sent_ms  # It tried the recorded time out.
    assert (board.mote.hops.in_use, board.mote.lease.allocation) == ([], None)
