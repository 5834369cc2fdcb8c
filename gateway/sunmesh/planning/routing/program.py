"""The routing program, in the form that every router solves.

    maximise    Σ weight · ln(1 + x)                       over flow rates x ≥ 0
    subject to  sent − received = made                     at each node, for each destination
                link_cost · Σ w + flow_cost · x ≤ limits   over link amounts w ≥ 0 per destination

Each row of the last line is one resource: a battery, a duty cycle, a patch of shared air. The
paper's program (30) is the case of one row per node, unit costs, and μ(e) for the limit. Only the
limits change from slot to slot; one may be 0, and inf means that its row does not bind.

Floors f come as a routing, whose loads are set aside. With 1 + x = (1 + f)(1 + g), the utility is
that of f plus that of g. So routers solve the same program for the growth g, within the spare
limits, where a unit of g is 1 + f units of data.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices, Mask

TOLERANCE = 1e-4
"""A slot's utility is within this share of max(optimum, UTILITY_FLOOR) of the optimum."""
UTILITY_FLOOR = 0.01
MARGIN = 1e-11
"""The share of each limit that is kept free, so that sums in any order stay below it."""
_DENSE_UP_TO = 150_000  # entries


class RoutingError(Exception):
    """A router has no answer that it can vouch for."""


@dataclass(frozen=True, eq=False)
class Program:
    node_count: int
    tails: Indices
    """The sender of each link. Links are directed, and no two join the same nodes the same way."""
    heads: Indices
    ends: Mask
    """Destinations × nodes: where data for that destination has arrived."""
    sources: Indices
    """The node at which each flow begins."""
    destinations: Indices
    """The row of `ends` at which each flow stops."""
    weights: Floats
    link_cost: sparse.csc_array
    """Rows × links: what one unit of data on a link takes from each resource."""
    flow_cost: sparse.csc_array
    """Rows × flows: what making one unit of data takes from each resource."""
    link_energy: Floats
    """What one unit costs on each link, above 0. It chooses among routings of equal utility."""
    floor: "Routing | None" = None
    """The least rates, and one way to carry them. No limit may be below its loads."""

    @cached_property
    def floor_rates(self) -> Floats:
        return self.floor.rates if self.floor else np.zeros(len(self.sources))

    @cached_property
    def reserved(self) -> Floats:
        """What is set aside for the floors, of each row."""
        if self.floor is None:
            return np.zeros(self.link_cost.shape[0])
        return self.floor.loads(self) * (1 + 2 * MARGIN)

    @cached_property
    def growth_units(self) -> Floats:
        return 1 + self.floor_rates

    def spare(self, limits: Floats) -> Floats:
        """What the floors leave. A mere rounding error is nothing."""
        if self.floor is None:
            return limits
        return np.where(limits > self.reserved * (1 + 1e-6), limits - self.reserved, 0)

    def grown(self, growth: Floats) -> Floats:
        """The rates x, for g."""
        return self.floor_rates + self.growth_units * growth if self.floor else growth

    @cached_property
    def arcs(self) -> tuple[Indices, Indices]:
        """The (destination, link) of each variable w. Data that has arrived is not sent on."""
        destination, link = np.nonzero(~self.ends[:, self.tails])
        return destination, link

    @cached_property
    def balance(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        """Matrices (N, S) with N · w = S · x for conservation; a row per destination and node."""
        destination, link = self.arcs
        size = self.ends.size

        def one_in_each_column(rows: Indices) -> sparse.csc_array:
            columns = np.arange(len(rows))
            return sparse.csc_array((np.ones(len(rows)), (rows, columns)), (size, len(rows)))

        offset = destination * self.node_count
        sent = one_in_each_column(offset + self.tails[link])
        received = one_in_each_column(offset + self.heads[link])
        made = one_in_each_column(self.destinations * self.node_count + self.sources)
        under_way = np.flatnonzero(~self.ends.ravel())
        return (sent - received)[under_way], made[under_way]

    def has_network_of(self, other: "Program") -> bool:
        """Whether it was made from the other by changing only the floor and the links' energy."""
        kept = (field.name for field in fields(self) if field.name not in ("floor", "link_energy"))
        return all(getattr(self, name) is getattr(other, name) for name in kept)

    def utility(self, rates: Floats) -> float:
        return float(self.weights @ np.log1p(rates))


@dataclass(frozen=True, eq=False)
class Routing:
    """One slot's answer. `destinations`, `links` and `amounts` list the hops that carry data.

    They stand in an order in which it can flow: no hop leads to the sender of an earlier one.
    """

    rates: Floats
    destinations: Indices
    links: Indices
    amounts: Floats
    prices: Floats
    """The utility that one more unit of each row's limit would gain."""
    bound: float
    """No routing of this slot has more utility than this."""

    def loads(self, program: Program) -> Floats:
        """How much of each resource this routing uses."""
        on_links = np.bincount(self.links, self.amounts, len(program.tails))
        loads: Floats = program.link_cost @ on_links + program.flow_cost @ self.rates
        return loads


class Router(Protocol):
    @property
    def name(self) -> str: ...

    def route(self, program: Program, limits: Floats) -> Routing:
        """A feasible routing within `TOLERANCE` of the optimum, or else `RoutingError`."""


def dense_if_small(matrix: sparse.csc_array) -> Floats | sparse.csc_array:
    """The form in which products with it are fastest."""
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= _DENSE_UP_TO else matrix


def headroom(cost: sparse.csc_array, limits: Floats) -> Floats:
    """For each column, the most units that its rows allow if nothing else uses them."""
    return column_minima(cost, limits[cost.indices] / cost.data, np.inf)


def column_minima(matrix: sparse.csc_array, values: Floats, empty: float) -> Floats:
    """The least of `values`, which holds one for each stored entry, in each column."""
    minima = np.full(matrix.shape[1], empty, float)
    filled = np.diff(matrix.indptr) > 0
    minima[filled] = np.minimum.reduceat(values, matrix.indptr[:-1][filled])
    return minima
