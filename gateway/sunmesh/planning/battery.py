"""Batteries under Scheme-LB, slot after slot: equations (18), (28) and (29)."""

from dataclasses import dataclass

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.scheme_lb import budget_j, wanted_j


@dataclass(frozen=True)
class Stretch:
    """Some slots in a row. Each array is slots × nodes."""

    harvested_j: Floats
    spent_j: Floats
    battery_j: Floats
    """At the end of each slot."""
    spilled_j: Floats


class Batteries:
    """Nodes that each spend their whole budget, as in the paper."""

    def __init__(
        self, initial_j: Floats, capacity_j: Floats, reserve_j: Floats, epsilon: float
    ) -> None:
        self.level_j = initial_j
        self._capacity_j, self.reserve_j, self._epsilon = capacity_j, reserve_j, epsilon
        self._harvest_so_far_j = np.zeros_like(initial_j)
        self._slots_so_far = 0

    def run(self, harvested_j: Floats) -> Stretch:
        slots = len(harvested_j)
        totals_j = self._harvest_so_far_j + np.cumsum(harvested_j, axis=0)
        counts = self._slots_so_far + np.arange(1, slots + 1)
        self._harvest_so_far_j, self._slots_so_far = totals_j[-1], self._slots_so_far + slots
        wanted = wanted_j(totals_j / counts[:, None], self._epsilon)

        stretch = self._without_shortage(harvested_j, wanted) or self._one_by_one(
            harvested_j, wanted
        )
        self.level_j = stretch.battery_j[-1]
        return stretch

    def _one_by_one(self, harvested_j: Floats, wanted: Floats) -> Stretch:
        spent_j, unspent_j = np.empty_like(wanted), np.empty_like(wanted)
        level_j = self.level_j
        for slot, harvest_j in enumerate(harvested_j):
            stored_j = level_j + harvest_j
            spent_j[slot] = spent = budget_j(wanted[slot], stored_j, self.reserve_j)
            unspent_j[slot] = unspent = stored_j - spent
            level_j = np.minimum(unspent, self._capacity_j)
        battery_j = np.minimum(unspent_j, self._capacity_j)
        return Stretch(harvested_j, spent_j, battery_j, unspent_j - battery_j)

    def _without_shortage(self, harvested_j: Floats, wanted: Floats) -> Stretch | None:
        """The same in closed form, if every node can spend what it wants in every slot."""
        battery_j = self.level_j + np.cumsum(harvested_j - wanted, axis=0)
        spilled_j = np.zeros_like(wanted)
        if np.any(battery_j > self._capacity_j):
            # All that was ever spilled is the most by which an endless battery would be over full.
            lost_j = np.maximum.accumulate(np.maximum(battery_j - self._capacity_j, 0), axis=0)
            battery_j = np.minimum(battery_j - lost_j, self._capacity_j)
            spilled_j = np.diff(lost_j, axis=0, prepend=0)
        if np.any(battery_j < self.reserve_j):
            return None
        return Stretch(harvested_j, wanted, battery_j, spilled_j)
