"""Problem A with the future known.

It balances each node's data only over the whole period, and ties a node to nothing but its own
battery. So each node's best spending, routed at its mean μ, solves it exactly. Data may then leave
a node before it has come, which makes this an upper bound on what any schedule really delivers.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.baselines.taut_string import best_spending
from sunmesh.replay.schemes.base import Lived, Setting, batteries_of
from sunmesh.replay.supply import slots_at_once, stretches

_CELLS_HELD = 2**23


class Clairvoyant:
    def __init__(self, setting: Setting) -> None:
        site, self._setting, self._slot = setting.site, setting, 0
        self.slots_at_once, self.settings = slots_at_once(len(site.nodes)), dict[str, float]()
        whole = np.ones(len(site.nodes))  # Without losses it stays a bound.
        self.batteries = replace(batteries_of(site), charge_efficiency=whole, retention=whole)
        self._strings = list(self._best_strings())

        starts = range(0, setting.slots, self.slots_at_once)
        spendings_j = (
            self._spending_j(s, min(s + self.slots_at_once, setting.slots)) for s in starts
        )
        limits = sum(setting.network.limits(each).sum(axis=0) for each in spendings_j)
        self._routing = setting.optimum(np.asarray(limits) / setting.slots)

    def wanted_j(self, harvested_j: Floats, level_j: Floats) -> Floats:
        self._slot += len(harvested_j)
        return self._spending_j(self._slot - len(harvested_j), self._slot)

    def live(self, harvested_j: Floats) -> Lived:
        stretch = self.batteries.run(self, harvested_j)
        return Lived(stretch, np.tile(self._routing.rates, (len(harvested_j), 1)))

    def link_amounts(self, mean_budgets_j: Floats) -> Floats:
        return self._setting.on_links(self._routing)

    def _spending_j(self, start: int, stop: int) -> Floats:
        edges = np.arange(start, stop + 1)
        spent_j = np.transpose([np.interp(edges, *string) for string in self._strings])
        return np.maximum(np.diff(spent_j, axis=0), 0)

    def _best_strings(self) -> Iterator[tuple[Floats, Floats]]:
        """A few nodes at a time, for each needs its whole harvest. Twins are worked out once."""
        setting, batteries, nodes = self._setting, self.batteries, len(self._setting.site.nodes)
        sizes_j = np.transpose([batteries.level_j, batteries.capacity_j] - batteries.reserve_j)
        at_once, known = max(_CELLS_HELD // setting.slots, 1), {}
        for first in range(0, nodes, at_once):
            parts = stretches(setting.supply, setting.slots, self.slots_at_once)
            harvests_j = np.concatenate([part[:, first : first + at_once].copy() for part in parts])
            for harvest_j, size_j in zip(harvests_j.T, sizes_j[first:].tolist(), strict=False):
                key = hash(harvest_j.tobytes()), *size_j
                if key not in known:
                    known[key] = best_spending(harvest_j, *size_j)
                yield known[key]
