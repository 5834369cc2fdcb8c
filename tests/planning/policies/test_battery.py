import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunmesh.planning.policies.battery import Batteries
from sunmesh.planning.policies.scheme_lb import SchemeLb


def run(
    harvests, initial=0.0, capacity=math.inf, reserve=0.0, epsilon=0.0, pieces=1, losses=(1, 1)
):
    batteries = Batteries(*np.array([initial, capacity, reserve, *losses], float)[:, None])
    policy = SchemeLb(epsilon)
    parts = np.array_split(np.array(harvests, float)[:, None], min(pieces, len(harvests)))
    stretches = [batteries.run(policy, part) for part in parts]
    return [
        np.concatenate([getattr(stretch, name)[:, 0] for stretch in stretches])
        for name in ("spent_j", "battery_j", "spilled_j")
    ]


@given(st.integers(0, 1000), st.sampled_from([1, 0.8]), st.sampled_from([1, 0.99]))
def test_between_reports_batteries_fill_and_empty_as_they_do_slot_by_slot(seed, kept, retention):
    rng = np.random.default_rng(seed)
    harvests, asked = rng.exponential(1, (2, 30, 1)) * rng.uniform(0, 2, (2, 1, 1))
    capacity = level = rng.uniform(1, 20)
    batteries = Batteries(*np.array([level, capacity, 0, kept, retention])[:, None])
    asking = iter(np.split(asked, 3))
    stretch = batteries.run_by_reports(SchemeLb(0), harvests, lambda _: next(asking), 40, 10)
    for slot, (harvest, wish) in enumerate(zip(harvests[:, 0], asked[:, 0], strict=True)):
        spent = min(wish, level * retention + harvest)
        unspent = level * retention + min(harvest - spent, kept * (harvest - spent))
        level = min(unspent, capacity)
        found = [each[slot, 0] for each in (stretch.spent_j, stretch.battery_j, stretch.spilled_j)]
        assert found == pytest.approx([spent, level, unspent - level], abs=1e-9)


def by_the_equations(harvests, battery, capacity, reserve, epsilon):
    for slot, harvest in enumerate(harvests, 1):
        estimate = sum(harvests[:slot]) / slot
        spent = min((1 - epsilon) * estimate, max(battery + harvest - reserve, 0))
        battery = min(battery + harvest - spent, capacity)
        yield spent


def test_a_node_spends_its_mean_harvest_until_the_battery_is_empty():
    spent, battery, _ = run([0, 12, 0, 0, 0])
    assert spent == pytest.approx([0, 6, 4, 2, 0])
    assert battery == pytest.approx([0, 6, 2, 0, 0])


def test_a_full_battery_spills_and_the_reserve_is_kept():
    spent, battery, spilled = run([0, 12, 0], initial=1, capacity=5, reserve=2)
    assert spent == pytest.approx([0, 6, 3])
    assert battery == pytest.approx([1, 5, 2])
    assert spilled == pytest.approx([0, 2, 0])


@given(
    st.lists(st.sampled_from([0, 0, 1]).flatmap(lambda sun: st.floats(0, sun)), min_size=1),
    st.integers(-9, 9),
    st.tuples(st.floats(0, 1), st.floats(0, 1)),
    st.sampled_from([0.0, 0.3, 5.0, 100.0, math.inf]),
    st.sampled_from([0, 1e-4, 0.2]),
    st.integers(1, 4),
)
def test_energy_is_conserved_and_the_equations_hold(
    sun, exponent, shares, capacity, epsilon, pieces
):
    unit = 10.0**exponent
    harvests, capacity = [unit * value for value in sun], unit * capacity
    initial, reserve = (share * min(capacity, 20 * unit) for share in shares)
    spent, battery, spilled = run(harvests, initial, capacity, reserve, epsilon, pieces)

    close = {"rel": 1e-9, "abs": 1e-12 * unit}
    assert spent.sum() + spilled.sum() + battery[-1] == pytest.approx(
        initial + sum(harvests), **close
    )
    assert spent == pytest.approx(
        list(by_the_equations(harvests, initial, capacity, reserve, epsilon)), **close
    )
    assert min(spent.min(), spilled.min(), battery.min()) >= 0
    assert battery.max() <= capacity
    assert battery.min() >= min(initial, reserve) - 1e-12 * unit


def test_only_a_surplus_pays_for_charging_and_a_charge_leaks():
    _, battery, _ = run([4, 12, 0], initial=10, losses=(0.5, 1))
    assert battery == pytest.approx([10, 12, 12 - 16 / 3])
    _, battery, _ = run([4, 12, 0], initial=10, losses=(0.5, 0.9))
    assert battery == pytest.approx([9, 10.1, 9.09 - 16 / 3])
