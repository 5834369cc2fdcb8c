"""The stage before routing: serve the floors, from the charge above the reserves.

1. Duty cycles, windows and the air are shared out fairly. That stretches floors for good.
2. A leaf whose own charge cannot pay for its readings is stretched further. A mesh mote logs them.
3. What charge is left carries them, along the floors' tree where it can, and again fairly.

The routers then share out what is left of the policy's budgets, above those rates.
"""

from collections.abc import Mapping
from dataclasses import replace
from operator import attrgetter
from typing import TypeVar

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices, Mask
from sunmesh.planning.floor_tree import FloorTree
from sunmesh.planning.networks.floors import Floors
from sunmesh.planning.networks.network import Network
from sunmesh.planning.networks.resources import Limit
from sunmesh.planning.routing.fair_shares import FairCarrier
from sunmesh.planning.routing.program import Program, Routing
from sunmesh.planning.routing.shadow_prices import NO_ROW

N = TypeVar("N", bound=Network)

_DAY_S = 86_400
_COUNTED_ON = 0.75  # Of a charge: it may sink by the rest before the floors are served anew.
_STEPS_TO_DOUBLE = 4  # A stretch is rounded up to such a step, so that small news leaves it alone.
_OFF_THE_TREE = 100  # Times dearer is such a link, so that it is taken only when it must be.
_ROUNDING = 1e-6


class FloorStage:
    """It keeps its answer until the network changes, or a charge has done so markedly."""

    def __init__(self, slots_to_last: int) -> None:
        self._slots_to_last = slots_to_last
        self._program: Program | None = None
        self._served: tuple[Program, Floors] | None = None
        self._tree: FloorTree | None = None

    def serve(
        self,
        network: N,
        usable_j: Floats,
        online: Mask | None = None,
        harvest_j: Floats | None = None,
        dozing: Mask | bool = False,
    ) -> N:
        """`usable_j` is the charge that floors may draw on, and `harvest_j` a slot's mean.

        `online` changes with the program.
        """
        if not network.numbering.floor_rates.any():
            return network
        if self._tree is None or network.program is not self._program:
            self._program, self._served = network.program, None
            self._counted_j = _COUNTED_ON * usable_j
            self._shares = _Shares(network, online)
            self._tree = FloorTree(network, self._shares.wanted, self._tree)
        # One upkeep for all, since a mote's own rises with what it relays, and falls as it dozes.
        surplus_j = 0.0 if harvest_j is None else harvest_j - network.upkeep_j.mean()
        is_rerouted = self._tree.adapt(usable_j, surplus_j, dozing)
        # A gauge wavers, so a rise counts only once it is large, and would outlast the upkeep.
        risen_j = 2 * self._counted_j + self._slots_to_last * network.upkeep_j
        has_moved = (usable_j < self._counted_j) | (usable_j > risen_j)
        if self._served is None or is_rerouted or has_moved.any():
            self._counted_j = np.where(has_moved, _COUNTED_ON * usable_j, self._counted_j)
            self._served = self._serve_anew(network, self._tree)
        return network.with_floors(*self._served)

    def _serve_anew(self, network: Network, tree: FloorTree) -> tuple[Program, Floors]:
        limits = network.limits(network.upkeep_j + self._counted_j / self._slots_to_last)
        link_energy = network.program.link_energy * np.where(tree.links, 1, _OFF_THE_TREE)
        routing, floors = self._shares.within(limits, link_energy)
        program = replace(network.program, floor=routing, link_energy=link_energy)
        if self._served and _alike(self._served[0], program):
            program = self._served[0]  # Routers keep their state with the program.
        return program, replace(floors, routes=tree.routes)


def covering_j(network: Network, budgets_j: Floats) -> Floats:
    """The budgets, raised where they would not pay for a node's part in the floors."""
    if (floor := network.program.floor) is None:
        return budgets_j
    takes_part = np.asarray(network.floors.loads)[: len(budgets_j)] > 0
    return np.maximum(budgets_j, np.where(takes_part, network.spending_j(floor), 0))


class _Shares:
    """The three steps, for one network. The first needs no charges, so it is taken once."""

    def __init__(self, network: Network, online: Mask | None) -> None:
        numbering, program = network.numbering, network.program
        self._ids, self._rows, self._slot_s = numbering.ids, network.rows, numbering.site.slot_s
        nodes, sources = program.node_count, program.sources
        self.wanted = numbering.floor_rates * (1 if online is None else online[sources])
        self._promised = np.bincount(sources, self.wanted, nodes)
        self._intervals_s = np.array([n.max_interval_s or 1 for n in numbering.site.nodes.values()])

        lone_cost = sparse.csc_array(program.link_cost @ sparse.diags_array(network.lone_costs))
        self._lone = replace(program, link_cost=lone_cost)
        self._carrying = replace(self._lone, flow_cost=sparse.csc_array(program.flow_cost.shape))
        # A leaf pays for a reading on its one link.
        self._own_loads = numbering.is_leaf * lone_cost[:nodes].sum(axis=1) * self._promised

        self._carrier = FairCarrier(self._carrying)

        endless = network.limits(np.full(nodes, np.inf))
        routing, rows = FairCarrier(self._lone).carry(self.wanted, endless, program.link_energy)
        self._lasting, self._lasting_rows = np.ones(nodes), np.full(nodes, NO_ROW)
        short = rows != NO_ROW
        self._lasting[sources[short]] = routing.rates[short] / self.wanted[short]
        self._lasting_rows[sources[short]] = rows[short]

    def within(self, limits: Floats, link_energy: Floats) -> tuple[Routing, Floors]:
        program, nodes = self._lone, np.arange(self._lone.node_count)
        own = np.divide(
            limits[nodes], self._own_loads, out=np.ones(len(nodes)), where=self._own_loads > 0
        )
        intervals_s = _stretched_s(self._intervals_s, np.minimum(own, self._lasting))
        short_rows = np.where(own < self._lasting, nodes, self._lasting_rows)
        short_rows[intervals_s == self._intervals_s] = NO_ROW
        kept = self._intervals_s / intervals_s
        taken = self.wanted * kept[program.sources]

        sensing = program.flow_cost @ taken
        left = limits - sensing
        left[left < _ROUNDING * limits] = 0
        paid_for = taken * (own >= kept)[program.sources]  # Else even one a day is too many.
        routing, rows = self._carrier.carry(paid_for, left, link_energy)
        served = np.flatnonzero(self._promised).tolist()
        return routing, Floors(
            loads=sensing + routing.loads(self._carrying),
            intervals_s={self._ids[node]: float(intervals_s[node]) for node in served},
            stretched_by=self._named(nodes, short_rows),
            held_up_by=self._named(program.sources, rows),
        )

    def _named(self, nodes: Indices, rows: Indices) -> Mapping[str, Limit]:
        pairs = zip(nodes.tolist(), rows.tolist(), strict=True)
        return {self._ids[node]: self._rows[row] for node, row in pairs if row != NO_ROW}


def _stretched_s(intervals_s: Floats, shares: Floats) -> Floats:
    """Whole seconds, and a reading a day at the least."""
    steps = np.ceil(-_STEPS_TO_DOUBLE * np.log2(np.clip(shares, 1e-12, 1)))
    stretched_s = np.minimum(np.ceil(intervals_s * 2 ** (steps / _STEPS_TO_DOUBLE)), _DAY_S)
    return np.where(steps > 0, np.maximum(stretched_s, intervals_s), intervals_s)


def _alike(one: Program, other: Program) -> bool:
    keys = attrgetter("floor_rates", "reserved", "link_energy")
    pairs = zip(keys(one), keys(other), strict=True)
    return all(np.allclose(a, b, rtol=1e-8, atol=0) for a, b in pairs)
