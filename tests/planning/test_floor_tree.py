from collections import Counter

import numpy as np
import pytest

from sunmesh.planning.floor_stage import FloorStage
from sunmesh.planning.networks.site_network import site_network
from sunmesh.planning.planner import make_routers, plan_routes
from sunmesh.site.loading import load_site
from tests.samples import EXAMPLES

SITE = load_site(EXAMPLES / "orchard.toml")
SHADES = np.array([node.shade for node in SITE.nodes.values()])
CHARGES_J = np.full(len(SHADES), 900.0)


def next_hops(stage, network, unshaded_w, charges_j=CHARGES_J, solver="warm"):
    """As the router leaves them, with energy for floors alone."""
    harvest_j = (1 - SHADES) * unshaded_w * SITE.slot_s
    served = stage.serve(network, charges_j, harvest_j=harvest_j, dozing=True)
    outcome = plan_routes(make_routers(solver), served.program, served.limits(0 * harvest_j))
    routes = network.numbering.routes(outcome.routing)
    assert {len(route["any"]) for route in routes.values()} == {1}
    return {node: next(iter(route["any"])) for node, route in routes.items()}


def motes_behind(hops):
    behind = Counter()
    for hop in hops.values():
        while hop in hops:
            behind[hop], hop = behind[hop] + 1, hops[hop]
    return behind


@pytest.mark.parametrize("solver", ["warm", "cvxpy"])
@pytest.mark.parametrize("unshaded_w", [0.0038, 0.0042])
def test_in_winter_shaded_motes_relay_for_nobody(solver, unshaded_w):
    behind = motes_behind(next_hops(FloorStage(160), site_network(SITE), unshaded_w, solver=solver))
    assert max(SITE.nodes[relay].shade for relay in behind) < 0.25


def test_in_summer_floors_are_spread_over_the_relays_at_hand():
    behind = motes_behind(next_hops(FloorStage(160), site_network(SITE), 0.025))
    assert max(behind.values()) <= 6


def test_routes_outlast_wavering_gauges_a_change_of_weather_and_a_new_network():
    stage, rng = FloorStage(160), np.random.default_rng(0)
    first = next_hops(stage, site_network(SITE), 0.004)
    for unshaded_w in (0.0036, 0.004, 0.0038):
        charges_j = CHARGES_J + rng.uniform(-20, 20, len(SHADES))
        assert next_hops(stage, site_network(SITE), unshaded_w, charges_j) == first


def test_floors_leave_a_relay_whose_charge_runs_down():
    stage, network, charges_j = FloorStage(160), site_network(SITE), CHARGES_J.copy()
    ((busiest, before),) = motes_behind(next_hops(stage, network, 0.004)).most_common(1)
    charges_j[network.numbering.index[busiest]] = 200
    assert motes_behind(next_hops(stage, network, 0.004, charges_j))[busiest] < before / 2
