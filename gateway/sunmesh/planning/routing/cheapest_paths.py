"""Cheapest paths to every destination, under given link prices."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.routing.program import Program

NO_LINK = -1


@dataclass(frozen=True)
class Trees:
    """Both arrays are destinations × nodes."""

    distance: Floats
    """The price of the cheapest path onward; inf where there is none."""
    next_link: Indices
    """That path's first link; NO_LINK at the destination and where there is no path."""


class PathFinder:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._link_rows, self._flow_rows = program.link_cost.T, program.flow_cost.T
        nodes = program.node_count
        # The search starts at the destination, so it runs over the links reversed.
        self._order = np.lexsort((program.tails, program.heads))
        self._keys = (program.heads * nodes + program.tails)[self._order]
        starts = np.searchsorted(program.heads[self._order], np.arange(nodes + 1))
        layout = program.tails[self._order].astype(np.int32), starts.astype(np.int32)
        self._graph = sparse.csr_array((np.ones(len(self._order)), *layout), (nodes, nodes))

    def trees(self, link_prices: Floats) -> Trees:
        """A link whose price is inf is never taken."""
        program = self._program
        self._graph.data[:] = link_prices[self._order]
        distance = np.empty(program.ends.shape)
        next_link = np.full(program.ends.shape, NO_LINK)
        for destination, ends in enumerate(program.ends):
            distance[destination], next_node, _ = dijkstra(
                self._graph, indices=np.flatnonzero(ends), min_only=True, return_predecessors=True
            )
            senders = np.flatnonzero(next_node >= 0)
            keys = next_node[senders].astype(np.intp) * program.node_count + senders
            next_link[destination, senders] = self._order[np.searchsorted(self._keys, keys)]
        return Trees(distance, next_link)

    def link_prices(self, row_prices: Floats, limits: Floats) -> Floats:
        """What a unit pays on each link. A spent row can have any price, so it gets inf."""
        prices: Floats = self._link_rows @ np.where(limits > 0, row_prices, np.inf)
        return prices

    def flow_prices(self, trees: Trees, row_prices: Floats, limits: Floats) -> Floats:
        """What a unit of each flow's growth pays to be made, and sent on its cheapest path."""
        program = self._program
        making: Floats = self._flow_rows @ np.where(limits > 0, row_prices, np.inf)
        carrying = trees.distance[program.destinations, program.sources]
        return (making + carrying) * program.growth_units

    def paths(self, trees: Trees, flows: Indices) -> sparse.csc_array:
        """Links × `flows`: 1 where a link is on that flow's cheapest path, which must exist."""
        program = self._program
        columns, at = np.arange(len(flows)), program.sources[flows]
        destinations = program.destinations[flows]
        steps = [(columns[:0], columns[:0])]
        while len(columns):  # All paths advance together, a hop at a time.
            links = trees.next_link[destinations, at]
            going = links != NO_LINK
            columns, destinations, links = columns[going], destinations[going], links[going]
            at = program.heads[links]
            steps.append((links, columns))
        entries = tuple(map(np.concatenate, zip(*steps, strict=True)))
        return sparse.csc_array(
            (np.ones(len(entries[0])), entries), (len(program.tails), len(flows))
        )


def flows_that_need(program: Program, node: int) -> Indices:
    """The flows of other nodes that have a path, but none that avoids this node."""
    finder, touching = PathFinder(program), (program.tails == node) | (program.heads == node)
    with_it, without = (
        finder.trees(prices).distance[program.destinations, program.sources]
        for prices in (np.ones(len(touching)), np.where(touching, np.inf, 1.0))
    )
    return np.flatnonzero(np.isfinite(with_it) & np.isinf(without) & (program.sources != node))
