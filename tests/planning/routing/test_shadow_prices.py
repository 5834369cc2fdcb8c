import numpy as np
import pytest

from sunmesh.planning.planner import make_routers
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.shadow_prices import NO_ROW, binding_rows, shadow_prices
from sunmesh.planning.upper_bound import UpperBound
from tests.planning.programs import optimum_between, random_program


def solved(seed, solver):
    rng = np.random.default_rng(seed)
    program = random_program(rng, nodes=8)
    limits = 10 ** rng.uniform(-0.5, 0.5, program.link_cost.shape[0])
    limits[rng.choice(np.flatnonzero(~program.ends.any(axis=0)))] = 0
    routing = make_routers(solver)[0].route(program, limits)
    return program, limits, routing, shadow_prices(program, PathFinder(program), limits, routing)


@pytest.mark.parametrize("solver", ["cvxpy", "warm"])
@pytest.mark.parametrize("seed", range(8))
def test_a_price_is_what_more_of_the_row_gains_even_where_a_node_has_nothing(seed, solver):
    program, limits, routing, prices = solved(seed, solver)
    router, step = make_routers("warm")[0], 0.01

    def utility(row, more):
        changed = limits + more * (np.arange(len(limits)) == row)
        return program.utility(router.route(program, changed).rates)

    error = 2e-4 * routing.bound / step
    for row in range(program.node_count):
        here = utility(row, 0)
        gain = (utility(row, step) - here) / step
        # The utility is concave, so its slope lies between those of the steps on either side.
        loss = (here - utility(row, -step)) / step if limits[row] else np.inf
        assert 0.97 * gain - error <= prices[row] <= 1.03 * loss + error
        if not gain > 0 and not limits[row]:
            assert prices[row] <= error


@pytest.mark.parametrize("seed", range(20))
def test_the_row_that_binds_a_flow_is_full(seed):
    program, limits, routing, prices = solved(seed, "warm")
    rows = binding_rows(program, PathFinder(program), limits, prices)
    assert np.all(rows[routing.rates > 0] != NO_ROW)
    rows = rows[rows != NO_ROW]
    assert np.all(routing.loads(program)[rows] >= 0.98 * limits[rows])


@pytest.mark.parametrize("shortage", [1, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_the_live_upper_bound_is_the_optimum_whatever_the_batteries_allow(seed, shortage):
    rng = np.random.default_rng(seed)
    program = random_program(rng, nodes=8)
    limits = rng.uniform(0.5, 2, program.link_cost.shape[0])
    allowed = limits * rng.uniform(shortage, 1, len(limits))
    plan = make_routers("warm")[0].route(program, allowed)
    low, high = optimum_between(program, limits)
    assert low <= UpperBound().of(program, limits, plan) + 1e-9 <= 1.001 * high + 1e-6
