"""The limit on a mote's messages, and a wall clock that cannot be trusted."""

from datetime import UTC, datetime

import pytest

from sunmesh.control.effects import Now
from sunmesh.control.intake import babbling
from sunmesh.mqtt.messages import MessageError, Readings, Telemetry
from tests.control.bench import Bench
from tests.samples import diamond_text, telemetry


def admitted(limit, reports, now_s, node="a"):
    count = 0
    for report in reports:
        try:
            limit.admit(node, report, now_s)
        except MessageError:
            continue
        count += 1
    return count


def bare(count):
    return [Readings(boot=1, seq=1, values={"x": 1})] * count


def test_a_babbler_gets_its_burst_and_then_the_rate_while_others_keep_theirs():
    limit = babbling.MessageLimit(20)
    assert admitted(limit, bare(6000), 0) == babbling.BURST
    assert admitted(limit, bare(6000), 3) == 60
    assert admitted(limit, bare(100), 3, node="b") == 100


def test_a_backlog_is_known_by_its_stamps_its_uptimes_or_the_silence_before_it():
    stamped = [
        Readings(boot=1, seq=n, values={"x": 1}, time=datetime.fromtimestamp(1e9 + n // 8, UTC))
        for n in range(9000)
    ]
    counted = [Telemetry(**telemetry(n, uptime_s=2 * n)) for n in range(9000)]
    for backlog, silent_s in ((stamped, 0), (counted, 0), (bare(9000), 3600)):
        limit = babbling.MessageLimit(20)
        admitted(limit, bare(1), 0)
        assert admitted(limit, backlog, silent_s) == 9000


def test_a_clock_that_runs_wild_does_not_excuse_a_babbler_for_ever(monkeypatch):
    monkeypatch.setattr(babbling, "LONGEST_BACKLOG", 7000)
    wild = (Telemetry(**telemetry(n, uptime_s=60 * n)) for n in range(9000))
    assert admitted(babbling.MessageLimit(20), wild, 0) == 7000


def set_clock(bench, seconds):
    bench.now = Now(bench.now.monotonic_s, bench.now.wall_ns + seconds * 10**9)


def test_a_pi_that_wakes_in_the_past_and_is_then_set_right_keeps_its_estimates():
    bench = Bench(diamond_text())
    bench.report("a", uptime_s=6000, harvested_j=100)
    bench.slot()
    set_clock(bench, -30 * 86400)
    bench.restart()
    bench.report("a", seq=2, uptime_s=6060, harvested_j=101)
    bench.wait(120)
    set_clock(bench, 30 * 86400)
    bench.report("a", boot=2, uptime_s=60, harvested_j=1)
    bench.slot()
    assert bench.allocation("a")["budget_j"] == pytest.approx(102 / 6180 * 60)
    assert bench.events("clock") == [
        "The clock was set back 30 days",
        "The clock was set forward 30 days",
    ]


def test_a_clock_in_a_far_century_does_not_use_up_the_plan_numbers():
    bench = Bench(diamond_text())
    bench.slot()
    set_clock(bench, 100 * 365 * 86400)
    bench.restart()
    bench.report("a")
    bench.slot()
    assert bench.allocation("a")["plan"] == 1_700_000_002
