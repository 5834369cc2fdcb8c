import numpy as np
import pytest

from sunmesh.planning.routing.certificate import DualBound, upper_bound
from sunmesh.planning.routing.cheapest_paths import PathFinder
from tests.planning.programs import optimum_between, random_program


@pytest.mark.parametrize("seed", range(20))
def test_the_closed_form_is_the_least_bound_over_all_multiples_of_the_prices(seed):
    rng = np.random.default_rng(seed)
    weights, prices, worth = rng.uniform(0.1, 3, 6), rng.uniform(0.05, 4, 6), rng.uniform(0.01, 9)
    scales = np.geomspace(1e-3, 1e3, 200_001)[:, None]
    rates = np.maximum(weights / (scales * prices) - 1, 0)
    bounds = scales[:, 0] * worth + (weights * np.log1p(rates) - scales * prices * rates).sum(
        axis=1
    )
    assert DualBound(weights, prices)(np.array([worth]))[0] == pytest.approx(bounds.min(), rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_any_prices_at_all_bound_the_optimum(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    limits, prices = rng.uniform(0.1, 5, (2, program.link_cost.shape[0]))
    low, _ = optimum_between(program, limits)
    assert upper_bound(program, PathFinder(program), limits, prices) >= low - 1e-7


def test_prices_of_nothing_prove_nothing():
    program = random_program(np.random.default_rng(0))
    limits = np.ones(program.link_cost.shape[0])
    assert upper_bound(program, PathFinder(program), limits, 0 * limits) == np.inf
