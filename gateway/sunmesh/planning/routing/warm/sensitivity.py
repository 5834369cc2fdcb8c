"""Sensitivity analysis: one slot's optimum, extended to the slots that follow, many at a time.

While the same rows bind and the same paths carry data, the optimal path amounts are nearly linear
in the limits, and the optimal prices nearly keep their proportions. So one solve gives a candidate
routing and a bound for any later slot, at the cost of a few matrix products. Nothing rests on
"nearly": the candidate is scaled until it is feasible, and counts only if it meets the bound.
"""

import math

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.routing.certificate import gap
from sunmesh.planning.routing.program import MARGIN, Program, dense_if_small
from sunmesh.planning.routing.warm.column_generation import Solved

_ACCEPTED_GAP = 0.95  # The rest of the tolerance is left for the least-energy stage to round.


class Sensitivity:
    def __init__(self, program: Program, limits: Floats, solved: Solved) -> None:
        self._weights, self._solved = program.weights, solved
        self._floor_utility = program.utility(program.floor_rates)
        self._spent = np.flatnonzero(limits == 0)
        self._priced = np.flatnonzero(solved.asked)
        self._asked = solved.asked[self._priced]
        self._worth = self._worth_of(limits)
        self._row_limits = limits[solved.rows]

        pool = solved.pool
        self._touched = np.flatnonzero(np.bincount(pool.cost.indices, minlength=len(limits)))
        self._cost = dense_if_small(pool.cost[self._touched]).T
        self._first_paths = np.flatnonzero(np.diff(pool.flows, prepend=-1))
        self._served = pool.flows[self._first_paths]

    def certified_rates(self, limits: Floats) -> Floats:
        """Slots × flows, for as many of the leading slots as can be certified."""
        # Rows that were spent had an endless price, which is free only while they stay spent.
        if (is_revived := limits[:, self._spent].any(axis=1)).any():
            limits = limits[: is_revived.argmax()]
        if not len(limits):
            return np.zeros((0, len(self._weights)))
        with np.errstate(all="ignore"):  # A slot that comes out as NaN is simply not certified.
            worth = self._worth_of(limits)
            rates = self._feasible_rates(limits, worth)
            good = gap(np.log1p(rates) @ self._weights, self._solved.bound(worth)) <= _ACCEPTED_GAP
        return rates if good.all() else rates[: good.argmin()]

    def bound(self, limits: Floats) -> float:
        """On the growth of one slot."""
        if np.count_nonzero(limits[self._spent]):
            return math.inf
        return float(self._solved.bound(self._worth_of(limits)))

    def proof(self, limits: Floats) -> tuple[Floats, float]:
        """The prices of one slot, and the bound that they give."""
        worth, bound = self._worth_of(limits[None]), self._solved.bound
        prices = self._solved.prices * bound.best_multiple(worth)[0]
        return prices, self._floor_utility + float(bound(worth)[0])

    def _worth_of(self, limits: Floats) -> Floats:
        return limits.take(self._priced, axis=-1) @ self._asked

    def _feasible_rates(self, limits: Floats, worth: Floats) -> Floats:
        solved, pool = self._solved, self._solved.pool
        rates = np.zeros((len(limits), len(self._weights)))
        if not len(pool.flows):
            return rates
        # What all limits do together is followed exactly, and only the rest by the linear response.
        growth = (worth / self._worth)[:, None]
        amounts = (limits[:, solved.rows] - growth * self._row_limits) @ solved.response
        amounts += growth * pool.amounts
        np.maximum(amounts, 0, out=amounts)
        fullest = np.fmax.reduce(amounts @ self._cost / limits[:, self._touched], axis=1)
        scale = np.where(fullest > 0, (1 - MARGIN) / fullest, 0)[:, None]
        rates[:, self._served] = np.add.reduceat(amounts, self._first_paths, axis=1) * scale
        return rates
