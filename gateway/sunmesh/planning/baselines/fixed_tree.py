"""What a testbed runs without sunmesh: a least-cost tree, and one rate for all."""

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices, Mask
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.program import Program, Routing

_ENDLESS = 1e9


def tree_links(program: Program) -> Indices:
    """The links of every flow's path."""
    _, paths = _least_cost_paths(program, np.ones(len(program.sources), bool))
    links: Indices = np.unique(paths.nonzero()[0])
    return links


def _least_cost_paths(program: Program, is_wanted: Mask) -> tuple[Indices, sparse.csc_array]:
    """Those of the wanted flows that have a path, and links × those flows."""
    finder = PathFinder(program)
    trees = finder.trees(program.link_energy)
    has_path = np.isfinite(trees.distance[program.destinations, program.sources])
    flows = np.flatnonzero(has_path & is_wanted)
    return flows, finder.paths(trees, flows)


class FixedTree:
    def __init__(self, program: Program, max_rates: Floats) -> None:
        self._program = program
        self._flows, self._paths = _least_cost_paths(program, program.weights > 0)
        self._max_rates = max_rates[self._flows]
        taken = program.link_cost @ self._paths + program.flow_cost[:, self._flows]
        self._needs = sparse.csr_array(taken)[: program.node_count]

    def routing(self, rate: float) -> Routing:
        """Every flow at this rate, or at its own `max_rate` if that is less."""
        program, rates = self._program, np.zeros(len(self._program.sources))
        rates[self._flows] = np.minimum(rate, self._max_rates)
        links, paths = self._paths.nonzero()
        flows, prices = self._flows[paths], np.zeros(program.link_cost.shape[0])
        return Routing(rates, program.destinations[flows], links, rates[flows], prices, np.inf)

    def highest_rate(self, limits: Floats) -> float:
        """Within these limits of the program's rows; 0 if nothing limits it at all."""
        low, high = 0.0, min(self._max_rates.max(initial=0), _ENDLESS)
        for _ in range(100):
            middle = (low + high) / 2
            fits = np.all(self.routing(middle).loads(self._program) <= limits)
            low, high = (middle, high) if fits else (low, middle)
        return low if low < _ENDLESS / 2 else 0.0

    def delivered(self, rate: float, is_dark: Mask) -> Floats:
        """Slots × flows, from slots × nodes: nothing passes a node that cannot pay."""
        rates = np.tile(self.routing(rate).rates, (len(is_dark), 1))
        rates[:, self._flows] *= (is_dark @ self._needs) == 0
        return rates
