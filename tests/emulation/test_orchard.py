"""The example orchard, with a tenth of all frames lost."""

import pytest

from benchmarks.emulation import assert_healthy
from sunmesh.emulation.emulate import Emulation, InProcess
from sunmesh.traces.reader import read_trace
from sunmote.wire import frames
from tests.emulation.fields import ORCHARD, deliver_again, emulation, slots_until, without_floors
from tests.samples import site_from


def recorded(path, text=ORCHARD, skip_days=0, seed=0):
    site = site_from(text)
    return Emulation(site, read_trace(path), InProcess(site), skip_days, 0.1, seed)


@pytest.mark.slow
def test_a_day_of_june(traces):
    """`make bench` holds the whole week to the same."""
    running = recorded(traces / "midc/bms_ghi_1min_2023-06.txt")
    running.run(running.slots_in(1))
    assert_healthy(running.finish(), 1)


@pytest.mark.slow
def test_in_steady_sun_energy_limits_the_relays_and_no_window_collides():
    running, collisions = emulation(ORCHARD), []
    field = running.field
    field.air.collisions.append(lambda lost, _: collisions.append(frames.parse(lost.frame).kind))
    running.run(240)
    before = {name: board.spent_j for name, board in field.boards.items()}
    running.run(480)
    spent = {name: (board.spent_j - before[name]) / 480 for name, board in field.boards.items()}
    shares = {name: spent[name] / field.bridge.newest[name].budget_j for name in spent}
    relays = [name for name in spent if field.bridge.newest[name].rank == 1]
    assert max(shares.values()) < 1.02
    assert min(shares[name] for name in relays) > 0.85
    for board in field.boards.values():  # The firmware's own account, against the emulator's.
        assert board.mote.energy.spent_uj / 1e6 == pytest.approx(board.spent_j, rel=0.01)
    assert collisions
    assert frames.UP not in collisions
    assert_healthy(running.finish(), 0.5)


@pytest.mark.parametrize("seed", range(10))
def test_from_a_cold_start_in_the_dark_every_mote_joins_within_30_slots(seed):
    running = emulation(ORCHARD, seed, sun=0)
    boards = running.field.boards.values()
    slots_until(running, lambda: all(b.mote and b.mote.lease.allocation for b in boards), 30)


def behind(field, relay):
    """The motes whose every path leads through a relay."""
    found = {field.keyring.nodes[relay].address}
    for _ in field.boards:
        for board in field.boards.values():
            if {hop.address for hop in board.mote.hops.in_use} <= found:
                found.add(board.mote.link.address)
    return [n for n in field.boards if field.keyring.nodes[n].address in found and n != relay]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_when_the_busiest_relay_dies_its_subtree_delivers_again_within_10_slots(seed):
    running = emulation(ORCHARD, seed)
    running.run(200)
    field = running.field
    busiest = max(field.boards, key=lambda name: len(behind(field, name)))
    subtree = behind(field, busiest)
    assert len(subtree) >= 2
    field.boards[busiest].is_broken = True
    running.run(1)
    deliver_again(running, subtree, 9)

    running.run(60)
    assert not any(
        busiest in hops for a in field.bridge.newest.values() for hops in a.routes.values()
    )
    assert field.backend.controller.roster.motes[busiest].latest.battery_mv > 3500


@pytest.mark.slow
@pytest.mark.parametrize(
    "step_ms", [0, -3 * 365 * 86_400_000 - 17_000], ids=["on time", "years early"]
)
def test_after_six_hours_without_the_gateway_the_network_recovers(step_ms):
    running = emulation(ORCHARD)
    field = running.field
    running.run(100)
    field.stop_gateway()
    field.backend.controller = None
    before = {name: board.listened_ms for name, board in field.boards.items()}
    running.run(360)
    listened = max(board.listened_ms - before[name] for name, board in field.boards.items())
    assert listened < (24 + 0.05 * 360) * 60_000  # The burst, 2% for searching, and upkeep.

    field.unix_offset_ms += step_ms
    field.start_gateway()
    plan = max(board.mote.lease.number for board in field.boards.values())
    # Each of six hops may have to wait for its next search, which comes once in 60 slots.
    slots_until(
        running, lambda: all(b.mote.lease.number > plan for b in field.boards.values()), 6 * 60
    )
    running.run(60)
    # The optimum may leave a relay next to the sink no readings of its own.
    sensing = [n for n, b in field.boards.items() if b.mote.lease.allocation.milli_rate]
    assert len(sensing) >= 22
    deliver_again(running, sensing, 60)


@pytest.mark.slow
def test_in_january_motes_with_small_batteries_brown_out_and_all_return(traces):
    text = without_floors(ORCHARD)
    for old, new in (("= 3300", "= 250"), ("= 2000", "= 220"), ("= 900", "= 50")):
        text = text.replace(f"_j {old}", f"_j {new}")
    running = recorded(traces / "midc/bms_ghi_1min_2023-01.txt", text, skip_days=9)
    running.run(running.slots_in(2.5))  # A bright day, a dark one, and a bright morning.
    roster = running.field.backend.controller.roster
    slots_until(running, lambda: all(map(roster.is_online, running.field.boards)), 180)
    result = running.finish()
    assert all(mote.brownouts for mote in result.nodes.values())
    assert result.readings_delivered > result.readings_repeated == 0
