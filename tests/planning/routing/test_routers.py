import math

import numpy as np
import pytest

from sunmesh.planning.networks.log_rate import log_rate_network
from sunmesh.planning.routing.cvxpy_router import CvxpyRouter
from sunmesh.planning.routing.last_resort import last_resort_routing
from sunmesh.planning.routing.warm.router import WarmRouter
from sunmesh.site.loading import load_site
from tests.planning.programs import (
    assert_deployable,
    least_energy,
    optimum_between,
    random_limits,
    random_program,
)
from tests.samples import EXAMPLES, diamond_text, site_from


@pytest.fixture(params=[CvxpyRouter, WarmRouter], ids=lambda kind: kind.name)
def router(request):
    return request.param()


def route(router, text, sendable):
    """Route a site whose nodes can each send the given amount."""
    site = site_from(text)
    network = log_rate_network(site, site.links)
    limits = network.limits(np.array([math.expm1(sendable.get(n, 0)) / 10 for n in site.nodes]))
    routing = router.route(network.program, limits)
    assert_deployable(network.program, limits, routing)
    return routing, network.numbering.routes(routing)


def test_relays_share_themselves_evenly_with_the_mote_behind_them(router):
    routing, routes = route(router, diamond_text(), {"a": 4, "b": 2.5, "c": 9})
    assert routing.rates == pytest.approx([6.5 / 3] * 3, rel=1e-3)
    assert routes["c"]["any"] == pytest.approx({"a": 11 / 13, "b": 2 / 13}, abs=1e-3)
    assert routes["a"] == {"any": {"gw": 1}}


def test_a_heavier_flow_gets_more(router):
    flows = '[[flows]]\nsource = "a"\n[[flows]]\nsource = "c"\nweight = 3'
    routing, _ = route(router, diamond_text(tables=flows), {"a": 6, "c": 9})
    assert routing.rates == pytest.approx([1, 5], rel=1e-3)  # 1/(1 + x) = 3/(1 + y), x + y = 6
    assert routing.prices == pytest.approx([0, 0.5, 0, 0], abs=1e-3)


def test_max_rate_leaves_the_rest_to_others(router):
    flows = '[[flows]]\nsource = "a"\nmax_rate = 0.5\n[[flows]]\nsource = "c"'
    routing, _ = route(router, diamond_text(tables=flows), {"a": 6, "c": 9})
    assert routing.rates == pytest.approx([0.5, 5.5], rel=1e-3)


def test_data_for_any_sink_stops_at_the_first(router):
    text = diamond_text().replace("b = {}", "b = { sink = true }")
    _, routes = route(router, text, {"a": 1, "b": 5, "c": 2})
    assert routes == {"a": {"any": {"gw": 1}}, "c": {"any": {"b": 1}}}


def test_a_mains_relay_is_preferred_to_a_battery(router):
    text = diamond_text(tables='[[flows]]\nsource = "c"').replace("b = {}", "b = { mains = true }")
    _, routes = route(router, text, {"a": 9, "c": 2})
    assert routes["c"] == {"any": {"b": 1}}


def test_a_mote_that_is_cut_off_sends_nothing(router):
    routing, routes = route(router, diamond_text(), {"c": 5})
    assert routing.rates.tolist() == [0, 0, 0]
    assert not routes


def test_a_site_without_flows_has_an_empty_plan(router):
    routing, _ = route(router, diamond_text(top="flows = []"), {"a": 1})
    assert (len(routing.rates), len(routing.links), routing.bound) == (0, 0, 0)


def test_nanojoules_are_still_used(router):
    routing, _ = route(router, diamond_text(), {"a": 1e-8, "b": 1e-8, "c": 1e-8})
    assert routing.rates.sum() == pytest.approx(2e-8, rel=1e-2)


@pytest.mark.parametrize("seed", range(60))
def test_every_plan_is_deployable_optimal_and_frugal(router, seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    limits = random_limits(rng, program)
    routing = router.route(program, limits)
    assert_deployable(program, limits, routing)

    low, high = optimum_between(program, limits)
    slack = 1e-6 * program.weights.max()  # The reference's own tolerance.
    assert program.utility(routing.rates) >= low - 1e-4 * max(low, 0.01) - slack
    assert program.utility(routing.rates) <= high + slack
    assert routing.bound >= low - slack
    if limits[limits > 0].min(initial=1) > 1e-3:
        energy = program.link_energy[routing.links] @ routing.amounts
        assert energy == pytest.approx(least_energy(program, limits, routing.rates), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["paper-solar", "uneven-100", "collect-100"])
@pytest.mark.parametrize("exponents", [(0, 1), (-9, 9), (-4, -1)], ids=str)
def test_the_reference_sites_are_planned_to_the_optimum(router, name, exponents):
    site = load_site(EXAMPLES / f"{name}.toml")
    network = log_rate_network(site, site.links)
    limits = network.limits(10 ** np.random.default_rng(1).uniform(*exponents, len(site.nodes)))
    routing = router.route(network.program, limits)
    assert_deployable(network.program, limits, routing)
    _, high = optimum_between(network.program, limits)
    assert network.program.utility(routing.rates) >= high - 1e-4 * max(high, 0.01)
    assert len(routing.links) < 200  # Of thousands that an interior point would use.


@pytest.mark.parametrize("seed", range(100))
def test_the_last_resort_is_deployable_and_serves_every_flow_that_it_can(seed):
    rng = np.random.default_rng(seed)
    program = random_program(rng)
    limits = random_limits(rng, program)
    routing = last_resort_routing(program, limits)
    assert_deployable(program, limits, routing)
    assert np.all(routing.rates[CvxpyRouter().route(program, limits).rates > 0] > 0)
