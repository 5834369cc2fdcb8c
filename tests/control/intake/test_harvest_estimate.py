import random
from datetime import UTC, datetime

import pytest

from sunmesh.control.intake.energy.harvest_estimate import HarvestRecord
from sunmesh.mqtt.messages import Telemetry

START_S = 1_700_000_000


def report(boot, seq, uptime_s, harvested_j, time_s=None):
    time = None if time_s is None else datetime.fromtimestamp(START_S + time_s, UTC)
    return Telemetry(
        boot=boot, seq=seq, uptime_s=uptime_s, harvested_j=harvested_j, battery_j=1, time=time
    )


def mean_w(*arrivals):
    record = HarvestRecord()
    for arrival, received_s in arrivals:
        record.add(arrival, START_S + received_s, arrival.time and arrival.time.timestamp())
    return record.mean_w


def test_the_night_of_a_brown_out_counts():
    day, morning = report(1, 9, 1000, 50), report(2, 0, 100, 10)
    assert mean_w((day, 1000), (morning, 3000)) == pytest.approx(60 / 3000)


def test_a_reboot_never_takes_time_away():
    assert mean_w((report(1, 9, 1000, 50), 0), (report(2, 0, 200, 10), 1)) == 60 / 1200


def test_within_a_boot_only_the_motes_clock_counts():
    assert mean_w((report(1, 0, 60, 1), 0), (report(1, 1, 120, 6), 1e6)) == 6 / 120


def test_a_mote_that_has_just_started_has_no_estimate():
    assert mean_w((report(1, 0, 0, 5), 0)) == 0


def test_an_undated_straggler_from_the_last_boot_keeps_the_night_counted():
    arrivals = (report(1, 8, 900, 45), 900), (report(2, 0, 100, 10), 3000)
    assert mean_w(*arrivals, (report(1, 9, 1000, 50), 3050)) == pytest.approx(60 / 3000, rel=1e-3)


def test_an_undated_straggler_from_an_unseen_boot_is_not_counted_twice():
    arrivals = (report(1, 8, 900, 45), 900), (report(3, 0, 100, 10), 3000)
    assert mean_w(*arrivals, (report(2, 0, 500, 5), 9000)) == pytest.approx(60 / 3000)


def test_a_clock_that_was_never_set_adds_no_decades_of_darkness():
    unset, right = report(1, 0, 1000, 50, time_s=-8e8), report(2, 0, 100, 10, time_s=3000)
    assert mean_w((unset, 1000), (right, 3000)) == pytest.approx(60 / 3000)


def test_undated_reports_that_waited_for_the_gateway_still_show_the_night():
    in_time = (report(1, 0, 100, 5), 100)
    queued = report(1, 9, 1000, 50), report(2, 0, 100, 10), report(2, 9, 1100, 30)
    assert mean_w(in_time, *((each, 4000) for each in queued)) == pytest.approx(80 / 4000, rel=5e-3)


def a_life(rng, boots):
    """Reports in order, with all that was harvested and the time that passed."""
    reports, clock_s, total_j = [], 0, 0.0
    for boot in range(boots):
        clock_s += rng.randrange(5000) if boot else 0
        uptime_s, harvested_j = 0, 0.0
        for seq in range(rng.randrange(1, 8)):
            uptime_s, clock_s, harvested_j = uptime_s + 60, clock_s + 60, harvested_j + rng.random()
            reports.append(report(boot, seq, uptime_s, harvested_j, clock_s))
        total_j += harvested_j
    return reports, total_j / clock_s


@pytest.mark.parametrize("seed", range(30))
def test_loss_repeats_and_disorder_leave_the_estimate_exact(seed):
    rng = random.Random(seed)
    reports, truth_w = a_life(rng, rng.randrange(1, 12))
    last_of_each_boot = list({each.boot: each for each in reports}.values())
    arrivals = last_of_each_boot + rng.choices(reports, k=len(reports))
    rng.shuffle(arrivals)
    assert mean_w(*((each, 1e7) for each in arrivals)) == pytest.approx(truth_w, rel=1e-12)


def test_a_boot_loop_neither_grows_the_record_nor_spoils_it():
    reports, truth_w = a_life(random.Random(0), 500)
    record = HarvestRecord()
    for each in reports + reports[:50]:
        record.add(each, 0, each.time and each.time.timestamp())
    assert record.mean_w == pytest.approx(truth_w, rel=1e-12)
    assert len(record.boots) == 32
