import pickle

import numpy as np
import pytest

from sunmesh.emulation.demo import demo_year
from sunmesh.errors import InputError
from sunmesh.replay.harvest import Harvest
from tests.samples import site_from
from tests.traces.samples import GLOBAL, WIND, midc, moments

HOURS = moments(2, "2021-06-01 11:00", 60)
WEATHER = midc(["100,300,2"] * 2, HOURS, f"{GLOBAL},Global 40-South LI-200 [W/m^2],{WIND}")


@pytest.fixture
def mean_w(tmp_path):
    """Of a mote with these keys, whose panel is a perfect square metre."""

    def mean_w(trace, keys):
        text = f"""name = "x"
            defaults = {{ panel_cm2 = 1e4, panel_efficiency = 1, turbine_efficiency = 1 }}
            nodes = {{ gw = {{ mains = true, sink = true }}, a = {{ {keys} }}, b = {{}} }}"""
        harvest = pickle.loads(pickle.dumps(Harvest(site_from(text, tmp_path), trace)))
        mean_j = harvest.mean_j(harvest.slots)
        assert harvest.joules(0, harvest.slots).mean(axis=0) == pytest.approx(mean_j)
        return mean_j[1] / 60

    return mean_w


@pytest.mark.parametrize(
    ("keys", "watts"),
    [
        ('column = "Global 40-South"', 300),
        ('trace = "own.csv"', 25),
        ("shade_hours = [[6, 11.5]]", 75),
        ("shade_hours = [[12, 20]], shade_hours_loss = 0.8", 60),
        ("panel_cm2 = 0, turbine_cm2 = 1e4, height_m = 0.5, wind_shear = 0.5", 0.615),
    ],
)
def test_a_mote_lives_under_its_own_conditions(read, mean_w, tmp_path, keys, watts):
    (tmp_path / "own.csv").write_text(midc([10, 20, 30, 40], moments(4, minutes=60)))
    assert mean_w(read(WEATHER), keys) == pytest.approx(watts)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("tilt_deg = 30", "add latitude and longitude"),
        ('tilt_deg = 30, column = "Global 40-South"', "tilted plane already"),
        ('trace = "short.csv"', "choose a period that both cover"),
        ("shade_hours = [[9, 6]]", "run backwards"),
    ],
)
def test_conditions_that_cannot_be_met_name_their_key(read, mean_w, tmp_path, keys, message):
    (tmp_path / "short.csv").write_text(midc([1, 2], moments(2, "2021-06-01 11:00")))
    with pytest.raises(InputError, match=rf"nodes\.a\..*{message}"):
        mean_w(read(WEATHER), keys)


@pytest.mark.parametrize(("tilt", "bearing"), [(35, 180), (90, 90)])
def test_a_tilted_panel_gets_what_the_files_own_beam_and_diffuse_give(mean_w, tilt, bearing):
    from pvlib import iotools, irradiance, solarposition

    trace = demo_year()
    year, _ = iotools.read_tmy3(trace.request.paths[0])
    sun = solarposition.get_solarposition(year.index - np.timedelta64(30, "m"), *trace.place)
    inputs = (sun["zenith"], sun["azimuth"], year["dni"], year["ghi"], year["dhi"])
    light = irradiance.get_total_irradiance(
        tilt, bearing, *map(np.asarray, inputs), dni_extra=1367, albedo=0.2, model="haydavies"
    )
    watts = mean_w(trace, f"tilt_deg = {tilt}, bearing_deg = {bearing}")
    assert watts == pytest.approx(light["poa_global"].mean(), rel=0.05)
