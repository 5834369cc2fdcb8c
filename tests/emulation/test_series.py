"""Following readings to the gateway, however late, disordered or wrongly stamped they come."""

import pytest

from sunmesh.emulation.board import SERIAL, SERIALS
from sunmesh.emulation.meters import ReadingsMeter
from sunmesh.emulation.series import Series, score


def values(place, probes=True):
    return {SERIAL: (place + 1) % SERIALS} | ({"probe_1": 2 + place / 100} if probes else {})


def series_of(count, every_s=10, probes=True, floor_s=None):
    series = Series(floor_s)
    for place in range(count):
        series.take(values(place, probes), place * every_s)
    return series


def test_a_stamp_that_is_wrong_by_a_whole_turn_of_the_serial_shows_as_wrong():
    series = series_of(3 * SERIALS)
    assert series.deliver(values(7), 70 + 10 * SERIALS, 1e6) == 7
    assert list(series.rows(70, 70)) == [(70, 70 + 10 * SERIALS, 1e6)]
    assert score([series], 0, 1e5).stamp_error_s == 10 * SERIALS


def test_with_one_sensor_readings_that_share_a_serial_come_in_any_order_but_once():
    series, lone = series_of(3 * SERIALS, probes=False), values(7, probes=False)
    places = [7 + SERIALS, 7 + SERIALS, 7 + 2 * SERIALS]
    found = [series.deliver(lone, 10 * place + 900, 1e6) for place in places]
    assert found == [7 + SERIALS, None, 7 + 2 * SERIALS]
    assert [series.deliver(lone, None, 1e6) for _ in range(2)] == [7, None]


@pytest.mark.parametrize(
    "arriving", [values(1), values(0) | {"probe_1": 2.01}, values(0) | {SERIAL: None}, {"x": 1.0}]
)
def test_what_was_never_taken_is_no_delivery(arriving):
    assert series_of(1).deliver(arriving, 0, 5) is None


def test_repeats_are_counted_and_readings_after_the_end_are_not():
    meter = ReadingsMeter({"a": None})
    meter.taken("a", values(0), 1000)
    meter.is_counting = False
    meter.taken("a", values(1), 1010)
    meter.delivered("a", values(1), 1010, 1020, slot=2)
    assert meter.in_flight == 1
    for stamped_s in (1000, 5000):
        meter.delivered("a", values(0), stamped_s, 9000, slot=3)
    tally = meter.tallies["a"]
    assert (tally.taken, tally.delivered, tally.repeated, meter.in_flight) == (1, 1, 1, 0)


def test_a_score_goes_by_when_delivered_readings_were_taken():
    series = series_of(10, every_s=100, floor_s=100)
    for place in (4, 5, 6, 7):
        series.deliver(values(place), 100 * place + place, 100 * place + 300)
    series.deliver(values(8), None, 5000)
    series.deliver(values(9), 900, 1201)

    whole = score([series, series_of(3)], 0, 1000)
    assert (whole.taken, whole.delivered, whole.undated, whole.stamp_error_s) == (13, 6, 1, 7)
    assert (whole.coverage, whole.timely_share) == pytest.approx((1 - 290 / 1000, 4 / 10))
    later = score([series], 350, 1000)
    assert (later.coverage, later.timely_share) == pytest.approx((1, 4 / 6))
    assert list(series.rows(0, 1000))[3::5] == [(300, None, None), (800, None, 5000)]
    assert score([series_of(3)], 0, 1000).coverage is None
