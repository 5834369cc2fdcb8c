"""What DualNet and ESA share: each node sends down its steepest slope, out of real queues."""

from typing import NamedTuple

import numpy as np

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.routing.program import Program


class Choice(NamedTuple):
    """For each node: where its values fall most, to a neighbour, for one destination."""

    drop: Floats
    destination: Indices
    neighbor: Indices


class Slopes:
    def __init__(self, program: Program) -> None:
        self._nodes = np.arange(program.node_count)
        degrees = np.bincount(program.tails, minlength=program.node_count)
        self.most_neighbors = int(degrees.max(initial=0))
        # A row for each node, filled up with the node itself, to which nothing falls.
        self._neighbors = self._nodes[:, None].repeat(self.most_neighbors + 1, axis=1)
        order = np.argsort(program.tails, kind="stable")
        places = np.arange(len(order)) - np.repeat(np.cumsum(degrees) - degrees, degrees)
        self._neighbors[program.tails[order], places] = program.heads[order]

    def steepest(self, values: Floats) -> Choice:
        """`values` are destinations × nodes."""
        around = values[:, self._neighbors]
        drops = values - around.min(axis=2)
        destination = drops.argmax(axis=0)
        neighbor = self._neighbors[self._nodes, around[destination, self._nodes].argmin(axis=1)]
        return Choice(drops[destination, self._nodes], destination, neighbor)


class Queues:
    """Flows that share a destination share a queue, and leave it in proportion."""

    def __init__(self, program: Program) -> None:
        flows, nodes = len(program.sources), program.node_count
        self.waiting = np.zeros((flows, nodes))
        self.carried = np.zeros((nodes, nodes))
        """All data so far, from node to node."""
        self._program, self._nodes = program, np.arange(nodes)
        self._at_sources = np.arange(flows), program.sources
        self._has_arrived = program.ends[program.destinations]
        self._rows = nodes * np.arange(flows)[:, None]
        self._is_bound_for = 1.0 * (program.destinations == np.arange(len(program.ends))[:, None])

    def lengths(self) -> Floats:
        """Destinations × nodes."""
        return self._is_bound_for @ self.waiting

    def step(self, made: Floats, choice: Choice, room: Floats) -> Floats:
        """Each node sends what it has, up to its `room`. Returns what each flow has delivered."""
        waiting = self.waiting
        waiting[self._at_sources] += made
        moving = waiting * (self._program.destinations[:, None] == choice.destination)
        held = moving.sum(axis=0)
        sent = np.minimum(room, held)
        moving *= sent / np.maximum(held, 1e-300)
        self.carried[self._nodes, choice.neighbor] += sent

        places = (self._rows + choice.neighbor).ravel()
        waiting -= moving
        waiting += np.bincount(places, moving.ravel(), waiting.size).reshape(waiting.shape)
        arrived = waiting * self._has_arrived
        waiting -= arrived
        return arrived.sum(axis=1)
