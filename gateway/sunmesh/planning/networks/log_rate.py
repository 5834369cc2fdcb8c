"""The paper's network: e joules send μ(e) = ln(1 + gain · e), and listening is free."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.networks.floors import Floors
from sunmesh.planning.networks.numbering import Numbering
from sunmesh.planning.networks.resources import Limit
from sunmesh.planning.routing.program import Program, Routing
from sunmesh.site.schema import Site

_MAINS_ENERGY = 1e-3  # Nearly free, yet above 0 so that no path wanders among mains nodes.


@dataclass(frozen=True)
class LogRateNetwork:
    """Its rows are one for each node, and then one for each flow that has a ceiling."""

    numbering: Numbering
    program: Program
    gain: float
    leaves: Indices
    leaf_costs_j: Floats
    floors: Floors = field(default_factory=Floors)

    @property
    def upkeep_j(self) -> Floats:
        upkeep_j = np.zeros(self.program.node_count)
        if len(self.leaves):
            upkeep_j[self.leaves] = self.leaf_costs_j[0]
        return upkeep_j

    @property
    def lone_costs(self) -> Floats:
        return np.ones(len(self.program.tails))

    @property
    def rows(self) -> list[Limit]:
        return self.numbering.rows(["energy"])

    def with_floors(self, program: Program, floors: Floors) -> Self:
        return replace(self, program=program, floors=floors)

    def limits(self, budgets_j: Floats) -> Floats:
        """The rows' limits, for budgets of shape (nodes,) or (slots, nodes)."""
        sendable = np.log1p(self.gain * budgets_j)
        if len(self.leaves):  # Their rates are readings, at a fixed price each.
            upkeep_j, reading_j = self.leaf_costs_j
            sendable[..., self.leaves] = (
                np.maximum(budgets_j[..., self.leaves] - upkeep_j, 0) / reading_j
            )
        sendable[..., self.numbering.mains] = np.inf
        limits = self.numbering.with_rate_limits(sendable)
        return np.maximum(limits, self.program.reserved) if self.program.floor else limits

    def limits_per_j(self, budgets_j: Floats) -> Floats:
        slopes = self.gain / (1 + self.gain * budgets_j)
        if len(self.leaves):
            slopes[self.leaves] = 1 / self.leaf_costs_j[1]
        return slopes

    def spending_j(self, routing: Routing) -> Floats:
        return self.cost_j(routing.loads(self.program))

    def cost_j(self, loads: Floats) -> Floats:
        """μ⁻¹ of what each sends. Nothing is known of a node on mains."""
        sent = loads[..., : self.program.node_count]
        is_exempt = self.numbering.mains | self.numbering.is_leaf
        spending_j = np.expm1(np.where(is_exempt, 0, sent)) / self.gain
        if len(self.leaves):
            upkeep_j, reading_j = self.leaf_costs_j
            spending_j[..., self.leaves] = upkeep_j + reading_j * sent[..., self.leaves]
        return spending_j


def log_rate_network(site: Site, links: Iterable[tuple[str, str]]) -> LogRateNetwork:
    numbering = Numbering(site, links)
    nodes, count = len(numbering.ids), len(numbering.tails)
    sending = sparse.csc_array(
        (np.ones(count), (numbering.tails, np.arange(count))), (nodes, count)
    )
    making = sparse.csc_array((nodes, len(site.flows)))
    energy = np.where(numbering.mains[numbering.tails], _MAINS_ENERGY, 1.0)
    costs_j = np.transpose([(site.nodes[n].upkeep_j, site.nodes[n].reading_j) for n in site.leaves])
    program = numbering.program(sending, making, energy)
    return LogRateNetwork(
        numbering, program, site.rate.gain, np.flatnonzero(numbering.is_leaf), costs_j
    )
