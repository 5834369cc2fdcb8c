from datetime import timedelta

import numpy as np
import pytest

from tests.traces.samples import GLOBAL, WIND, lines, midc, moments, nsrdb


def test_negative_irradiance_is_zero_and_no_news(read):
    trace = read(midc([-7.5, 3, -0.1]))
    assert (trace.irradiance_w_m2.tolist(), trace.notes) == ([0, 3, 0], ())


@pytest.mark.parametrize("cell", ["-7999", "-99", "9999", "", "N/A", "nan", "inf", "#DIV/0!"])
def test_a_missing_or_impossible_value_is_bridged_and_reported(read, cell):
    trace = read(midc(["10,1", f"{cell},{cell}", "30,3"], titles=f"{GLOBAL},{WIND}"))
    assert (trace.irradiance_w_m2.tolist(), trace.wind_m_s.tolist()) == ([10, 20, 30], [1, 2, 3])
    assert "The wind was bridged over 1 short gap, 1 minute in all." in trace.notes


def test_a_short_gap_at_either_end_takes_the_nearest_value(read):
    assert read(midc(["", 5, 7, ""])).irradiance_w_m2.tolist() == [5, 5, 7, 7]


def test_a_gap_is_bridged_up_to_an_hour_and_dark_beyond(read):
    grid = moments(11, minutes=30)
    trace = read(midc([9, 30, 60, 60, 8, 8], [grid[i] for i in (0, 1, 4, 5, 9, 10)]))
    assert (trace.rows, trace.step_s) == (6, 1800)
    assert trace.irradiance_w_m2.tolist() == [9, 30, 40, 50, 60, 60, 0, 0, 0, 8, 8]
    assert trace.notes[-1] == (
        "The irradiance has 1 long gap, taken as dark: 90 minutes in all, or 27.3% of the period. "
        "The longest lasts 90 minutes from 2021-06-01 13:00."
    )


def test_a_file_of_daylight_rows_has_dark_nights(read):
    stamps = moments(8, "2021-06-01 08:00", 60) + moments(8, "2021-06-02 08:00", 60)
    assert (
        read(midc([400] * 16, stamps)).irradiance_w_m2.tolist() == [400] * 8 + [0] * 16 + [400] * 8
    )


def test_shuffled_rows_are_put_in_order(read):
    stamps, order = moments(200, minutes=20), np.random.default_rng(1).permutation(200)
    trace = read(midc(order, [stamps[i] for i in order]))
    assert trace.irradiance_w_m2.tolist() == list(range(200))
    assert trace.start.replace(tzinfo=None) == stamps[0]
    assert "put in order" in trace.notes[0]


def test_readings_of_one_stamp_are_averaged(read):
    first, second, third = moments(3)
    trace = read(midc([1, 2, 4, -7999, 5], [first, second, second, third, third]))
    assert (trace.rows, trace.irradiance_w_m2.tolist()) == (5, [1, 3, 5])
    assert "Rows with the same stamp were averaged: 2 repeats." in trace.notes


def test_a_stamp_off_the_grid_goes_to_the_nearest_step(read):
    stamps = moments(6, minutes=10)
    stamps[2] -= timedelta(minutes=1)
    trace = read(midc(range(6), stamps))
    assert trace.irradiance_w_m2.tolist() == list(range(6))
    assert trace.notes == ("The step is 600 s; 1 row in between went to the nearest.",)


def test_a_dropped_leap_day_closes_up(read):
    stamps = moments(2, "2020-02-28 22:00", 60) + moments(2, "2020-03-01", 60)
    trace = read(midc([1, 2, 3, 4], stamps))
    assert (trace.irradiance_w_m2.tolist(), trace.notes) == ([1, 2, 3, 4], ())


@pytest.mark.parametrize(
    ("start", "days"),
    [("2020-02-27", 5), ("2019-12-30", 4), ("2019-07-01", 366), ("2021-01-01", 730)],
)
def test_real_leap_days_and_new_years_stay_as_they_are(read, start, days):
    values = [step % 7 for step in range(days * 4)]
    trace = read(nsrdb(values, moments(len(values), start, 360)))
    assert (trace.irradiance_w_m2.tolist(), trace.notes) == (values, ())


@pytest.mark.parametrize("arrange", [list, sorted], ids=["as published", "sorted by date"])
def test_the_joints_of_a_typical_year_close_up(read, arrange):
    stamps = moments(2, "2012-02-28 22:00", 60) + moments(2, "1999-03-01", 60)
    values = dict(zip(stamps, [1, 2, 3, 4], strict=True))
    trace = read(nsrdb([values[at] for at in arrange(stamps)], arrange(stamps)))
    assert trace.start.isoformat() == "2012-02-28T22:00:00-07:00"
    assert trace.irradiance_w_m2.tolist() == [1, 2, 3, 4]


def test_a_mistyped_year_is_refused_with_its_line(refusal):
    stamps = moments(5)
    stamps[2] = stamps[2].replace(year=2031)
    assert refusal(midc(range(5), stamps)).startswith("line 4: nothing lies between 6/1/2021")


def test_daylight_saving_time_becomes_standard_time(read):
    assert read(midc([1, 2], zone="MDT")).start.isoformat() == "2021-06-01T09:00:00-07:00"
    stamps = ("01:00:00-06:00", "01:00:00-07:00", "02:00:00-07:00")
    trace = read(lines(f"datetime,{GLOBAL}", *(f"2021-11-07T{at},1" for at in stamps)))
    assert trace.start.isoformat() == "2021-11-07T00:00:00-07:00"
    assert (trace.steps, trace.notes) == (3, ())


def test_utc_without_the_zone_of_the_site_is_reported(read):
    assert "times are in UTC" in read(midc([1, 2], zone="UTC")).notes[0]


@pytest.mark.parametrize(
    ("start", "notes"),
    [
        ("2021-06-01 00:00", ()),
        (
            "2021-06-01 07:00",
            (
                "The light peaks at about 19:00; if the stamps are in UTC, "
                "give --utc and the site's --zone.",
            ),
        ),
    ],
)
def test_sunshine_far_from_noon_is_reported(read, start, notes):
    assert read(midc([0] * 8 + [500] * 8 + [0] * 8, moments(24, start, 60))).notes == notes


def test_nights_without_rows_are_told_from_an_outage(read):
    stamps = [at for day in (1, 2, 3, 4, 6, 7) for at in moments(8, f"2021-06-0{day} 08:00", 60)]
    trace = read(midc([400] * len(stamps), stamps))
    assert trace.notes[0] == "There are daylight rows only: 4 nights taken as dark."
    assert [(gap.start.day, gap.duration_s) for gap in trace.gaps] == [(4, 40 * 3600)]
