"""Max-min fair shares of wanted rates, by progressive filling.

All shares rise together, in a linear program, until a row is full. Its prices show which flows
cannot get around that row. Those stay where they are, and the others rise on.
"""

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.program import Program, RoutingError, headroom
from sunmesh.planning.routing.shadow_prices import NO_ROW, binding_rows

_ROUNDING = 1e-7


def fair_shares(program: Program, limits: Floats, wanted: Floats) -> tuple[Floats, Indices]:
    """Each flow's share, up to 1, and the row that holds it below that.

    A flow that has no path at all gets a share of 0, and NO_ROW.
    """
    finder = PathFinder(program)

    def flow_prices(prices: Floats) -> Floats:
        return finder.flow_prices(finder.trees(finder.link_prices(prices, limits)), prices, limits)

    free = np.zeros(len(limits))
    rising = (wanted > 0) & np.isfinite(flow_prices(free))
    shares = np.zeros(len(wanted))
    rows = np.where(rising | (wanted == 0), NO_ROW, binding_rows(program, finder, limits, free))
    while rising.any():
        level, prices = _highest_level(program, limits, shares * wanted, rising * wanted)
        if level > 1 - _ROUNDING:
            shares[rising] = 1
            break
        paid = np.where(rising, flow_prices(prices), 0) * wanted
        stuck = rising & (paid >= _ROUNDING * paid.max())
        shares[stuck] = level * (1 - _ROUNDING)
        rows[stuck] = binding_rows(program, finder, limits, prices)[stuck]
        rising &= ~stuck
    return shares, rows


def _highest_level(
    program: Program, limits: Floats, fixed: Floats, rising: Floats
) -> tuple[float, Floats]:
    """The greatest t ≤ 1 at which the rates `fixed` + t · `rising` fit, and each row's price."""
    from scipy.optimize import linprog  # Slow to import, and a site without floors never needs it.

    links, unit = program.arcs[1], rising.max()
    arcs = np.flatnonzero(headroom(program.link_cost, limits)[links] > 0)
    rows = np.flatnonzero((limits > 0) & np.isfinite(limits))
    per_limit = sparse.diags_array(1 / limits[rows])
    link_cost = per_limit @ program.link_cost[:, links[arcs]][rows] * unit
    flow_cost = per_limit @ program.flow_cost[rows]
    sending, making = program.balance
    answer = linprog(
        np.append(np.zeros(len(arcs)), -1),
        sparse.hstack((link_cost, sparse.csc_array((flow_cost @ rising)[:, None]))),
        1 - flow_cost @ fixed,
        sparse.hstack((sending[:, arcs], sparse.csc_array(-(making @ rising)[:, None] / unit))),
        making @ fixed / unit,
        [*[(0, None)] * len(arcs), (0, 1)],
    )
    if not answer.success:
        raise RoutingError(f"HiGHS ended with: {answer.message}")
    prices = np.zeros(len(limits))
    prices[rows] = np.maximum(-answer.ineqlin.marginals, 0) / limits[rows]
    return max(-answer.fun, 0.0), prices
