import dataclasses
from dataclasses import replace

import numpy as np
import pytest

from sunmesh.planning.floor_stage import FloorStage, covering_j
from sunmesh.planning.networks.site_network import site_network
from sunmesh.planning.planner import make_routers, plan_routes
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.fair_shares import FairCarrier
from sunmesh.planning.routing.least_energy import LeastEnergy
from sunmesh.planning.routing.shadow_prices import NO_ROW
from sunmesh.site.loading import load_site
from tests.planning.programs import (
    assert_deployable,
    most_of_one,
    optimum_between,
    random_program,
)
from tests.released import FIRST_RELEASE, modules_of
from tests.samples import EXAMPLES


def random_case(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng, int(rng.integers(4, 12)))
    limits = 10 ** rng.uniform(-1, 1, program.link_cost.shape[0])
    limits[: program.node_count][rng.random(program.node_count) < 0.1] = 0
    return rng, program, limits, 10 ** rng.uniform(-1.5, 0.5, len(program.sources))


def fair_shares(program, limits, wanted):
    routing, rows = FairCarrier(program).carry(wanted, limits, program.link_energy)
    return routing.rates / wanted, rows


@pytest.mark.parametrize("seed", range(25))
def test_no_share_can_rise_but_at_the_cost_of_one_that_is_no_larger(seed):
    _, program, limits, wanted = random_case(seed)
    shares, rows = fair_shares(program, limits, wanted)
    rates = shares * wanted * (1 - 1e-9)
    most_of_one(program, limits, 0, rates)  # It fails if they do not fit.
    assert np.all(rows[shares > 1 - 1e-8] == NO_ROW)
    for flow in np.flatnonzero(shares <= 1 - 1e-8):
        kept = np.where(shares <= shares[flow] + 1e-6, rates, 0)
        assert most_of_one(program, limits, flow, kept) <= rates[flow] + 1e-4
        if shares[flow]:  # The row that is named is full, whichever way the rates go.
            tighter = limits.copy()
            tighter[rows[flow]] *= 0.99
            with pytest.raises(AssertionError, match="infeasible"):
                most_of_one(program, tighter, flow, kept)


@pytest.mark.parametrize("seed", range(25))
def test_every_router_keeps_the_floors_and_the_solvers_reach_the_optimum_above_them(seed):
    rng, program, limits, wanted = random_case(seed)
    wanted *= fair_shares(program, limits, wanted)[0] * (rng.random(len(wanted)) < 0.8)
    floor = LeastEnergy(program, PathFinder(program)).carry(wanted, limits)
    floored, taken = replace(program, floor=floor), floor.loads(program)
    limits = np.maximum(limits * rng.choice([0, 0.5, 3, 3], len(limits)), floored.reserved)
    low, high = optimum_between(program, limits - taken, floor.rates)
    for routers in (make_routers("cvxpy"), make_routers("warm"), []):
        outcome = plan_routes(routers, floored, limits)
        assert outcome.failures == ()
        assert_deployable(program, limits, outcome.routing)
        assert np.all(outcome.routing.rates >= wanted - 1e-6)
        if routers:
            utility, slack = program.utility(outcome.routing.rates), 1e-4 * max(low, 0.01)
            assert low - slack <= utility <= high + 0.1 * slack
            assert low - 0.1 * slack <= outcome.routing.bound <= utility + slack


def test_the_orchards_floors_never_take_more_than_the_charges_allow():
    network, rng = site_network(load_site(EXAMPLES / "orchard.toml")), np.random.default_rng(0)
    stage, routers, troubled = FloorStage(160), make_routers("warm"), 0
    for _ in range(20):
        usable_j = 10 ** rng.uniform(-0.5, 3.3, 25) * (rng.random(25) > 0.1)
        budgets_j = np.minimum(usable_j / 160, rng.uniform(0, 0.8, 25))
        served = stage.serve(network, usable_j)
        outcome = plan_routes(routers, served.program, served.limits(budgets_j))
        assert outcome.failures == ()
        spending_j = served.spending_j(outcome.routing)
        most_j = np.maximum(covering_j(served, budgets_j), network.upkeep_j)
        assert np.all(spending_j[1:] <= most_j[1:] * (1 + 1e-9))
        logging_j = 1.001 * 0.09 * 60 / 600
        assert np.all((spending_j - network.upkeep_j <= np.maximum(usable_j / 160, logging_j))[1:])
        for (name, interval_s), rate in zip(
            served.floors.intervals_s.items(), outcome.routing.rates, strict=True
        ):
            assert interval_s == 600
            assert name in served.floors.held_up_by or rate >= 0.99999 * 60 / interval_s
        troubled += bool(served.floors.held_up_by)
    assert troubled > 10


@pytest.mark.parametrize("example", ["orchard", "paper-solar"])
@pytest.mark.parametrize("solver", ["cvxpy", "warm"])
def test_without_the_keys_a_plan_is_the_first_releases_to_the_last_digit(tmp_path, example, solver):
    path = tmp_path / "site.toml"
    path.write_text((EXAMPLES / f"{example}.toml").read_text().replace("max_interval_s", "#"))
    names = "site.loading", "planning.site_network", "planning.planner"
    loading, networks, planner = modules_of(FIRST_RELEASE, *(f"sunmesh.{name}" for name in names))
    then, now = networks.site_network(loading.load_site(path)), site_network(load_site(path))
    budgets_j = np.random.default_rng(0).uniform(0.2, 0.9, now.program.node_count)
    if example == "orchard":  # The firmware has become thriftier.
        now = dataclasses.replace(now, upkeep_j=then.upkeep_j)
    now = FloorStage(160).serve(now, 1000 * budgets_j)
    old = planner.plan_routes(planner.make_routers(solver), then.program, then.limits(budgets_j))
    new = plan_routes(make_routers(solver), now.program, now.limits(budgets_j))
    assert new.routing.rates.any()
    for key, values in vars(old.routing).items():
        assert np.array_equal(values, getattr(new.routing, key)), key
    assert np.array_equal(then.spending_j(old.routing), now.spending_j(new.routing))
