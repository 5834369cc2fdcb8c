"""Batteries under an energy policy, slot after slot: equations (18) and (29), and their losses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.policies.scheme_lb import budget_j

Spend = Callable[[Floats], Floats]
"""From a slot's budgets to what the nodes use, which survival may put above them."""


class Policy(Protocol):
    def wanted_j(self, harvested_j: Floats, level_j: Floats) -> Floats:
        """What each node would spend, for one or more of the leading slots, which then pass."""


@dataclass(frozen=True)
class Steady:
    """The policy of spending the same in every slot."""

    load_j: Floats

    def wanted_j(self, harvested_j: Floats, level_j: Floats) -> Floats:
        return np.broadcast_to(self.load_j, harvested_j.shape)


@dataclass(frozen=True)
class Stretch:
    """Some slots in a row. Each array is slots × nodes."""

    harvested_j: Floats
    budget_j: Floats
    spent_j: Floats
    battery_j: Floats
    """At the end of each slot."""
    spilled_j: Floats


@dataclass
class Batteries:
    """Each array holds one value for each node."""

    level_j: Floats
    capacity_j: Floats
    reserve_j: Floats
    charge_efficiency: Floats
    """The share of a surplus that is stored. What is spent as it is harvested loses nothing."""
    retention: Floats
    """The share of the charge that a slot's self-discharge leaves."""

    def __post_init__(self) -> None:
        self.spilled_j = np.zeros_like(self.level_j)
        """In the last slot of a run."""
        self._leaks = bool(np.any(self.retention < 1))
        self.is_lossy = self._leaks or bool(np.any(self.charge_efficiency < 1))

    def run(self, policy: Policy, harvested_j: Floats, spend: Spend | None = None) -> Stretch:
        """Each node spends its whole budget, as in the paper, unless `spend` says otherwise."""
        pieces = []
        while len(harvested_j):
            wanted = policy.wanted_j(harvested_j, self.level_j)
            now_j, harvested_j = harvested_j[: len(wanted)], harvested_j[len(wanted) :]
            piece = None if spend or self._leaks else self._on_credit(now_j, wanted)
            if piece is None or np.any(piece.battery_j < self.reserve_j):
                piece = self._one_by_one(now_j, wanted, spend)
            self.level_j, self.spilled_j = piece.battery_j[-1], piece.spilled_j[-1]
            pieces.append(piece)
        return _joined(pieces)

    def run_by_reports(
        self, policy: Policy, harvested_j: Floats, spend: Spend, slots_to_last: int, every: int
    ) -> Stretch:
        """As a live gateway does, which learns the charges only once in `every` slots.

        So `spend` is given the budgets of up to that many slots at once.
        """
        pieces = []
        while len(harvested_j):
            wanted = policy.wanted_j(harvested_j[:every], self.level_j)
            now_j, harvested_j = harvested_j[: len(wanted)], harvested_j[len(wanted) :]
            budgets_j = budget_j(wanted, self._kept_j + now_j[0], self.reserve_j, slots_to_last)
            pieces.append(replace(self._drawn(now_j, spend(budgets_j)), budget_j=budgets_j))
            self.spilled_j = pieces[-1].spilled_j[-1]
        return _joined(pieces)

    def lowest_under(self, load_j: Floats, harvested_j: Floats) -> Floats:
        """Spend this in each slot, whatever there is, and return how low each battery went."""
        if self._leaks:
            levels_j = np.empty_like(harvested_j)
            for slot, harvest_j in enumerate(harvested_j):
                self.step(harvest_j, load_j)
                levels_j[slot] = self.level_j
        else:
            levels_j = self._on_credit(harvested_j, load_j).battery_j
            self.level_j = levels_j[-1]
        return levels_j.min(axis=0)

    def step(self, harvest_j: Floats, spent_j: Floats) -> Floats:
        """One slot. Returns what is spilled."""
        unspent_j = self._kept_j + self._gain_j(harvest_j, spent_j)
        self.level_j = np.minimum(unspent_j, self.capacity_j)
        return unspent_j - self.level_j

    @property
    def _kept_j(self) -> Floats:
        return self.level_j * self.retention if self._leaks else self.level_j

    def _gain_j(self, harvest_j: Floats, spent_j: Floats) -> Floats:
        surplus_j = harvest_j - spent_j
        return (
            np.minimum(surplus_j, surplus_j * self.charge_efficiency)
            if self.is_lossy
            else surplus_j
        )

    def _drawn(self, harvested_j: Floats, asked_j: Floats) -> Stretch:
        """Each node spends what is asked of it, or all that it has."""
        piece = self._on_credit(harvested_j, asked_j)
        # All that a node ever went without is the most by which it would have been in debt.
        owed_j = np.maximum.accumulate(np.maximum(-piece.battery_j, 0), axis=0)
        battery_j = piece.battery_j + owed_j
        is_ever_full = (battery_j > self.capacity_j) | (piece.spilled_j > 0)
        if not (self._leaks or np.any(is_ever_full & (owed_j[-1] > 0))):
            self.level_j, spent_j = battery_j[-1], asked_j - owed_j
            spent_j[1:] += owed_j[:-1]
            return Stretch(harvested_j, asked_j, spent_j, battery_j, piece.spilled_j)
        spent_j, battery_j, spilled_j = np.empty((3, *asked_j.shape))
        for slot, harvest_j in enumerate(harvested_j):
            spent_j[slot] = np.minimum(asked_j[slot], self._kept_j + harvest_j)
            spilled_j[slot] = self.step(harvest_j, spent_j[slot])
            battery_j[slot] = self.level_j = np.maximum(self.level_j, 0)
        return Stretch(harvested_j, asked_j, spent_j, battery_j, spilled_j)

    def _one_by_one(self, harvested_j: Floats, wanted: Floats, spend: Spend | None) -> Stretch:
        budgets_j, spent_j, unspent_j = np.empty((3, *wanted.shape))
        for slot, harvest_j in enumerate(harvested_j):
            stored = self._kept_j + harvest_j
            budgets_j[slot] = spent = budget_j(wanted[slot], stored, self.reserve_j)
            if spend:
                spent_j[slot] = spent = np.minimum(spend(spent), stored)
            unspent = stored - spent
            if self.is_lossy:
                unspent -= (1 - self.charge_efficiency) * np.maximum(harvest_j - spent, 0)
            unspent_j[slot], self.level_j = unspent, np.minimum(unspent, self.capacity_j)
        battery_j = np.minimum(unspent_j, self.capacity_j)
        spent_j = spent_j if spend else budgets_j
        return Stretch(harvested_j, budgets_j, spent_j, battery_j, unspent_j - battery_j)

    def _on_credit(self, harvested_j: Floats, wanted: Floats) -> Stretch:
        """In closed form, as if a battery could go below its reserve, and did not leak."""
        battery_j = self.level_j + np.cumsum(self._gain_j(harvested_j, wanted), axis=0)
        spilled_j = np.zeros_like(battery_j)
        if np.any(battery_j > self.capacity_j):
            # All that was ever spilled is the most by which an endless battery would be over full.
            lost_j = np.maximum.accumulate(np.maximum(battery_j - self.capacity_j, 0), axis=0)
            battery_j = np.minimum(battery_j - lost_j, self.capacity_j)
            spilled_j[0], spilled_j[1:] = lost_j[0], lost_j[1:] - lost_j[:-1]
        return Stretch(harvested_j, wanted, wanted, battery_j, spilled_j)


def _joined(pieces: list[Stretch]) -> Stretch:
    if len(pieces) == 1:
        return pieces[0]
    return Stretch(*map(np.concatenate, zip(*(vars(p).values() for p in pieces), strict=True)))
