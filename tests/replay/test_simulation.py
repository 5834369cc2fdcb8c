import math
from datetime import datetime

import numpy as np
import pytest

from sunmesh.errors import InputError
from sunmesh.replay.harvest import Harvest
from sunmesh.replay.simulation import replay_site
from sunmesh.traces.trace import Trace
from tests.samples import diamond_text, site_from


def weather(irradiance=None, wind=None, step_s=60):
    sun, air = (
        None if values is None else np.array(values, float) for values in (irradiance, wind)
    )
    start, rows = datetime(2023, 6, 1), len(irradiance or wind)
    return Trace("test", rows, start, step_s, irradiance_w_m2=sun, wind_m_s=air)


def one_mote(keys, slot_s=60):
    return site_from(f"""
        name = "one"
        slot_s = {slot_s}
        links = [["a", "gw"]]
        policy.epsilon = 0
        nodes.gw = {{ mains = true, sink = true }}
        nodes.a = {{ panel_efficiency = 0.5, turbine_efficiency = 0.5, {keys} }}
    """)


def joules(site, trace):
    harvest = Harvest(site, trace)
    return np.concatenate([harvest.joules(slot, slot + 1)[:, 1] for slot in range(harvest.slots)])


def test_panel_and_turbine_add_up():
    site = one_mote("panel_cm2 = 4, turbine_cm2 = 25")
    expected = 60 * 0.5 * (500 * 4e-4 + 0.5 * 1.23 * 25e-4 * 2**3)
    assert joules(site, weather([500], [2])) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("slot_s", "expected"),
    [(30, [3, 3, 9, 9, 0, 0]), (90, [15, 9]), (120, [24]), (45, [4.5, 10.5, 9, 0])],
)
def test_a_row_holds_for_its_whole_step(slot_s, expected):
    site = one_mote("panel_cm2 = 2", slot_s)
    assert joules(site, weather([1000, 3000, 0])) == pytest.approx(expected)


def test_a_trace_without_the_weather_that_a_node_needs_is_refused():
    with pytest.raises(InputError, match=r"nodes\.a\.turbine_cm2: the trace has no wind speed"):
        Harvest(one_mote("turbine_cm2 = 1"), weather([1]))


def test_a_short_replay_by_hand():
    result = replay_site(one_mote("panel_cm2 = 4, capacity_j = 5"), weather([0, 1000, 0, 0]))
    rates = np.log1p(10 * np.array([0, 6, 4, 1]))  # 12 J come in: 6 are spent, 5 stored, 1 spilled.
    assert result.rates == pytest.approx([rates.mean()], rel=1e-4)
    assert result.utility == pytest.approx(math.log1p(rates.mean()), rel=1e-4)
    assert result.mean_slot_utility == pytest.approx(np.log1p(rates).mean(), rel=1e-4)
    assert result.upper_bound == pytest.approx(math.log1p(math.log(31)), rel=1e-4)
    assert vars(result.nodes["a"]) == pytest.approx(
        {
            "harvested_j": 12,
            "spent_j": 11,
            "spilled_j": 1,
            "battery_j": 0,
            "lost_j": 0,
            "starved_share": 0.25,
        }
    )


def test_a_run_that_spends_its_initial_charge_passes_only_the_asymptotic_bound():
    result = replay_site(one_mote("panel_cm2 = 4, initial_j = 100"), weather([1000] + [0] * 9))
    assert result.upper_bound < result.utility < result.upper_bound_with_charge


@pytest.mark.parametrize("seed", range(5))
def test_every_joule_is_accounted_for(seed):
    rng = np.random.default_rng(seed)
    defaults = f"[defaults]\npanel_cm2 = 9\ncapacity_j = {rng.uniform(20, 90)}\ninitial_j = 15"
    sun = (rng.uniform(0, 900, 12) * (rng.random(12) < 0.6)).tolist()
    result = replay_site(site_from(diamond_text(tables=defaults)), weather(sun, step_s=400))
    for totals in map(result.nodes.get, "abc"):
        assert totals.harvested_j == pytest.approx(sum(sun) * 400 * 9e-4 * 0.18)
        left = totals.spent_j + totals.spilled_j + totals.battery_j
        assert left == pytest.approx(15 + totals.harvested_j)
    assert result.mean_slot_utility <= result.utility <= result.upper_bound_with_charge
    assert result.fallbacks == 0
