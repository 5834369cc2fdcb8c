from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from sunmesh.traces.reader import read_trace
from tests.traces.samples import GLOBAL, WIND, lines, midc, moments, nsrdb, tmy3


def test_midc_web_export_is_read_in_the_zone_of_its_time_column(read):
    trace = read(midc(["100,1.5", "200,.25", "300,3"], titles=f"{GLOBAL},{WIND}", zone="PST"))
    assert (trace.format, trace.rows, trace.step_s, trace.notes) == ("midc", 3, 60, ())
    assert trace.start.isoformat() == "2021-06-01T10:00:00-08:00"
    assert trace.irradiance_w_m2.tolist() == [100, 200, 300]
    assert trace.wind_m_s.tolist() == [1.5, 0.25, 3]


def test_midc_hourly_means_end_at_their_stamps(read):
    rows = ("6/1/2021,23,1", "6/1/2021,24,2", "6/2/2021,1,3")
    trace = read(lines(f"DATE (MM/DD/YYYY),HOUR-MST,Avg {GLOBAL}", *rows))
    assert (trace.start.isoformat(), trace.step_s) == ("2021-06-01T22:00:00-07:00", 3600)
    assert trace.irradiance_w_m2.tolist() == [1, 2, 3]


def test_midc_raw_file_counts_days_of_the_year_and_may_lack_titles(read):
    rows = ("0,2020,61,59,1,-7999", "0,2020,61,100,2,-7999", "0,2020,61,101,3,-7999")
    trace = read(lines(f",Year,DOY,CST,{GLOBAL}", *rows))
    assert (trace.start.isoformat(), trace.step_s) == ("2020-03-01T00:59:00-06:00", 60)
    assert (trace.irradiance_w_m2.tolist(), trace.notes) == ([1, 2, 3], ())


@pytest.mark.parametrize(
    ("title", "offset"),
    [("DATE (MM/DD/YYYY)_MST", "-07:00"), ("datetime", ""), ("Date (UTC)", "+00:00")],
)
def test_midc_iso_stamps_are_aware_only_if_the_title_names_a_zone(read, title, offset):
    trace = read(lines(f"{title},{GLOBAL}", *(f"{at},5" for at in moments(3))))
    assert trace.start.isoformat() == f"2021-06-01T10:00:00{offset}"


def test_nsrdb_in_utc_gives_the_same_trace_as_in_local_time(read):
    values = [10, 20, 30, 40]
    local = read(nsrdb(values, moments(4, "2021-06-01 16:00", 30)))
    utc = read(nsrdb(values, moments(4, "2021-06-01 23:00", 30), zone=0))
    assert local.start.isoformat() == utc.start.isoformat() == "2021-06-01T16:00:00-07:00"
    assert local.irradiance_w_m2.tolist() == utc.irradiance_w_m2.tolist() == values
    assert (utc.format, utc.wind_m_s.tolist(), utc.notes) == ("nsrdb", [2.5] * 4, ())


def test_nsrdb_sample_at_half_past_stands_for_its_hour(read):
    trace = read(nsrdb([1, 2], moments(2, "2021-06-01 10:30", 60), zone=5.5, local_zone=5.5))
    assert trace.start.isoformat() == "2021-06-01T10:00:00+05:30"


@pytest.mark.parametrize("midnight", ["01/31/1988,24:00", "01/31/1988,0:00", "02/01/1988,00:00"])
def test_tmy3_rows_end_at_their_stamps_however_midnight_is_written(read, midnight):
    trace = read(tmy3("01/31/1988,23:00,0,1", f"{midnight},0,2", "02/01/1979,01:00,0,3"))
    assert (trace.format, trace.start.isoformat()) == ("tmy3", "1988-01-31T22:00:00-07:00")
    assert (trace.wind_m_s.tolist(), trace.notes) == ([1, 2, 3], ())


def test_tmy3_year_may_end_with_midnight_of_new_year(read):
    rows = ["11/30/1995,23:00,0,1"]
    rows += [f"{at:%m/%d/%Y,%H:%M},0,2" for at in moments(31 * 24 + 1, "1980-12-01", 60)]
    trace = read(tmy3(*rows))
    assert (trace.steps, trace.notes) == (len(rows), ())


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv"])
def test_real_tmy3_years_agree_with_pvlib(name):
    from pvlib.iotools import read_tmy3

    path = Path(find_spec("pvlib").origin).parent / "data" / name
    trace, (expected, _) = read_trace(path), read_tmy3(path)
    np.testing.assert_array_equal(trace.irradiance_w_m2, expected["ghi"])
    np.testing.assert_array_equal(trace.wind_m_s, expected["wind_speed"])
    assert (expected.index[0] - trace.start).total_seconds() == trace.step_s == 3600
    assert trace.notes == ()


@pytest.mark.parametrize(
    "text",
    [
        lines("<html><body>503 Service Unavailable</body></html>"),
        "x" * 6_000_000,
    ],
    ids=["error page", "one endless line"],
)
def test_other_formats_are_refused(refusal, text):
    assert refusal(text).startswith("the format is not recognised; give a table with titles")


def test_an_impossible_time_zone_is_refused_with_its_line(refusal):
    assert refusal(nsrdb([1, 2], moments(2), zone="")).startswith("line 2: Time Zone is ''")
    assert refusal(tmy3().replace("-7.0", "-70")).startswith("line 1: the station's time zone")


def test_nsrdb_without_a_stamp_column_is_told_which_it_needs(refusal):
    message = refusal(nsrdb([1, 2], moments(2)).replace("Day", "Tag"))
    assert message.startswith("line 3: the titles of an NSRDB file must include Year, Month, Day")


def epw(per_hour, *stamps):
    rows = (f"1999,6,1,{at},?{',0' * 7},{ghi}{',0' * 7},3" for ghi, at in enumerate(stamps, 1))
    return lines("LOCATION,Hill,,,,,39.2,-105.5,-7,2000", f"DATA PERIODS,1,{per_hour}", *rows)


@pytest.mark.parametrize(
    ("text", "step_s"),
    [(epw(1, "11,60", "12,60", "13,60"), 3600), (epw(2, "11,30", "11,60", "12,30"), 1800)],
)
def test_epw_rows_end_at_their_stamps(read, text, step_s):
    trace = read(text)
    assert (trace.start.isoformat(), trace.step_s) == ("1999-06-01T10:00:00-07:00", step_s)
    assert (trace.irradiance_w_m2.tolist(), trace.wind_m_s[0], trace.notes) == ([1, 2, 3], 3, ())


def test_surfrad_leaves_out_flagged_readings_and_moves_to_local_time(read):
    cells = ("10.0 0", "900.0 1", "30.0 0")
    rows = (f" 2020 1 1 1 19 {m} 19 60 {cell}{'  1.5 0' * 19}" for m, cell in enumerate(cells))
    trace = read(lines(" Hill", " 39.2 105.5 2000 m version 1", *rows))
    assert trace.start.isoformat() == "2020-01-01T12:00:00-07:00"
    assert trace.irradiance_w_m2.tolist() == [10, 20, 30]


def test_the_rows_of_an_srw_file_fill_a_year(read):
    header = ("1,a,b,c,2013,39,-105,9,1,8760", "text", "Speed,Speed,Note", "m/s,m/s", "80,40")
    trace = read(lines(*header, *["7,5"] * 17_520))
    assert (trace.start.year, trace.step_s, trace.wind_m_s.mean()) == (2013, 1800, 5)
    assert trace.sources[0].height_m == 40


def test_wind_toolkit_in_utc_moves_to_the_zone_of_the_site(read):
    titles = "Year,Month,Day,Hour,Minute,power (MW),wind speed at 100m (m/s)"
    rows = (f"2014,1,1,{hour},30,9,4" for hour in (5, 6))
    trace = read(lines("SiteID,1,Site Timezone,-5,Data Timezone,0", titles, *rows))
    assert (trace.start.isoformat(), trace.wind_m_s[0]) == ("2014-01-01T00:00:00-05:00", 4)


def test_beam_and_diffuse_of_a_sam_file_add_up_to_the_measured_global(read):
    from pvlib.iotools import read_tmy3

    year, _ = read_tmy3(Path(find_spec("pvlib").origin).parent / "data" / "723170TYA.CSV")
    hours = zip(moments(8760, "1991-01-01", 60), year["dni"], year["dhi"], strict=True)
    rows = (f"{at:%Y,%m,%d,%H},{beam},{diffuse}" for at, beam, diffuse in hours)
    header = ("Latitude,Longitude,Time Zone", "36.1,-79.95,-5", "Year,Month,Day,Hour,Beam,Diffuse")
    trace = read(lines(*header, *rows))
    assert trace.irradiance_w_m2.mean() == pytest.approx(year["ghi"].mean(), rel=0.01)
