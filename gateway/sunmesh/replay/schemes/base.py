"""What every scheme is given, and what it gives."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from sunmesh.arrays import Floats, Mask
from sunmesh.errors import SunmeshError
from sunmesh.planning.floor_stage import FloorStage, covering_j
from sunmesh.planning.networks.network import Network
from sunmesh.planning.networks.site_network import site_network
from sunmesh.planning.planner import make_routers, plan_routes
from sunmesh.planning.policies.adaptive import Adaptive
from sunmesh.planning.policies.battery import Batteries, Policy, Stretch
from sunmesh.planning.policies.scheme_lb import SchemeLb
from sunmesh.planning.routing.program import Routing
from sunmesh.replay.supply import Supply
from sunmesh.site.choices import Solver
from sunmesh.site.schema import Site


@dataclass(frozen=True)
class Setting:
    site: Site
    supply: Supply
    slots: int
    solver: Solver = "warm"
    live_policy: str = "scheme-lb"
    """What the gateway would run, also while the site is given a rival's name."""
    only_links: frozenset[frozenset[str]] | None = None
    hidden_harvest: bool = False
    """Whether a policy sees only what the charger takes, as it does live."""

    @cached_property
    def network(self) -> Network:
        return site_network(self.site, self.only_links)

    @cached_property
    def mean_j(self) -> Floats:
        return self.supply.mean_j(self.slots)

    @cached_property
    def upkeep_j(self) -> Floats:
        """What each mote spends in a slot with no data at all: a radio's, or a leaf's."""
        return self.network.upkeep_j * ~self.network.numbering.mains

    @cached_property
    def least_j(self) -> Floats:
        """The same with its part in the floors, while every battery is full."""
        served = FloorStage(1).serve(self.network, np.full(len(self.site.nodes), np.inf))
        return covering_j(served, self.upkeep_j) * ~served.numbering.mains

    @property
    def max_rates(self) -> Floats:
        return self.network.numbering.max_rates

    def optimum(self, limits: Floats) -> Routing:
        """A fresh router solves this slot itself, for a tighter bound than an extrapolated one."""
        outcome = plan_routes(make_routers("warm"), self.network.program, limits)
        if np.isinf(outcome.routing.bound):
            raise SunmeshError(f"No solver found the optimum: {'; '.join(outcome.failures)}")
        return outcome.routing

    def on_links(self, routing: Routing) -> Floats:
        links = len(self.network.program.tails)
        return np.bincount(routing.links, routing.amounts, links).astype(float)


class Lived(NamedTuple):
    stretch: Stretch
    rates: Floats
    """Slots × flows: what is delivered."""
    fallbacks: int = 0
    is_starved: Mask | None = None
    """Slots × nodes, for a scheme that has no budgets to tell by."""


class Scheme(Protocol):
    slots_at_once: int
    settings: dict[str, float]
    """Its parameters, given or tuned."""
    batteries: Batteries

    def live(self, harvested_j: Floats) -> Lived:
        """The next stretch of slots."""

    def link_amounts(self, mean_budgets_j: Floats) -> Floats:
        """The data on each link in a typical slot, once all slots have passed."""


def batteries_of(site: Site) -> Batteries:
    days = site.slot_s / 86_400
    values = [
        (0, 0, 0, 1, 1)
        if node.mains
        else (
            *(node.initial_j, node.capacity_j, node.reserve_j),
            *(node.charge_efficiency, (1 - node.self_discharge_per_day) ** days),
        )
        for node in site.nodes.values()
    ]
    return Batteries(*np.array(values, float).T.copy())


def energy_policy(site: Site, batteries: Batteries, step_s: float | None = None) -> Policy:
    """For slots, unless it is to be asked once in `step_s`."""
    if site.policy.name == "adaptive":
        report_slots = site.radio.report_slots if site.radio and not step_s else 1
        sizes_j = batteries.capacity_j, batteries.reserve_j
        return Adaptive(step_s or site.slot_s, *sizes_j, report_slots)
    return SchemeLb(site.policy.epsilon)
