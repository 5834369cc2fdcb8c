"""Batteries under Scheme-LB, slot after slot: equations (18), (28) and (29)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.scheme_lb import budget_j, wanted_j

Spend = Callable[[Floats], Floats]
"""From a slot's budgets to what the nodes use, which survival may put above them."""


@dataclass(frozen=True)
class Stretch:
    """Some slots in a row. Each array is slots × nodes."""

    harvested_j: Floats
    budget_j: Floats
    spent_j: Floats
    battery_j: Floats
    """At the end of each slot."""
    spilled_j: Floats


class Batteries:
    """The batteries of all nodes, and the harvest that each has seen so far."""

    def __init__(
        self, initial_j: Floats, capacity_j: Floats, reserve_j: Floats, epsilon: float
    ) -> None:
        self.level_j = initial_j
        self._capacity_j, self.reserve_j, self._epsilon = capacity_j, reserve_j, epsilon
        self._harvest_so_far_j = np.zeros_like(initial_j)
        self._slots_so_far = 0

    def run(
        self, harvested_j: Floats, spend: Spend | None = None, slots_to_last: int = 1
    ) -> Stretch:
        """Each node spends its whole budget, as in the paper, unless `spend` says otherwise."""
        slots = len(harvested_j)
        totals_j = self._harvest_so_far_j + np.cumsum(harvested_j, axis=0)
        counts = self._slots_so_far + np.arange(1, slots + 1)
        self._harvest_so_far_j, self._slots_so_far = totals_j[-1], self._slots_so_far + slots
        wanted = wanted_j(totals_j / counts[:, None], self._epsilon)

        stretch = None if spend else self._without_shortage(harvested_j, wanted)
        stretch = stretch or self._one_by_one(harvested_j, wanted, spend, slots_to_last)
        self.level_j = stretch.battery_j[-1]
        return stretch

    def _one_by_one(
        self, harvested_j: Floats, wanted: Floats, spend: Spend | None, slots_to_last: int
    ) -> Stretch:
        budgets_j, stored_j, unspent_j = np.empty((3, *wanted.shape))
        level_j = self.level_j
        for slot, harvest_j in enumerate(harvested_j):
            stored_j[slot] = stored = level_j + harvest_j
            budgets_j[slot] = budget = budget_j(wanted[slot], stored, self.reserve_j, slots_to_last)
            unspent = np.maximum(stored - spend(budget), 0) if spend else stored - budget
            unspent_j[slot], level_j = unspent, np.minimum(unspent, self._capacity_j)
        battery_j = np.minimum(unspent_j, self._capacity_j)
        spent_j = stored_j - unspent_j if spend else budgets_j
        return Stretch(harvested_j, budgets_j, spent_j, battery_j, unspent_j - battery_j)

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
        return Stretch(harvested_j, wanted, wanted, battery_j, spilled_j)
