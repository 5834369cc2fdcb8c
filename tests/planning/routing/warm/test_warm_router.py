"""What is particular to the warm router. `test_routers.py` holds what both routers must do."""

from dataclasses import replace

import numpy as np
import pytest
from highspy import Highs

from sunmesh.planning.planner import make_routers, plan_slots
from sunmesh.planning.routing.cvxpy_router import CvxpyRouter
from sunmesh.planning.routing.fair_shares import FairCarrier
from sunmesh.planning.routing.program import RoutingError
from sunmesh.planning.routing.warm.router import WarmRouter
from tests.planning.programs import assert_deployable, least_energy, random_limits, random_program


def weather(rng, program, slots):
    """Limits that drift and swell, while nodes die and return; now and then all is new."""
    limits, rows = random_limits(rng, program), []
    for _ in range(slots):
        if rng.random() < 0.1:
            limits = random_limits(rng, program)
        limits = limits * rng.uniform(0.8, 1.25) * rng.uniform(0.99, 1.01, len(limits))
        rows.append(limits * (rng.random(len(limits)) > rng.choice([0, 0, 0.1])))
    return np.array(rows)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_slot_after_slot_it_matches_cvxpy(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    slots = weather(rng, program, 12)
    in_batches, _, has_failed = plan_slots(make_routers("warm"), program, slots)
    assert not has_failed.any()

    warm, cold = WarmRouter(), CvxpyRouter()
    for limits, rates in zip(slots, in_batches, strict=True):
        routing, reference = warm.route(program, limits), cold.route(program, limits)
        assert_deployable(program, limits, routing)
        best = program.utility(reference.rates)
        for utility in (program.utility(routing.rates), program.utility(rates)):
            assert best - 1e-4 * max(best, 0.01) <= utility <= reference.bound * (1 + 1e-7)
        assert routing.bound >= best * (1 - 1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_rates_that_come_without_routes_can_be_routed(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    drift = rng.uniform(0.97, 1.03, (8, program.link_cost.shape[0])).cumprod(axis=0)
    slots = drift * rng.uniform(0.5, 5, drift.shape[1])
    for limits, rates in zip(
        slots, plan_slots(make_routers("warm"), program, slots).rates, strict=True
    ):
        assert least_energy(program, limits, rates) >= 0  # It fails if they do not fit.


def test_budgets_that_drift_need_few_solves():
    rng = np.random.default_rng(0)
    program, router = random_program(rng, nodes=40, radio=False), WarmRouter()
    slots = np.log1p(np.linspace(20, 60, 1000)[:, None] * rng.uniform(1, 3, 40))
    plan_slots([router], program, slots)
    assert 1 <= router.solves <= 10


def drifting(rng, program, slots):
    rows = program.link_cost.shape[0]
    return rng.uniform(0.998, 1.002, (slots, rows)).cumprod(axis=0) * rng.uniform(0.5, 5, rows)


@pytest.mark.parametrize("seed", range(12))
def test_a_corner_that_is_followed_stays_deployable_and_takes_the_least_energy(seed):
    rng = np.random.default_rng(seed)
    program, router = random_program(rng), WarmRouter()
    slots = drifting(rng, program, 25)
    rates, loads, has_failed = plan_slots([WarmRouter()], program, slots, with_loads=True)
    assert not has_failed.any()
    assert np.all(loads <= slots)
    for slot, limits in enumerate(slots):
        routing = router.route(program, limits)
        assert_deployable(program, limits, routing)
        energy = program.link_energy[routing.links] @ routing.amounts
        assert energy == pytest.approx(least_energy(program, limits, routing.rates), rel=1e-4)
        # Rows that hold just those loads can carry those rates.
        assert least_energy(program, loads[slot] * (1 + 1e-6), rates[slot]) >= 0


def test_limits_that_drift_seldom_need_the_simplex_method(monkeypatch):
    rng, runs, run = np.random.default_rng(0), [], Highs.run
    monkeypatch.setattr(Highs, "run", lambda highs: runs.append(run(highs)))
    program, router = random_program(rng, nodes=25), WarmRouter()
    for limits in drifting(rng, program, 200):
        router.route(program, limits)
    assert 1 <= len(runs) <= 50


def test_floors_that_change_their_way_cost_no_solve_and_are_followed():
    rng = np.random.default_rng(1)
    program, router = random_program(rng, nodes=15, radio=True), WarmRouter()
    spare = rng.uniform(0.5, 5, program.link_cost.shape[0])
    wanted = 0.1 * router.route(program, spare).rates
    router = WarmRouter()
    for _ in range(4):
        energy = rng.uniform(1, 10, len(program.tails))
        floor, _ = FairCarrier(program).carry(wanted, 10 * spare, energy)
        floored = replace(program, floor=floor, link_energy=energy)
        limits = spare + floored.reserved
        routing = router.route(floored, limits)
        assert_deployable(floored, limits, routing)
        least = least_energy(floored, limits, routing.rates)
        assert energy[routing.links] @ routing.amounts == pytest.approx(least, rel=1e-4)
    assert router.solves == 1


def test_a_node_that_returns_is_used_again():
    rng = np.random.default_rng(0)
    program, router = random_program(rng, nodes=20, radio=False), WarmRouter()
    limits = np.full(20, 2.0)
    without = np.where(np.arange(20) == program.sources[program.weights.argmax()], 0, limits)
    utilities = [program.utility(router.route(program, each).rates) for each in (without, limits)]
    assert utilities[0] < utilities[1]
    assert utilities[1] == pytest.approx(CvxpyRouter().route(program, limits).bound, rel=1e-4)


def test_a_slot_that_cannot_be_certified_goes_to_cvxpy(monkeypatch):
    def fail(*_):
        raise RoutingError("no convergence")

    rng = np.random.default_rng(0)
    program, slots = random_program(rng, nodes=12, radio=False), np.ones((2, 12))
    monkeypatch.setattr("sunmesh.planning.routing.warm.router.solve_slot", fail)
    rates, _, has_failed = plan_slots(make_routers("warm"), program, slots)
    assert has_failed.all()
    assert rates[1] == pytest.approx(CvxpyRouter().route(program, slots[1]).rates)
    assert rates.any()
