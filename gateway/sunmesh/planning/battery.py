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
        self._capacity_j, self._reserve_j, self._epsilon = capacity_j, reserve_j, epsilon
        self._harvest_so_far_j = np.zeros_like(initial_j)
        self._slots_so_far = 0

    def run(self, harvested_j: Floats) -> Stretch:
        slots = len(harvested_j)
        totals_j = self._harvest_so_far_j + np.cumsum(harvested_j, axis=0)
        counts = self._slots_so_far + np.arange(1, slots + 1)
        self._harvest_so_far_j, self._slots_so_far = totals_j[-1], self._slots_so_far + slots
        wanted = wanted_j(totals_j / counts[:, None], self._epsilon)

        spent_j, unspent_j = np.empty_like(wanted), np.empty_like(wanted)
        for slot in range(slots):
            stored_j = self.level_j + harvested_j[slot]
            spent_j[slot] = budget_j(wanted[slot], stored_j, self._reserve_j)
            unspent_j[slot] = stored_j - spent_j[slot]
            self.level_j = np.minimum(unspent_j[slot], self._capacity_j)
        battery_j = np.minimum(unspent_j, self._capacity_j)
        return Stretch(harvested_j, spent_j, battery_j, unspent_j - battery_j)
