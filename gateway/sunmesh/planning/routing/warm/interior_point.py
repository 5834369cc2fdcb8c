"""The routing program over a fixed set of paths, by a primal-dual interior-point method.

    maximise Σ weight · ln(1 + x)   where x = the sum of each flow's path amounts f ≥ 0, A · f ≤ 1

With slacks s, row prices λ, reduced costs z and marginal utilities y, the optimum satisfies

    Aᵀλ − y − z = 0      A f + s = 1      y (1 + x) = weight      f z = 0      s λ = 0,

and Mehrotra's predictor-corrector steps lead there. A general solver would do this too. This one is
here because it eliminates all the paths in closed form, leaving a system of only the few rows that
bind, and because its last Newton system tells how the optimum moves when the limits do.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.routing.program import RoutingError, dense_if_small

_MOST_STEPS = 60
_TO_THE_EDGE = 0.995
_TOWARDS_NEAR = 0.99


class _Newton:
    """The optimality conditions, linearised at one point and factorised."""

    def __init__(self, paths: "_Paths", freedom: Floats, curvature: Floats, give: Floats) -> None:
        """`freedom` is f / z, `curvature` is y / (1 + x), and `give` is s / λ."""
        self._paths, self._freedom = paths, freedom
        self._coupling = curvature / (1 + curvature * paths.per_flow(freedom))
        normal = paths.normal_matrix(freedom, self._coupling)
        normal.flat[:: len(give) + 1] += give + 1e-14 * normal.diagonal()
        self._lu, self._pivots, _ = lapack.dgetrf(normal)

    def step(self, on_paths: Floats, on_rows: Floats) -> tuple[Floats, Floats]:
        """The changes of f and λ, for the right-hand sides of the first two conditions."""
        cost = self._paths.cost
        free = self._eliminate(on_paths)
        prices: Floats = lapack.dgetrs(self._lu, self._pivots, cost @ free - on_rows)[0]
        return free - self._eliminate(self._paths.transposed @ prices), prices

    def response(self) -> Floats:
        """Rows × paths: how f changes with each row's limit."""
        prices = lapack.dgetrs(self._lu, self._pivots, np.eye(len(self._lu)))[0]
        return self._eliminate((self._paths.transposed @ prices).T)

    def _eliminate(self, values: Floats) -> Floats:
        """Each flow's block is a diagonal plus a constant, so Sherman-Morrison inverts it."""
        scaled = self._freedom * values
        shared = self._coupling * self._paths.per_flow(scaled)
        return scaled - self._freedom * shared[..., self._paths.flows]


class _Paths:
    """A, and which flow each of its columns serves."""

    def __init__(self, cost: sparse.csc_array, flows: Indices) -> None:
        self.flows = flows
        self._starts = np.flatnonzero(np.diff(flows, prepend=-1))
        self.cost = dense_if_small(cost)
        self.transposed = self.cost.T

    def per_flow(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._starts, axis=-1)

    def normal_matrix(self, freedom: Floats, coupling: Floats) -> Floats:
        cost = self.cost
        if isinstance(cost, np.ndarray):
            scaled = cost * freedom
            by_flow = self.per_flow(scaled)
            return scaled @ self.transposed - (by_flow * coupling) @ by_flow.T
        data = cost.data * np.repeat(freedom, np.diff(cost.indptr))
        scaled = sparse.csc_array((data, cost.indices, cost.indptr), cost.shape)
        by_flow = sparse.csc_array(
            (data, cost.indices, cost.indptr[np.append(self._starts, len(freedom))]),
            (cost.shape[0], len(coupling)),
        ).toarray()  # Entries that now share a place add up.
        by_flow *= np.sqrt(coupling)
        return (scaled @ self.transposed).toarray() - by_flow @ by_flow.T


@dataclass(frozen=True)
class PathOptimum:
    amounts: Floats
    prices: Floats
    response: Callable[[], Floats]
    """Works out, as rows × paths, how the amounts change with each row's limit."""


def optimise_paths(
    cost: sparse.csc_array,
    flows: Indices,
    weights: Floats,
    start: Floats,
    tolerance: float,
    near: tuple[Floats, Floats] | None = None,
) -> PathOptimum:
    """Solve to a relative gap of `tolerance`, from amounts `start` that leave slack in each row.

    `flows` rises from 0 without a hole, and no column of `cost` is empty. `near` has the amounts
    and prices of a like optimum. To begin just inside that saves four steps in ten.
    """
    paths, count = _Paths(cost, flows), len(flows)
    cost, transposed = paths.cost, paths.transposed
    primal = np.concatenate((start, 1 - cost @ start))  # f, then s
    rates = paths.per_flow(start)
    marginal = weights / (1 + rates)
    # The rows together weigh as much in the barrier as the paths, which are far more. With equal
    # weights the prices would start, and stay, far too low, and every step would be short.
    shares = 0.5 / np.repeat((count, cost.shape[0]), (count, cost.shape[0]))
    dual = 8 * (marginal @ rates) * shares / primal  # z, then λ
    if near:
        amounts = near[0] / (cost @ near[0]).max()
        primal += _TOWARDS_NEAR * (np.concatenate((amounts, 1 - cost @ amounts)) - primal)
        marginal = weights / (1 + paths.per_flow(primal[:count]))
        reduced = np.maximum(transposed @ near[1] - marginal[flows], 0)
        dual += _TOWARDS_NEAR * (np.concatenate((reduced, near[1])) - dual)

    for _ in range(_MOST_STEPS):
        amounts, slacks, prices = primal[:count], primal[count:], dual[count:]
        rates = paths.per_flow(amounts)
        wanted, curvature = weights / (1 + rates), marginal / (1 + rates)
        ratio = primal / dual
        newton = _Newton(paths, ratio[:count], curvature, ratio[count:])
        profit = wanted[flows] - transposed @ prices
        spare = 1 - cost @ amounts
        products = primal * dual
        remaining = products.sum()
        error = remaining + np.abs(profit + dual[:count]) @ amounts
        if not np.isfinite(error):
            break
        if error <= tolerance * (weights @ np.log1p(rates)):
            return PathOptimum(amounts, prices, newton.response)

        target = np.zeros_like(primal)
        for correcting in (False, True):
            d_amounts, d_prices = newton.step(
                profit + target[:count] / amounts, spare - target[count:] / prices
            )
            d_primal = np.concatenate((d_amounts, spare - slacks - cost @ d_amounts))
            d_dual = (target - dual * d_primal) / primal - dual
            d_dual[count:] = d_prices
            d_marginal = wanted - marginal - curvature * paths.per_flow(d_amounts)
            steepest = -min(
                (d_primal / primal).min(), (d_dual / dual).min(), (d_marginal / marginal).min()
            )
            length = _TO_THE_EDGE / max(steepest, _TO_THE_EDGE)
            if not correcting:
                foreseen = (primal + length * d_primal) @ (dual + length * d_dual)
                centring = min(foreseen / remaining, 1) ** 2
                target = centring * remaining * shares - length * d_primal * d_dual
        primal, dual = primal + length * d_primal, dual + length * d_dual
        marginal = marginal + length * d_marginal
    raise RoutingError("the interior-point method did not converge")
