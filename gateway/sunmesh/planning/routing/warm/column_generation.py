"""Solving one slot over paths, starting from those that served the last.

The program is solved over the known paths alone. Its prices then show, by one cheapest-path search,
both how far the answer can be from the optimum and which missing paths would gain the most. Rows
are taken in the same way: few of them bind, so only those that are getting full are solved for.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices, Mask
from sunmesh.planning.routing.certificate import DualBound, padded, surplus
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.program import TOLERANCE, Program, RoutingError, column_minima
from sunmesh.planning.routing.warm.interior_point import PathOptimum, optimise_paths
from sunmesh.planning.routing.warm.path_pool import PathPool

# Solving well beyond the tolerance leaves room for the limits to drift before the next solve.
_SOLVED_GAP = 0.1 * TOLERANCE
_FINEST = 0.02 * TOLERANCE
_COARSEST = 0.1
_CROWDED = 0.7
_ALWAYS_SOLVED_FOR = 40  # So few rows cost less than the round that it takes to add one.
_MOST_ROUNDS = 500


@dataclass(frozen=True)
class Solved:
    pool: PathPool
    prices: Floats
    asked: Floats
    """The padded prices that `bound` was made from."""
    bound: DualBound
    rows: Indices
    response: Floats
    """`rows` × paths: how the optimal amounts move with those rows' limits."""


def solve_slot(
    program: Program, finder: PathFinder, limits: Floats, last: Solved | None, from_near: bool
) -> Solved:
    """From the paths of the `last` solve, and `from_near` also from its amounts and prices."""
    flow_count, open_rows = len(program.sources), (limits > 0) & np.isfinite(limits)
    pool = last.pool.aged(flow_count).usable(limits) if last else PathPool.empty(len(limits))
    per_limit = np.divide(1, limits, out=np.zeros_like(limits), where=open_rows)
    # While paths are still missing, a rough solve is quicker, and its prices are better guides.
    tolerance = _FINEST if len(pool.flows) else _COARSEST
    prices, rows, optimum = (
        last.prices if last and len(pool.flows) else per_limit,
        np.zeros_like(open_rows),
        None,
    )
    utility, overloaded, rng = 0.0, False, np.random.default_rng(0)

    for _ in range(_MOST_ROUNDS):
        if len(pool.flows):
            fill = pool.fill(per_limit)
            rows = _rows_that_matter(fill, pool.amounts, rows)
            is_near = from_near and tolerance == _FINEST and pool.amounts.any()
            near = (pool.amounts, prices[rows] * limits[rows]) if is_near else None
            optimum = _optimise(program, fill[rows], pool.flows, tolerance, near)
            pool, prices = replace(pool, amounts=optimum.amounts), np.zeros_like(limits)
            prices[rows] = optimum.prices * per_limit[rows]
            overloaded = (fill @ pool.amounts).max() > 1 + 1e-9
            utility = program.utility(pool.rates(flow_count))

        asked = padded(prices, limits)
        trees = finder.trees(finder.link_prices(asked, limits))
        cheapest = finder.flow_prices(trees, asked, limits)
        bound = DualBound(program.weights, cheapest)
        most = bound(limits[None, open_rows] @ asked[open_rows])[0]
        settled = tolerance == _FINEST and not overloaded
        if most == 0 or (settled and most - utility <= _SOLVED_GAP * utility):
            break

        known = pool.best_prices(asked, flow_count)
        worthwhile = 0.3 * max(most - utility, _SOLVED_GAP * utility)
        flows = _flows_to_serve(program.weights, cheapest, known, worthwhile, rng)
        if len(flows):
            cost = program.link_cost @ finder.paths(trees, flows) + program.flow_cost[:, flows]
            cost.data *= np.repeat(program.growth_units[flows], np.diff(cost.indptr))
            pool = pool.with_paths(cost, flows)
            tolerance = max(min(tolerance, 0.1 * (1 - utility / most)), _FINEST)
        elif settled:
            break
        else:
            tolerance = max(0.01 * tolerance, _FINEST)
    else:
        raise RoutingError(f"column generation did not settle in {_MOST_ROUNDS} rounds")

    response = optimum.response() * per_limit[rows, None] if optimum else np.zeros((0, 0))
    return Solved(pool, prices, asked, bound, np.flatnonzero(rows), response)


def _flows_to_serve(
    weights: Floats, cheapest: Floats, known: Floats, worthwhile: float, rng: np.random.Generator
) -> Indices:
    """Which flows get their cheapest path; none, if together they explain little of the gap."""
    wanting = (weights > 0) & (cheapest < known)
    if np.any(pathless := wanting & np.isinf(known)):
        return np.flatnonzero(pathless)
    flows = np.flatnonzero(wanting)
    gains = surplus(weights[flows], cheapest[flows]) - surplus(weights[flows], known[flows])
    if gains.sum() <= worthwhile:
        return flows[:0]
    # Flows to one sink all covet the same cheap relay, which can take few of them. So only some are
    # served in a round, drawn from all over the network by a jitter on their equal gains.
    order = np.argsort(-gains * rng.uniform(1, 2, len(flows)))[: max(32, len(weights) // 16)]
    return flows[order[gains[order] > 0.1 * gains.mean()]]


def _rows_that_matter(fill: sparse.csc_array, amounts: Floats, rows: Mask) -> Mask:
    """`rows`, those that are crowded, and for each path that has none yet its most crowded."""
    crowding = fill @ (amounts if amounts.any() else _alone(fill))
    crowding /= crowding.max() if not rows.any() else 1
    rows = rows | (crowding > _CROWDED)
    rows[np.argsort(crowding)[-_ALWAYS_SOLVED_FOR:]] = True
    rows &= crowding > 0
    if np.any(unbounded := fill.T @ rows == 0):
        fill = fill[:, unbounded]
        relief = np.where(fill.data > 0, -crowding[fill.indices], np.inf)
        least = np.repeat(column_minima(fill, relief, 0), np.diff(fill.indptr))
        rows[fill.indices[relief == least]] = True
    return rows


def _alone(fill: sparse.csc_array) -> Floats:
    """What each path could carry if it had the network to itself."""
    return -1 / column_minima(fill, -fill.data, 0)


def _optimise(
    program: Program,
    fill: sparse.csc_array,
    flows: Indices,
    tolerance: float,
    near: tuple[Floats, Floats] | None,
) -> PathOptimum:
    alone = _alone(fill)
    start = 0.5 * alone / -column_minima(fill, -(fill @ alone)[fill.indices], -1)
    served, renumbered = np.unique(flows, return_inverse=True)
    return optimise_paths(fill, renumbered, program.weights[served], start, tolerance, near)
