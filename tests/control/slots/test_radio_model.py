import pytest

from tests.control.bench import Bench
from tests.samples import diamond_text

RADIO = '[radio]\nmodem = "sx1262"\nregion = "eu868"\nreport_slots = 25'
NEIGHBORS = {"a": {"gw": 0.9}, "b": {"gw": 0.9}, "c": {"a": 0.9, "b": 0.6}}


def report(bench, node, seq=1, **changes):
    fields = {"harvested_j": 0.6 * seq, "uptime_s": 60 * seq, "neighbors": NEIGHBORS[node]}
    bench.report(node, seq=seq, **(fields | {"upkeep_j": 0.3} | changes))


@pytest.fixture
def bench():
    running = Bench(diamond_text(tables=RADIO).replace("links =", "# links ="))
    for node in "abc":
        report(running, node)
    running.slot()
    return running


def test_an_allocation_has_a_window_a_rank_and_stays_within_the_budget(bench):
    a, c = bench.allocation("a"), bench.allocation("c")
    assert (a["rank"], c["rank"], a["valid_s"]) == (1, 2, 12 * 25 * 60)
    assert c["window"]["cell"] < a["window"]["cell"]
    assert a["load"] > a["rates"]["any"] > 0
    assert a["spend_j"] == pytest.approx(a["budget_j"], rel=1e-4)


def test_measured_upkeep_is_paid_before_any_reading(bench):
    report(bench, "a", 2, upkeep_j=0.7)
    bench.slot()
    assert (bench.allocation("a")["rates"], bench.allocation("a")["load"]) == ({"any": 0}, 0)


def test_the_budget_tapers_as_the_reserve_comes_near(bench):
    report(bench, "a", 2, battery_j=20)
    bench.slot()
    assert bench.allocation("a")["budget_j"] == 20 / 100


def test_a_link_that_dies_is_left_at_once(bench):
    assert "a" in bench.allocation("c")["routes"]["any"]
    report(bench, "c", 2, neighbors={"a": 0, "b": 0.6})
    bench.slot()
    assert bench.allocation("c")["routes"] == {"any": {"b": 1}}


def test_a_relay_that_is_silent_and_lost_to_a_neighbour_is_soon_offline(bench):
    bench.wait(600)
    report(bench, "c", 2, neighbors={"a": 0, "b": 0.6})
    bench.slot()
    assert [bench.availability(node) for node in "ab"] == ["offline", "online"]


def test_one_poor_report_is_smoothed_and_moves_nothing(bench):
    before = bench.allocation("c")["routes"]["any"]
    report(bench, "c", 2, neighbors={"a": 0.3, "b": 0.6})
    bench.slot()
    assert bench.allocation("c")["routes"]["any"] == pytest.approx(before, abs=1e-3)


def test_silence_is_judged_by_the_report_interval(bench):
    bench.wait(73 * 60)
    bench.slot()
    assert bench.availability("a") == "online"
    bench.wait(60)
    bench.slot()
    assert bench.availability("a") == "offline"


def test_windows_outlive_a_restart(bench):
    before = [bench.allocation(node)["window"] for node in "abc"]
    for node in "abc":
        report(bench, node, 2, battery_j=0)
    bench.restart()
    bench.slot()
    assert [bench.allocation(node)["window"] for node in "abc"] == before
