"""Real downloads, against the plain means of their rows with negative irradiance taken as 0."""

import pytest

from sunmesh.errors import InputError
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
    "name",
    [
        "epw/pvgis_tmy_45.000_8.000.epw",
        "surfrad/slv16001.dat",
        "wind/WY_Southern-Flat_Lands.srw",
        "wind/wtk_site2226728.csv",
    ],
)
def test_recorded_files_of_other_formats_are_refused(traces, name):
    with pytest.raises(InputError, match="not recognised"):
        read_trace(traces / name)
