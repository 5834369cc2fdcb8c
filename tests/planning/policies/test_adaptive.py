import math
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks import one_node
from sunmesh.planning.policies import adaptive
from sunmesh.planning.policies.battery import Batteries
from sunmote.power.adaptive import Adaptive as OnMote
from tests.control.bench import Bench
from tests.samples import diamond_text


def sunny_days(rng, days, slot_s):
    hours = np.arange(days * 86400 // slot_s) * slot_s / 3600
    clouds = np.repeat(rng.uniform(0.1, 1, days), 86400 // slot_s)
    return (np.maximum(-np.cos(hours * math.tau / 24), 0) * clouds * 0.05 * slot_s)[:, None]


def run(harvest_j, slot_s, capacity_j=3000.0, reserve_j=0.0, pieces=1):
    batteries = Batteries(*np.array([1500, capacity_j, reserve_j, 1, 1], float)[:, None])
    policy = adaptive.Adaptive(slot_s, batteries.capacity_j, batteries.reserve_j)
    stretches = [batteries.run(policy, part) for part in np.array_split(harvest_j, pieces)]
    return (
        np.concatenate([getattr(s, key)[:, 0] for s in stretches])
        for key in ("budget_j", "battery_j")
    )


@pytest.mark.slow
def test_on_real_years_it_nears_the_clairvoyant_and_bears_a_gauge_that_is_20_points_off():
    folder = os.environ.get("SUNMESH_TRACES")
    years = [year for year in one_node.years(folder and Path(folder)) if year.least]
    score = one_node.score([year.harvest_j for year in years], "adaptive", (0, 0.2, -0.2))
    for n, year in enumerate(years):
        assert year.least <= score.of_clairvoyant[0, n] < 1, year.name
        assert score.of_clairvoyant[1:, n].min() > year.least - 0.02, year.name
        assert score.empty[:, n].max() < 0.005, year.name
        assert year.name.startswith("Fairbanks") or score.starved[:, n].max() < 0.002, year.name


def test_it_sees_only_the_past_however_the_slots_are_handed_to_it():
    harvest_j = sunny_days(np.random.default_rng(0), 4, 60)
    other_j = np.where(np.arange(len(harvest_j))[:, None] < 3607, harvest_j, 2 * harvest_j)
    (budgets_j, _), (others_j, _) = run(harvest_j, 60), run(other_j, 60, pieces=77)
    assert others_j[:3615] == pytest.approx(budgets_j[:3615])
    assert others_j[3615] > budgets_j[3615]


def test_spending_does_not_swing_between_noon_and_dawn_and_little_is_spilled():
    day_j = np.maximum(-np.cos(np.arange(1440) * math.tau / 1440), 0)[:, None]
    budgets_j, _ = run(np.tile(day_j, (20, 1)), 60, capacity_j=3 * day_j.sum())
    assert budgets_j[-1440:] == pytest.approx(day_j.mean(), rel=0.05)


@pytest.mark.parametrize(
    ("capacity_j", "reserve_j"), [(3000, 0), (3000, 1200), (1600, 0), (math.inf, 100)]
)
def test_a_mote_alone_works_out_the_same_budget_in_integers(capacity_j, reserve_j):
    harvest_j = sunny_days(np.random.default_rng(1), 12, 3600)
    budgets_j, levels_j = run(harvest_j, 3600, float(capacity_j), reserve_j)
    capacity_mj = 0 if math.isinf(capacity_j) else capacity_j * 1000
    mote = OnMote(SimpleNamespace(capacity_mj=capacity_mj, keep_mj=0, reserve_mj=reserve_j * 1000))
    for hour in range(1, len(harvest_j)):
        mote.learn(hour * 3_600_000 + 5, int(harvest_j[:hour].sum() * 1e6))
        wanted_j = mote.wanted_uw(int(levels_j[hour - 1] * 1000)) * 3600 / 1e6
        there_j = levels_j[hour - 1] + harvest_j[hour, 0] - reserve_j
        assert min(wanted_j, there_j) == pytest.approx(budgets_j[hour], rel=1e-3, abs=0.005)


def test_the_live_gateway_gives_the_replays_budgets_across_a_restart():
    harvest_j = sunny_days(np.random.default_rng(2), 3, 3600)
    budgets_j, levels_j = run(harvest_j, 3600)
    text = diamond_text(3600, tables="[defaults]\ncapacity_j = 3000")
    bench = Bench(text.replace("epsilon = 0", 'name = "adaptive"'))
    bench.routers = []
    for hour in range(1, len(harvest_j)):
        counters = {"uptime_s": 3600 * hour, "harvested_j": harvest_j[:hour].sum()}
        bench.report("a", seq=hour, battery_j=levels_j[hour - 1], **counters)
        bench.slot()
        assert bench.allocation("a")["budget_j"] == pytest.approx(budgets_j[hour])
        if hour == 40:
            bench.restart()
    assert "in the last week" in bench.request("explain", node="a")["explanation"][0]
