"""The numbering that turns a site's names into a program's indices, and back."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, product, starmap
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats
from sunmesh.planning.networks.resources import Limit, Resource
from sunmesh.planning.routing.program import Program, Routing
from sunmesh.site.schema import Site

Routes = dict[str, dict[str, dict[str, float]]]
"""Sender → destination → next hop → its share of the data."""


class Hop(NamedTuple):
    sender: str
    receiver: str
    destination: str
    amount: float


class Numbering:
    """Nodes and flows keep the order of the file. Each of `links` is laid both ways.

    A leaf has one link, to the first sink, so that nothing can pass through it.
    """

    def __init__(self, site: Site, links: Iterable[tuple[str, str]]) -> None:
        self.site = site
        self.ids = list(site.nodes)
        self.index = {name: number for number, name in enumerate(self.ids)}
        self.mains = np.array([node.mains for node in site.nodes.values()])
        self.destinations = list(dict.fromkeys(flow.destination for flow in site.flows))
        leaves = set(site.leaves)
        self.is_leaf = np.array([name in leaves for name in self.ids])
        links = [link for link in links if leaves.isdisjoint(link)] if leaves else links
        links = chain(links, product(leaves, site.sinks[:1]))
        ends = np.array([self.index[end] for link in links for end in link], np.intp)
        one, other, nodes = ends[0::2], ends[1::2], len(self.ids)
        both_ways = np.unique(np.concatenate((one * nodes + other, other * nodes + one)))
        self.tails, self.heads = np.divmod(both_ways, nodes)
        self.floor_rates, ceilings = _rates_between(site)
        self.max_rates = np.minimum([flow.max_rate for flow in site.flows], ceilings)
        self._limited_flows = np.flatnonzero(np.isfinite(self.max_rates))

    def program(
        self, link_cost: sparse.csc_array, flow_cost: sparse.csc_array, link_energy: Floats
    ) -> Program:
        """The program with these rows, and below them one for each flow that has a ceiling."""
        flows = self.site.flows
        ends = np.zeros((len(self.destinations), len(self.ids)), bool)
        for row, destination in zip(ends, self.destinations, strict=True):
            row[[self.index[name] for name in self.site.ends_of(destination)]] = True
        destination_index = {name: number for number, name in enumerate(self.destinations)}
        count = len(self._limited_flows)
        own_rate = (np.ones(count), (np.arange(count), self._limited_flows))
        link_cost = sparse.vstack((link_cost, sparse.csc_array((count, len(self.tails)))), "csc")
        flow_cost = sparse.vstack(
            (flow_cost, sparse.csc_array(own_rate, (count, len(flows)))), "csc"
        )
        link_cost.eliminate_zeros()
        flow_cost.eliminate_zeros()
        return Program(
            node_count=len(self.ids),
            tails=self.tails,
            heads=self.heads,
            ends=ends,
            sources=np.array([self.index[flow.source] for flow in flows], np.intp),
            destinations=np.array([destination_index[flow.destination] for flow in flows], np.intp),
            weights=np.array([flow.weight for flow in flows], float),
            link_cost=link_cost,
            flow_cost=flow_cost,
            link_energy=link_energy,
        )

    def with_rate_limits(self, limits: Floats) -> Floats:
        """`limits`, followed by those of the rows that `program` adds."""
        if not len(self._limited_flows):
            return limits
        max_rates = self.max_rates[self._limited_flows]
        return np.concatenate((limits, np.tile(max_rates, (*limits.shape[:-1], 1))), axis=-1)

    def rows(self, each_node: Iterable[Resource], shared: Iterable[Resource] = ()) -> list[Limit]:
        """The names of rows that are laid in this order, and of those that `program` adds."""
        return [
            *starmap(Limit, product(each_node, self.ids)),
            *(Limit(resource, None) for resource in shared),
            *map(self._ceiling, self._limited_flows.tolist()),
        ]

    def _ceiling(self, number: int) -> Limit:
        flow = self.site.flows[number]
        is_its_own = flow.max_rate == self.max_rates[number]
        return Limit("max_rate" if is_its_own else "min_interval_s", flow.source)

    @property
    def links(self) -> list[tuple[str, str]]:
        """The sender and the receiver of each."""
        return [(self.ids[a], self.ids[b]) for a, b in zip(self.tails, self.heads, strict=True)]

    def hops(self, routing: Routing) -> Iterator[Hop]:
        """The hops that carry data, by name and in the order of their senders."""
        return starmap(Hop, self._named(routing, routing.amounts))

    def routes(self, routing: Routing) -> Routes:
        """A node that is idle is left out."""
        senders = routing.destinations * len(self.ids) + self.tails[routing.links]
        shares = routing.amounts / np.bincount(senders, routing.amounts)[senders]
        routes: Routes = {}
        for sender, receiver, destination, share in self._named(routing, shares):
            routes.setdefault(sender, {}).setdefault(destination, {})[receiver] = share
        return routes

    def _named(self, routing: Routing, values: Floats) -> Iterator[tuple[str, str, str, float]]:
        order = np.argsort(routing.links, kind="stable")  # Links are numbered by their senders.
        links, ids = routing.links[order], np.array(self.ids, object)
        destinations = np.array(self.destinations, object)[routing.destinations[order]]
        columns = ids[self.tails[links]], ids[self.heads[links]], destinations, values[order]
        return zip(*(column.tolist() for column in columns), strict=True)


def _rates_between(site: Site) -> tuple[Floats, Floats]:
    """The rates that each flow's source allows by its two intervals, in equal parts among flows."""
    counts, counted = Counter(flow.source for flow in site.flows), set(site.paced)
    floors, ceilings = np.zeros(len(site.flows)), np.full(len(site.flows), np.inf)
    for number, flow in enumerate(site.flows):
        node, slot_s = site.nodes[flow.source], site.slot_s / counts[flow.source]
        if flow.source in counted and node.max_interval_s:
            floors[number] = slot_s / node.max_interval_s
        if flow.source in counted and node.min_interval_s:
            ceilings[number] = slot_s / node.min_interval_s
    return floors, ceilings
