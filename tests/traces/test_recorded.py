"""Real downloads, against the plain means of their rows with negative irradiance taken as 0."""

import pytest

from sunmesh.traces.reader import read_trace

# File: rows, step in minutes, start, mean irradiance, mean wind.
RECORDED = {
    "midc/bms_ghi_1min_2023-06.txt": (43_200, 1, "2023-06-01T00:00-07:00", 248.903, None),
    "midc/bms_ghi_1min_2023-01.txt": (44_640, 1, "2023-01-01T00:00-07:00", 99.093, None),
    "midc/nwtc_wind80m_1min_2014-03.txt": (44_640, 1, "2014-03-01T00:00-07:00", None, 6.210),
    "midc/bms_ghi_poa40s_wind19ft_1min_2019-03.csv": (
        11_520,
        1,
        "2019-03-10T00:00-07:00",
        195.968,
        2.225,
    ),
    "midc/bms_ghi_wind6ft_60min_2023.txt": (8760, 60, "2023-01-01T00:00", 193.209, 1.852),
    "midc/nwtc_psp_1min_2018-10-14.txt": (1440, 1, "2018-10-14T00:00-07:00", 128.763, None),
    "midc/raw_api_2018-10-18.txt": (1440, 1, "2018-10-18T00:00-07:00", 235.054, 1.919),
    "midc/raw_api_short_header_2019-11-15.txt": (1440, 1, "2019-11-15T00:00-06:00", 171.696, None),
    "nsrdb/psm3_30min_2017_colorado.csv": (17_520, 30, "2017-01-01T00:00-07:00", 199.641, 2.645),
    "nsrdb/psm4_30min_2023_colorado.csv": (17_520, 30, "2023-01-01T00:00-07:00", 208.609, 2.438),
    "nsrdb/psm4_polar_60min_2023_fairbanks.csv": (
        8760,
        60,
        "2022-12-31T15:00-09:00",
        107.885,
        None,
    ),
}


@pytest.mark.parametrize("name", RECORDED)
def test_recorded_files_give_their_rows_step_and_means(traces, name):
    rows, minutes, start, *means = RECORDED[name]
    trace = read_trace(traces / name)
    assert (trace.rows, trace.steps, trace.step_s, trace.notes) == (rows, rows, minutes * 60, ())
    assert trace.start.isoformat(timespec="minutes") == start
    series = (trace.irradiance_w_m2, trace.wind_m_s)
    assert [None if values is None else round(values.mean(), 3) for values in series] == means


@pytest.mark.parametrize(
    ("name", "column", "mean"),
    [
        ("bms_ghi_poa40s_wind19ft_1min_2019-03.csv", "POA 40-South", 256.738),
        ("raw_api_2018-10-18.txt", "Global Horiz (platform)", 230.119),
    ],
)
def test_other_recorded_columns_can_be_named(traces, name, column, mean):
    assert round(read_trace(traces / "midc" / name, [column]).irradiance_w_m2.mean(), 3) == mean


@pytest.mark.parametrize("name", [name for name in RECORDED if name.startswith("nsrdb")])
def test_recorded_nsrdb_files_agree_with_pvlib(traces, name):
    from pvlib.iotools import read_nsrdb_psm4

    trace, (expected, _) = read_trace(traces / name), read_nsrdb_psm4(traces / name)
    assert trace.start == expected.index[0]
    assert trace.irradiance_w_m2.tolist() == expected["ghi"].tolist()
    if "wind_speed" in expected:
        assert trace.wind_m_s == pytest.approx(expected["wind_speed"].to_numpy())


@pytest.mark.parametrize(
    ("name", "rows", "step_s", "series", "mean", "digits"),
    [
        ("epw/pvgis_tmy_45.000_8.000.epw", 8760, 3600, "irradiance_w_m2", 163.9, 1),
        ("surfrad/slv16001.dat", 1440, 60, "irradiance_w_m2", 141.462, 3),
        ("wind/WY_Southern-Flat_Lands.srw", 8760, 3600, "wind_m_s", 9.51, 2),
        ("wind/wtk_site2226728.csv", 8760, 3600, "wind_m_s", 6.32, 2),
    ],
)
def test_files_of_the_other_formats_do_too(traces, name, rows, step_s, series, mean, digits):
    trace = read_trace(traces / name)
    assert (trace.rows, trace.steps, trace.step_s) == (rows, rows, step_s)
    assert round(getattr(trace, series).mean(), digits) == mean


@pytest.mark.parametrize(
    ("name", "reader", "options", "column", "later_s"),
    [
        # pvlib believes the header's zone, though PVGIS writes its rows in UTC.
        ("epw/pvgis_tmy_45.000_8.000.epw", "read_epw", {}, "ghi", 3600),
        ("surfrad/slv16001.dat", "read_surfrad", {}, "ghi", 0),
        ("midc/nwtc_psp_1min_2018-10-14.txt", "read_midc", {}, None, 0),
        ("midc/raw_api_2018-10-18.txt", "read_midc", {"raw_data": True}, None, 0),
    ],
)
@pytest.mark.filterwarnings("ignore:The inplace keyword")  # pvlib's SURFRAD reader, on pandas 3.1
def test_other_recorded_files_agree_with_pvlib(traces, name, reader, options, column, later_s):
    from pvlib import iotools

    trace, result = read_trace(traces / name), getattr(iotools, reader)(traces / name, **options)
    expected = result[0][column] if column else result[trace.sources[0].column]
    assert (trace.start - expected.index[0]).total_seconds() == later_s
    assert trace.irradiance_w_m2 == pytest.approx(expected.clip(lower=0).to_numpy())
