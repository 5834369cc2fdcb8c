"""Proof that a routing is as good as optimal, by Lagrangian duality.

Put any price λ ≥ 0 on each row, and let p be what a flow pays along its cheapest path. Then

    optimum ≤ λ · limits + Σ max over x ≥ 0 of (weight · ln(1 + x) − p · x).

The prices θλ serve as well for every θ > 0 and have the same cheapest paths. The best θ has a
closed form, so one set of prices keeps giving good bounds while all the budgets swell or shrink.
"""

from typing import TypeVar

import numpy as np

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.program import TOLERANCE, UTILITY_FLOOR, Program

_Utility = TypeVar("_Utility", float, Floats)


class DualBound:
    """The bound above at its best θ, as a function of the limits' worth λ · limits."""

    def __init__(self, weights: Floats, flow_prices: Floats) -> None:
        wanted = (weights > 0) & np.isfinite(flow_prices)
        weights, prices = weights[wanted], np.maximum(flow_prices[wanted], 1e-200)
        # As θ falls, flows start to send in the order of their price per weight: water-filling.
        order = np.argsort(prices / weights)
        weights, prices = weights[order], prices[order]
        levels = prices / weights
        self._lowest_level = float(levels[0]) if len(levels) else 1.0
        self._weight = np.cumsum(weights)
        self._price = np.cumsum(prices)
        self._offset = np.cumsum(weights * np.log(levels / self._lowest_level))
        self._starts_at = np.maximum.accumulate(levels * self._weight - self._price)

    def __call__(self, worth: Floats) -> Floats:
        if not len(self._weight):
            return np.zeros_like(worth)
        last, level = self._water_level(worth)
        return self._weight[last] * np.log(level / self._lowest_level) - self._offset[last]

    def best_multiple(self, worth: Floats) -> Floats:
        """θ, which turns the prices into estimates of the true shadow prices."""
        return 1 / self._water_level(worth)[1] if len(self._weight) else np.zeros_like(worth)

    def _water_level(self, worth: Floats) -> tuple[Indices, Floats]:
        """The last flow that sends, and 1 / θ."""
        last = np.maximum(self._starts_at.searchsorted(worth, "right") - 1, 0)
        return last, (worth + self._price[last]) / self._weight[last]


def surplus(weights: Floats, flow_prices: Floats) -> Floats:
    """Each flow's term of the bound: the most that weight · ln(1 + x) − p · x can be."""
    paid = np.clip(flow_prices / weights, 1e-200, 1)
    return weights * (paid - 1 - np.log(paid))


def upper_bound(program: Program, finder: PathFinder, limits: Floats, prices: Floats) -> float:
    """The most utility that a slot can have, as far as these prices show."""
    limits = program.spare(limits)
    finite = np.where(np.isfinite(limits), limits, 0)
    bounds = []
    for candidate in (prices, padded(prices, limits)):
        trees = finder.trees(finder.link_prices(candidate, limits))
        flow_prices = finder.flow_prices(trees, candidate, limits)
        is_free = np.any((flow_prices == 0) & (program.weights > 0))  # Such a flow has no bound.
        worth = np.array([candidate @ finite])
        bounds.append(np.inf if is_free else DualBound(program.weights, flow_prices)(worth)[0])
    return program.utility(program.floor_rates) + float(min(bounds))


def padded(prices: Floats, limits: Floats) -> Floats:
    """The prices, with a sliver of their worth added to every row in equal parts.

    A solver cannot tell the price of a row whose limit is next to nothing, and a low one opens a
    cheap path that spoils the bound. On such a row a sliver of worth is a high price.
    """
    rows = (limits > 0) & np.isfinite(limits)
    sliver = 0.03 * TOLERANCE * float(prices[rows] @ limits[rows]) / max(int(rows.sum()), 1)
    return prices + np.divide(sliver, limits, out=np.zeros_like(limits), where=rows)


def gap(utility: _Utility, bound: _Utility) -> _Utility:
    """How far a utility may be from the optimum, in units of what is tolerated."""
    return (bound - utility) / (TOLERANCE * np.maximum(utility, UTILITY_FLOOR))
