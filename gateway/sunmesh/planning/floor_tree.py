"""The way that floors take: one next hop for each node, over the relays that can best afford it.

A node's strain is exp((burden − means) / scale), so the poorest count for far more than the rest,
and weather that all share changes no choice. Nodes change their next hop one at a time, and only
if that relieves much more strain than it causes, since every change costs allocations on the air.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from sunmesh.arrays import Floats, Mask
from sunmesh.planning.networks.network import Network
from sunmesh.planning.networks.numbering import Routes
from sunmesh.planning.routing.cheapest_paths import NO_LINK, PathFinder

_CHARGE_LASTS_S = 10 * 86_400  # A charge counts as the income that would use it up in this time.
_PACKED_COST = 0.75  # Of a lone reading's: this counts most in winter, when floors are packed.
_FLOORS_IN_SCALE = 2  # Relaying so many floors more multiplies a node's strain by e.
_UPKEEP_IN_SCALE = 0.03
# In scales:
_PLENTY = 20.0  # With such means a node is as good as any, and only its burden counts.
_DOZING = 1.0
_MOST_STRAIN = 200.0

_WORTH_MOVING = 0.5  # The strain that a move may cause, as a share of what it relieves.
_PRICE = 0.2  # Of any move, as a share of the strain that a quarter of the nodes exceed.
_WAVERING = 0.2  # Links whose measured costs differ by less are alike to their sender.
_MOST_ROUNDS = 20


class FloorTree:
    """A tree for each destination. It begins with the links of `before` that are still there."""

    def __init__(self, network: Network, wanted: Floats, before: "FloorTree | None") -> None:
        program, self._numbering = network.program, network.numbering
        nodes, links = program.node_count, np.arange(len(program.tails))
        self._tails, self._heads = program.tails.tolist(), program.heads.tolist()
        self._first_links = np.searchsorted(program.tails, np.arange(nodes + 1)).tolist()
        energy, units = program.link_cost[:nodes].tocsr(), _PACKED_COST * network.lone_costs
        sending, receiving = (
            units * energy[ends, links] if len(links) else units
            for ends in (program.tails, program.heads)
        )
        self._sending, self._receiving = sending.tolist(), receiving.tolist()
        floor_j = np.median(sending + receiving) * wanted.max() if len(links) else 0.0
        upkeep_j = float(np.median(network.upkeep_j))
        self._scale_j = max(_FLOORS_IN_SCALE * floor_j, _UPKEEP_IN_SCALE * upkeep_j) or 1.0

        kept: Collection[tuple[str, str]] = before._named_links() if before else ()
        is_kept = np.array([link in kept for link in self._numbering.links], bool)
        trees = PathFinder(program).trees(program.link_energy * np.where(is_kept, 1e-3, 1))
        self._next_links: list[list[int]] = trees.next_link.tolist()
        self._has_path = np.isfinite(trees.distance).tolist()
        self._carried = [[0.0] * nodes for _ in self._next_links]
        self._burdens_j = [0.0] * nodes
        for tree, source, rate in zip(program.destinations, program.sources, wanted, strict=True):
            self._load(tree, source, float(rate))
        self._means = [math.inf] * nodes

    @property
    def links(self) -> Mask:
        on_tree = np.zeros(len(self._tails), bool)
        on_tree[[link for tree in self._next_links for link in tree if link != NO_LINK]] = True
        return on_tree

    @property
    def routes(self) -> Routes:
        """Of the mesh motes that a floor leaves or passes."""
        numbering, routes = self._numbering, Routes()
        for tree, destination in enumerate(numbering.destinations):
            for node, link in enumerate(self._next_links[tree]):
                if self._carried[tree][node] > 1e-12 and not numbering.is_leaf[node]:
                    hop = numbering.ids[self._heads[link]]
                    routes.setdefault(numbering.ids[node], {})[destination] = {hop: 1.0}
        return routes

    def adapt(self, usable_j: Floats, surplus_j: Floats | float, dozing: Mask | bool) -> bool:
        """`surplus_j` is a slot's mean harvest less upkeep. Tells whether a next hop changed."""
        means_j = surplus_j + usable_j * self._numbering.site.slot_s / _CHARGE_LASTS_S
        means = np.clip(means_j / self._scale_j, -2 * _PLENTY, _PLENTY) - _DOZING * dozing
        means = np.where(usable_j > 0, means, -3 * _PLENTY)
        means[self._numbering.mains] = 3 * _PLENTY
        if np.all(np.abs(means - self._means) < 0.5):
            return False
        self._means, rounds = means.tolist(), 0
        excess = np.array(self._burdens_j) / self._scale_j - means
        self._price = _PRICE * _strain(float(np.quantile(excess, 0.75)))
        while rounds < _MOST_ROUNDS and sum(self._improve(*sender) for sender in self._senders()):
            rounds += 1
        return rounds > 0

    def _named_links(self) -> set[tuple[str, str]]:
        return {link for link, used in zip(self._numbering.links, self.links, strict=True) if used}

    def _senders(self) -> Iterator[tuple[int, int]]:
        """Those that carry least first, so that a branch is shared out before it is moved whole."""
        for tree, carried in enumerate(self._carried):
            for node in sorted(range(len(carried)), key=carried.__getitem__):
                if carried[node] > 1e-12:
                    yield tree, node

    def _way(self, tree: int, node: int) -> list[int]:
        way = []
        while (link := self._next_links[tree][node]) != NO_LINK:
            way.append(link)
            node = self._heads[link]
        return way

    def _load(self, tree: int, node: int, rate: float) -> None:
        for link in self._way(tree, node):
            self._carried[tree][self._tails[link]] += rate
            self._burdens_j[self._tails[link]] += rate * self._sending[link]
            self._burdens_j[self._heads[link]] += rate * self._receiving[link]

    def _improve(self, tree: int, node: int) -> bool:
        rate, old = self._carried[tree][node], self._way(tree, node)
        best_gain, best = self._price, old[0]
        if self._gain(rate, old, []) <= best_gain:  # No new way could do more than take it all.
            return False
        for link in range(self._first_links[node], self._first_links[node + 1]):
            if link == old[0] or not self._has_path[tree][self._heads[link]]:
                continue
            new = [link, *self._way(tree, self._heads[link])]
            if old[0] not in new and (gain := self._gain(rate, old, new)) > best_gain:
                best_gain, best = gain, link
        if best != old[0]:
            self._load(tree, node, -rate)
            self._next_links[tree][node] = best
            self._load(tree, node, rate)
        return best != old[0]

    def _gain(self, rate: float, old: list[int], new: list[int]) -> float:
        changes_j: defaultdict[int, float] = defaultdict(float)
        for way, other, amount in ((old, new, -rate), (new, old, rate)):
            for link in way:
                if link not in other:
                    changes_j[self._tails[link]] += amount * self._sending[link]
                    changes_j[self._heads[link]] += amount * self._receiving[link]
        if new and math.isclose(self._sending[old[0]], self._sending[new[0]], rel_tol=_WAVERING):
            del changes_j[self._tails[old[0]]]
        gain, scale_j = 0.0, self._scale_j
        for node, more_j in changes_j.items():
            now = self._burdens_j[node] / scale_j - self._means[node]
            rise = _strain(now + more_j / scale_j) - _strain(now)
            gain -= rise if rise > 0 else _WORTH_MOVING * rise
        return gain


def _strain(excess: float) -> float:
    return math.exp(excess if excess < _MOST_STRAIN else _MOST_STRAIN)
