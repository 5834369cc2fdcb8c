import json
from math import nan

import numpy as np
import pytest
from typer.testing import CliRunner

from sunmesh.cli.app import app
from sunmesh.emulation.demo import demo_year
from sunmesh.errors import InputError
from sunmesh.replay.harvest import Harvest
from sunmesh.replay.simulation import replay_site
from sunmesh.traces.reader import read_trace
from tests.samples import site_from

SUN = "GHI [W/m2]"


def table(titles, rows, minutes=60):
    times = (divmod(row * minutes, 60) for row in range(len(rows)))
    lines = (f"2023-01-05 {h:02}:{m:02},{row}" for (h, m), row in zip(times, rows, strict=True))
    return "\n".join([f"time,{titles}", *lines])


def sunny(title, cells):
    return table(f"{SUN},{title}", [f"100,{cell}" for cell in cells])


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Air Temperature [deg C]", (-5, 10)),
        ("Temperatur (°C)", (-5, 10)),
        ("temp_c", (-5, 10)),
        ("T ℃", (-5, 10)),
        ("air_temp_deg_F", (23, 50)),
        ("Outdoor Temperature (ºF)", (23, 50)),
        ("t2m [K]", (268.15, 283.15)),
    ],
)
def test_any_unit_comes_out_as_celsius(read, title, cells):
    trace = read(sunny(title, cells))
    assert (trace.temperature_c, trace.notes) == (pytest.approx([-5, 10]), ())


@pytest.mark.parametrize(
    "title",
    ["Temperature", "CR1000 Temp [deg C]", "Dew Point (C)", "Soil Temp [C]", "Max air temp [C]"],
)
def test_what_may_not_be_the_air_in_known_degrees_is_taken_only_if_named(read, title):
    assert read(sunny(title, (1, 2))).temperature_c is None
    name = "Temperature [C]" if title == "Temperature" else title
    assert read(sunny(title, (1, 2)), name).temperature_c.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("title", "unit"), [("AirTC_Avg", "Deg C"), ("Air Temperature [°C]", "-"), ("temp_c", "-")]
)
def test_a_row_of_units_serves_a_title_that_has_none(read, title, unit):
    content = sunny(title, (-1, 2)).replace("\n", f"\n,W/m2,{unit}\n", 1)
    assert read(content).temperature_c.tolist() == [-1, 2]


def test_a_last_letter_is_no_unit_of_other_quantities(read):
    trace = read(table("SW_IN_F", [100, 200]))
    assert (trace.irradiance_w_m2.tolist(), trace.temperature_c) == ([100, 200], None)


def test_the_lowest_thermometer_that_works_is_taken(read):
    titles = f"{SUN},Temperature @ 50m [C],Temperature @ 2m [C],Temperature @ 10m [C]"
    trace = read(table(titles, ["1,50,-7999,10"] * 2))
    assert trace.temperature_c.tolist() == [10, 10]


def test_short_gaps_are_bridged_and_long_ones_stay_unknown(read):
    trace = read(sunny("temp_c", (-4, 99.9, -2, "", -9999, 3)))
    assert trace.temperature_c == pytest.approx([-4, -3, -2, nan, nan, 3], nan_ok=True)
    assert "1 long gap, taken as unknown" in trace.notes[-1]


def test_a_garbled_temperature_refuses_a_file_only_if_it_was_named(read, refusal):
    content = sunny("temp_c", (1, "1x2"))
    trace = read(content)
    assert (trace.steps, trace.temperature_c) == (2, None)
    assert trace.notes[0].startswith("The temperature was left out: line 3: '1x2' under temp_c")
    assert refusal(content, "temp_c").startswith("line 3: '1x2'")


def test_a_temperature_alone_is_no_trace_but_joins_one(refusal, tmp_path):
    assert "no reading under GHI" in refusal(table(f"{SUN},temp_c", [",1", ",2"]))
    air = table("temp_c", [-3, 4])
    assert "no column holds global irradiance" in refusal(air)
    (cold := tmp_path / "air.csv").write_text(air)
    (sun := tmp_path / "sun.csv").write_text(table(SUN, [1, 2, 3, 4], minutes=30))
    assert read_trace([sun, cold]).temperature_c.tolist() == [-3, -3, 4, 4]
    with pytest.raises(InputError, match="only temperature"):
        read_trace([cold, cold])


def test_show_sums_it_up(tmp_path):
    (path := tmp_path / "air.csv").write_text(sunny("temp_c", (-4, "", "", 0, 1, 7)))
    told = json.loads(CliRunner().invoke(app, ["trace", "show", str(path), "--json"]).stdout)
    assert told["temperature_c"] == {
        "mean": 1,
        "lowest": -4,
        "highest": 7,
        "share_below_zero": 0.25,
    }
    text = CliRunner().invoke(app, ["trace", "show", str(path)]).stdout
    assert "mean 1.00 °C, from -4.0 to 7.0; below 0 for 25% of the time" in text


def test_a_typical_year_agrees_with_pvlib():
    from pvlib.iotools import read_tmy3

    trace = demo_year()
    assert trace.temperature_c.tolist() == read_tmy3(trace.request.paths[0])[0]["temp_air"].tolist()


@pytest.mark.parametrize(
    ("name", "reader", "column"),
    [
        ("epw/pvgis_tmy_45.000_8.000.epw", "read_epw", "temp_air"),
        ("surfrad/slv16001.dat", "read_surfrad", "temp_air"),
        ("nsrdb/psm3_30min_2017_colorado.csv", "read_nsrdb_psm4", "temp_air"),
        ("nsrdb/psm4_30min_2023_colorado.csv", "read_nsrdb_psm4", "temp_air"),
        ("midc/nwtc_psp_1min_2018-10-14.txt", "read_midc", "Temperature @ 2m [deg C]"),
    ],
)
@pytest.mark.filterwarnings("ignore:The inplace keyword")  # pvlib's SURFRAD reader, on pandas 3.1
def test_recorded_files_agree_with_pvlib(traces, name, reader, column):
    from pvlib import iotools

    result = getattr(iotools, reader)(traces / name)
    expected = (result[0] if isinstance(result, tuple) else result)[column]
    assert read_trace(traces / name).temperature_c == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize(
    ("name", "column", "first_c"),
    [
        ("wind/WY_Southern-Flat_Lands.srw", "Temperature at 50m", -4.479),
        ("wind/wtk_site2226728.csv", "air temperature at 10m (C)", 15.74),
    ],
)
def test_files_of_wind_have_it_too(traces, name, column, first_c):
    trace = read_trace(traces / name)
    assert (trace.sources[-1].column, trace.temperature_c[0]) == (column, first_c)


@pytest.fixture
def site(tmp_path):
    """A panel gives 1 W for each 100 W/m²."""

    def site(keys, slot_s=3600):
        text = f"""name = "x"
            slot_s = {slot_s}
            links = [["gw", "a"], ["gw", "b"]]
            defaults = {{ panel_cm2 = 100, panel_efficiency = 1 }}
            nodes = {{ gw = {{ mains = true, sink = true }}, a = {{ {keys} }}, b = {{}} }}"""
        return site_from(text, tmp_path)

    return site


def test_only_a_mote_with_the_key_goes_without_in_frost(read, site):
    trace = read(sunny("temp_c", (-1, 0, "", "", 4, -6)))
    harvest = Harvest(site("min_charge_c = 0", slot_s=7200), trace)
    assert pytest.approx(np.array([[1, 2, 1], [2, 2, 2]])) == harvest.joules(0, 3)[:, 1:].T / 3600
    assert harvest.thawed().mean_j(3)[1] == pytest.approx(7200)
    assert (hardy := Harvest(site("min_charge_c = -10"), trace)).thawed() is hardy
    nodes = replay_site(site("min_charge_c = 5"), trace).nodes
    assert [nodes[name].harvested_j / 3600 for name in "ab"] == pytest.approx([2, 6])


def test_a_mote_with_its_own_sun_shares_the_sites_air(read, site, tmp_path):
    (tmp_path / "own.csv").write_text(table(SUN, [100, 200, 300, 400], minutes=30))
    harvest = Harvest(site('min_charge_c = 0, trace = "own.csv"'), read(sunny("temp_c", (-1, 1))))
    assert harvest.joules(0, 2)[:, 1] / 3600 == pytest.approx([0, 3.5])


def test_the_key_without_a_temperature_is_noted_once(read, site, caplog):
    trace = read(table(SUN, [100, 100]))
    assert Harvest(site(""), trace).slots == 2
    assert not caplog.messages
    for _ in range(2):
        assert Harvest(site("min_charge_c = 0"), trace).mean_j(2)[1] == pytest.approx(3600)
    assert len(caplog.messages) == 1
    assert caplog.messages[0].startswith("min_charge_c: the trace has no air temperature")
