"""A site replayed slot by slot, with every plan taken to be carried out to the letter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.errors import InputError, SiteError, SunmeshError
from sunmesh.planning.battery import Batteries, Stretch
from sunmesh.planning.network import Network
from sunmesh.planning.planner import make_routers, plan_rates, plan_routes
from sunmesh.planning.program import Router
from sunmesh.planning.radio_costs import RadioNetwork, slots_to_last
from sunmesh.planning.scheme_lb import upper_bound_budget_j
from sunmesh.planning.site_network import site_network
from sunmesh.replay.harvest import Harvest
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Site, Solver
from sunmesh.traces.trace import Trace

STARVED_BELOW = 0.05
"""A node is starved in a slot whose budget is under this share of its mean harvest."""

_CELLS_AT_ONCE = 2**16  # Slots × nodes: enough to hide numpy's overhead, and still in the cache.
_ROUTED_SLOTS_AT_ONCE = 32  # Where each is routed by itself: so that a progress bar moves.

Observer = Callable[[Stretch, Floats], None]
"""Shown each stretch of slots in turn, with its rates (slots × flows)."""


@dataclass(frozen=True)
class NodeTotals:
    harvested_j: float
    spent_j: float
    spilled_j: float
    battery_j: float
    starved_share: float


@dataclass(frozen=True)
class ReplayResult:
    slots: int
    utility: float
    """Of the mean rates: the paper's objective."""
    mean_slot_utility: float
    upper_bound: float
    """Scheme-UB at the mean harvest. A short run can pass it by spending its initial charge."""
    upper_bound_with_charge: float
    """The same with the initial charge spread over the run, which no policy can pass."""
    rates: list[float]
    nodes: dict[str, NodeTotals]
    fallbacks: int
    """Slots in which the chosen solver failed."""


def batteries_of(site: Site) -> Batteries:
    initial_j, capacity_j, reserve_j = np.transpose(
        [
            (0.0, 0.0, 0.0) if node.mains else (node.initial_j, node.capacity_j, node.reserve_j)
            for node in site.nodes.values()
        ]
    )
    return Batteries(initial_j, capacity_j, reserve_j, site.policy.epsilon)


def slots_to_replay(harvest: Harvest, slots: int | None) -> int:
    if not harvest.slots:
        raise SiteError("slot_s: the trace is shorter than one slot; choose a longer trace")
    if slots is not None and not 1 <= slots <= harvest.slots:
        raise InputError(f"--slots: the trace covers {harvest.slots} slots; ask for 1 to that many")
    return slots or harvest.slots


def replay_site(
    site: Site,
    trace: Trace,
    slots: int | None = None,
    *,
    solver: Solver = "warm",
    observer: Observer | None = None,
) -> ReplayResult:
    """Run Scheme-LB from the trace's first row, for `slots` or else to its end."""
    network, harvest, routers = site_network(site), Harvest(site, trace), make_routers(solver)
    slots = slots_to_replay(harvest, slots)
    program, epsilon = network.program, site.policy.epsilon
    batteries = batteries_of(site)
    charge_j = np.maximum(batteries.level_j - batteries.reserve_j, 0) / slots
    mean_j = harvest.mean_j(slots)

    spent_j, spilled_j, starved = np.zeros((3, len(site.nodes)))
    delivered, slot_utilities, fallbacks = np.zeros(len(site.flows)), 0.0, 0
    at_once = (
        max(_CELLS_AT_ONCE // len(site.nodes), 1)
        if solver == "warm" and not site.radio
        else _ROUTED_SLOTS_AT_ONCE
    )
    for start in range(0, slots, at_once):
        harvested_j = harvest.joules(start, min(start + at_once, slots))
        stretch, rates, failed = _live(network, routers, batteries, harvested_j)
        fallbacks += failed
        delivered += rates.sum(axis=0)
        slot_utilities += float(np.log1p(rates).sum(axis=0) @ program.weights)
        spent_j += stretch.spent_j.sum(axis=0)
        spilled_j += stretch.spilled_j.sum(axis=0)
        starved += np.count_nonzero(stretch.budget_j < STARVED_BELOW * mean_j, axis=0)
        if observer:
            observer(stretch, rates)

    totals = np.transpose([mean_j * slots, spent_j, spilled_j, batteries.level_j, starved / slots])
    bound_j = upper_bound_budget_j(mean_j, epsilon)
    return ReplayResult(
        slots=slots,
        utility=program.utility(delivered / slots),
        mean_slot_utility=slot_utilities / slots,
        upper_bound=_optimum(network, bound_j),
        upper_bound_with_charge=_optimum(network, bound_j + charge_j),
        rates=(delivered / slots).tolist(),
        nodes={
            name: NodeTotals(*row) for name, row in zip(site.nodes, totals.tolist(), strict=True)
        },
        fallbacks=fallbacks,
    )


def _live(
    network: Network, routers: list[Router], batteries: Batteries, harvested_j: Floats
) -> tuple[Stretch, Floats, int]:
    """A stretch of slots, its rates, and in how many of them the first router failed."""
    if not isinstance(network, RadioNetwork):
        stretch = batteries.run(harvested_j)
        return stretch, *plan_rates(routers, network.program, network.limits(stretch.budget_j))

    # A real radio spends only what its routes take, so each slot's budget waits for the last's.
    outcomes = []

    def spend(budgets_j: Floats) -> Floats:
        outcomes.append(plan_routes(routers, network.program, network.limits(budgets_j)))
        return network.spending_j(outcomes[-1].routing)

    stretch = batteries.run(harvested_j, spend, slots_to_last(radio_profile(network.layout.site)))
    rates = np.array([outcome.routing.rates for outcome in outcomes])
    return stretch, rates, sum(bool(outcome.failures) for outcome in outcomes)


def _optimum(network: Network, budgets_j: Floats) -> float:
    # A fresh router solves this slot itself, which gives a tighter bound than a forecast would.
    outcome = plan_routes(make_routers("warm"), network.program, network.limits(budgets_j))
    if np.isinf(outcome.routing.bound):
        raise SunmeshError(f"No solver found the upper bound: {'; '.join(outcome.failures)}")
    return outcome.routing.bound
