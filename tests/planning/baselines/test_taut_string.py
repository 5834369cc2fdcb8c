import math

import cvxpy as cp
import numpy as np
import pytest

from sunmesh.planning.baselines.taut_string import best_spending


@pytest.mark.parametrize("seed", range(25))
def test_it_is_feasible_and_as_good_as_a_convex_solver_finds(seed):
    rng = np.random.default_rng(seed)
    harvest_j = np.repeat(rng.exponential(1, 25) * (rng.random(25) < 0.6), rng.integers(1, 4))
    capacity_j = rng.choice([0, 0.5, 3, 10, math.inf])
    initial_j = min(capacity_j, 5) * rng.random() - 2 * (seed % 5 == 0)
    slots, spent_j = best_spending(harvest_j, initial_j, capacity_j)
    by_slot_j = np.interp(np.arange(len(harvest_j) + 1), slots, spent_j)

    had_j = initial_j + np.cumsum(harvest_j)
    assert np.all(np.diff(by_slot_j) >= -1e-12)
    assert np.all(by_slot_j[1:] <= np.maximum(had_j, 0) + 1e-9)
    assert np.all(by_slot_j[1:] >= had_j - capacity_j - 1e-9)

    e, spilled = cp.Variable(len(had_j), nonneg=True), cp.Variable(len(had_j), nonneg=True)
    gone = cp.cumsum(e + spilled)
    limits = [gone <= np.maximum(had_j, 0) + 1e-9, gone >= had_j - min(capacity_j, 1e3) - 1e-9]
    best = cp.Problem(cp.Maximize(cp.sum(cp.log1p(10 * e))), limits).solve(cp.CLARABEL)
    assert np.log1p(10 * np.diff(by_slot_j)).sum() == pytest.approx(best, rel=1e-5, abs=1e-5)
