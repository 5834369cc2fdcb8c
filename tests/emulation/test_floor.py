"""The promised interval, through bad links, outages, reboots and the dark."""

from types import SimpleNamespace

import pytest

from sunmesh.emulation.conditions import Conditions, Links, Outage
from sunmesh.radio.coordinator import Coordinator
from sunmote.leaf import Leaf
from tests.emulation.fields import ORCHARD, emulation, slots_until, small_site

LINE = [("gw", "a"), ("a", "b"), ("b", "c")]
DIAMOND = [("gw", "a"), ("gw", "b"), ("a", "c"), ("b", "c"), ("c", "d")]


def with_floor(links, charge="initial_j = 2000", **options):
    return small_site(links, defaults=f"{charge}\nmax_interval_s = 600", **options)


def whole(running):
    result = running.finish()
    assert (result.worst_coverage, result.readings_repeated, result.brownouts) == (1, 0, 0)
    assert result.worst_stamp_error_s < 60
    return result


def beyond_sleep_mw(running, slots):
    boards, radio = running.field.boards, running.field.radio
    slot_ks = running.field.site.slot_s / 1000
    before = {
        name: board.spent_j - board.readings * radio.sense_j for name, board in boards.items()
    }
    running.run(slots)
    return {
        name: (board.spent_j - board.readings * radio.sense_j - before[name]) / slots / slot_ks
        - 1000 * radio.sleep_w
        for name, board in boards.items()
    }


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("loss", "most_writes"), [(0, 0), (0.1, 30)])
def test_from_a_cold_start_in_the_dark_the_floor_is_live_and_spares_the_flash(
    seed, loss, most_writes
):
    """Now and then four tries in a row are lost, and a reading is rightly logged. Of 150."""
    running = emulation(with_floor(LINE), seed, loss, sun=0)
    flashes = [board.flash for board in running.field.boards.values()]
    running.run(100)
    writes = sum(flash.writes for flash in flashes)
    running.run(500)
    assert sum(flash.writes for flash in flashes) - writes <= most_writes
    result = whole(running)
    assert result.timely_share == 1
    assert all(mote.readings_taken == 61 for mote in result.nodes.values())


def test_a_floor_in_every_slot_writes_no_flash_over_sound_links():
    running = emulation(with_floor(LINE).replace("_s = 600", "_s = 60"), loss=0)
    running.run(100)
    writes = [board.flash.writes for board in running.field.boards.values()]
    running.run(200)
    assert [board.flash.writes for board in running.field.boards.values()] == writes


@pytest.mark.slow
def test_reading_a_long_log_never_starves_the_watchdog():
    text = with_floor(LINE[:1]).replace("_s = 600", "_s = 10")
    running = emulation(text, conditions=Conditions(outages=(Outage("gw", 1, 24),)))
    running.run(25 * 60)
    board, worked_ms = running.field.boards["a"], {}
    assert sum(map(len, board.flash.files.values())) > 150_000
    board.boot()
    board.flash._work = lambda ms: worked_ms.update({board.turn: worked_ms.get(board.turn, 0) + ms})
    running.run(60)
    assert sum(worked_ms.values()) > 8000 > 8 * max(worked_ms.values())


@pytest.mark.parametrize(("floor_s", "within_s"), [(120, 1800), (21_600, 1800)])
def test_a_doze_keeps_up_with_a_short_floor_and_holds_no_long_one_back(floor_s, within_s):
    text = with_floor(LINE[:1], "initial_j = 1000\nreserve_j = 500")
    running = emulation(text.replace("_s = 600", f"_s = {floor_s}"), sun=80, loss=0)
    running.run(900)
    assert running.field.boards["a"].mote.link.is_dozing
    running.finish()
    assert max(row.delivered_s - row.taken_s for row in running.rows("a")) < within_s


def test_the_ceiling_leaves_spare_energy_in_the_battery():
    running = emulation(with_floor(LINE, "initial_j = 2000\nmin_interval_s = 120"), sun=900)
    running.run(400)
    taken = [row.taken_s for row in running.rows("c")]
    assert 180 < len(taken) <= 200
    assert whole(running).nodes["c"].battery_j > 2500


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "links", "timely"),
    [(0.3, Links(), 0.95), (0.2, Links(fade_share=0.17, one_way_share=0.15), 0.85)],
    ids=["30% loss", "fades"],
)
def test_the_orchard_has_no_gap_over_bad_links(loss, links, timely):
    running = emulation(ORCHARD, loss=loss, conditions=Conditions(links))
    running.run(1440)
    assert whole(running).readings_delivered > 1800 * 24 * (loss == 0.3)
    assert running.score(from_s=7200).timely_share > timely


@pytest.mark.slow
@pytest.mark.parametrize("from_h", [0, 3])
def test_two_days_without_the_gateway_leave_no_gap(from_h):
    running = emulation(
        with_floor(LINE), conditions=Conditions(outages=(Outage("gw", from_h, 48),))
    )
    running.run(60 * (from_h + 48))
    assert min(board.backlog for board in running.field.boards.values()) > 280
    whole(running)
    assert running.field.slot < 60 * (from_h + 48 + 10)
    running.run(120)
    assert {name for b in running.field.boards.values() for name in b.flash.files} == {
        "boots.0",
        "boots.1",
    }


def test_a_relay_that_acknowledges_and_then_dies_loses_no_floor_for_good():
    running = emulation(with_floor(DIAMOND), sun=0)
    running.run(100)
    field, c = running.field, running.field.boards["c"]
    (hop,) = c.mote.hops.in_use
    name = next(n for n, node in field.keyring.nodes.items() if node.address == hop.address)
    relay = field.boards[name]
    relay.mote._uplink.target = lambda _: None
    slots_until(running, lambda: len(relay.mote.queues.notes) >= 5, 60)
    relay.is_broken = True
    running.run(300)
    running.finish()
    assert running.score("cd").coverage == 1


def test_reboots_in_an_outage_lose_no_logged_reading_and_invent_no_time():
    running = emulation(with_floor(LINE[:1]), conditions=Conditions(outages=(Outage("gw", 2, 8),)))
    running.run(180)
    for _ in range(7):
        running.field.boards["a"].boot()
        running.run(55)
    running.run(300)
    result = running.finish()
    assert (result.readings_undated, result.readings_repeated) == (6 * 6, 0)
    assert result.worst_stamp_error_s < 5
    assert running.score(from_s=3 * 3600).coverage == 1


def test_a_leaf_s_backlog_goes_beside_its_live_readings(monkeypatch):
    monkeypatch.setattr("sunmesh.emulation.field.Sink", lambda *parts: Coordinator(*parts[:4]))
    monkeypatch.setattr(Leaf, "neighbors", SimpleNamespace(by_address={}), raising=False)
    running = emulation(with_floor(LINE[:1]), conditions=Conditions(outages=(Outage("gw", 0, 12),)))
    running.field.boards["a"].firmware = Leaf
    running.run(900)
    assert running.field.boards["a"].backlog == 0
    assert whole(running).readings_delivered > 500


def test_a_log_outlives_the_loss_of_the_boot_counter():
    running = emulation(with_floor(LINE[:1]), conditions=Conditions(outages=(Outage("gw", 0, 2),)))
    board = running.field.boards["a"]
    for _ in range(3):
        running.run(35)
        board.boot()
    del board.flash.files["boots.0"], board.flash.files["boots.1"]
    board.boot()
    running.run(100)
    assert (running.finish().worst_coverage, board.mote.author.boot) == (1, 4)


@pytest.mark.slow
def test_short_of_charge_a_line_dozes_on_little_and_is_not_taken_for_dead():
    running = emulation(with_floor(LINE, "initial_j = 1000\nreserve_j = 300"), sun=62)
    field = running.field
    running.run(240)
    assert all(board.mote.link.is_dozing for board in field.boards.values())
    roster, lost = field.backend.controller.roster, []
    step = field.step
    field.step = lambda harvest: (step(harvest), lost.extend(set("abc") - roster.in_service()))
    costs_mw = beyond_sleep_mw(running, 1440)
    assert lost == []
    assert costs_mw["c"] < 0.3
    assert max(costs_mw.values()) < 0.6
    whole(running)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "turns"), [(0, False), (1, False), (2, False), (0, True)])
def test_in_long_slots_a_line_short_of_charge_keeps_its_time_without_a_search(seed, turns):
    """Between two of a parent's beacons the temperature moves a clock by more than any guard."""
    text = with_floor(LINE, "initial_j = 1500", slot_s=300).replace("_j = 3000", "_j = 6000")
    running = emulation("dark_days = 100\n" + text, seed, sun=110, has_turns=turns)
    running.run(150)
    assert max(beyond_sleep_mw(running, 900).values()) < 0.7
    assert all(board.mote.energy.is_short for board in running.field.boards.values())
    assert running.field.boards["c"].mote.link.is_dozing == turns
    assert whole(running).timely_share > (0.6 if turns else 0.9)  # A doze gathers its floors.


@pytest.mark.slow
def test_in_its_reserve_a_mote_only_logs_and_then_comes_back_without_a_costly_search():
    text = with_floor(LINE[:2], "initial_j = 1000\nreserve_j = 700")
    running = emulation(text.replace("a = {}", "a = { mains = true }"), sun=[0] * 30 + [400] * 66)
    board = running.field.boards["b"]
    slots_until(running, lambda: board.battery_j < 690, 1500)
    radio_ms = board.listened_ms + board.sent_ms
    slots_until(running, lambda: board.battery_j > 720, 1500)
    assert board.listened_ms + board.sent_ms == radio_ms
    slots_until(running, lambda: board.mote.link.rank == 2, 100)
    assert board.listened_ms + board.sent_ms - radio_ms < 90_000  # A blind one takes 4 slots.
    running.run(200)
    whole(running)


@pytest.mark.slow
def test_in_a_settled_orchard_the_mesh_costs_little_and_a_leaf_s_radio_is_seldom_on():
    running = emulation(ORCHARD)
    running.run(300)
    boards = running.field.boards

    def on_ms():
        return {name: b.listened_ms + b.sent_ms + b.standby_ms for name, b in boards.items()}

    before, relays = on_ms(), set()
    for _ in range(240):
        running.run(1)
        relays |= {hop.address for board in boards.values() for hop in board.mote.hops.in_use}
    leaves = [name for name, board in boards.items() if board.mote.link.address not in relays]
    assert max(on_ms()[name] - before[name] for name in leaves) < 0.008 * 240 * 60_000
    upkeep_mw = [board.mote.energy.upkeep_uw / 1000 for board in boards.values()]
    assert sum(upkeep_mw) / 24 - 1000 * running.field.radio.sleep_w < 1
