"""The routing program (30), handed to cvxpy and Clarabel.

The problem is built anew for each slot. That lets dead links drop out and every variable be scaled
to its own range, which Clarabel needs at dawn, when limits span seven orders of magnitude.
"""

import math
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats
from sunmesh.planning.routing.certificate import gap, upper_bound
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.least_energy import LeastEnergy
from sunmesh.planning.routing.program import Program, Routing, RoutingError, headroom

# Clarabel sometimes stalls on exponential cones. Shorter steps keep it further from their edges.
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.8, "equilibrate_enable": False},
    {"max_step_fraction": 0.5, "max_iter": 500},
)


class CvxpyRouter:
    name = "cvxpy"

    def __init__(self, time_limit_s: float = math.inf) -> None:
        self._time_limit_s = time_limit_s
        self._program: Program | None = None

    def route(self, program: Program, limits: Floats) -> Routing:
        if program is not self._program:
            self._finder = PathFinder(program)
            self._least_energy = LeastEnergy(program, self._finder)
            self._program = program
        deadline_s = time.monotonic() + self._time_limit_s
        for options in _ATTEMPTS:
            settings = {**options, "time_limit": max(deadline_s - time.monotonic(), 0)}
            try:
                extra, prices = _best_rates(program, self._finder, program.spare(limits), settings)
            except RoutingError as error:
                failure = str(error)
                continue
            routing = self._least_energy.carry(program.floor_rates + extra, limits)
            bound = upper_bound(program, self._finder, limits, prices)
            if gap(utility := program.utility(routing.rates), bound) <= 1:
                return replace(routing, prices=prices, bound=bound)
            failure = f"Clarabel reached a utility of {utility:.6g} where {bound:.6g} may be had"
        raise RoutingError(failure)


def _best_rates(
    program: Program, finder: PathFinder, limits: Floats, settings: dict[str, Any]
) -> tuple[Floats, Floats]:
    """The optimal rates above the floors, and the price of each row."""
    import cvxpy as cp  # It takes half a second, which a warm replay never has to spend.

    rates, prices = np.zeros(len(program.sources)), np.zeros(len(limits))
    arc_unit, flow_unit = _ranges(program, finder, limits)
    arcs, flows = np.flatnonzero(arc_unit), np.flatnonzero(flow_unit)
    if not len(flows):
        return rates, prices
    arc_unit, flow_unit = arc_unit[arcs], flow_unit[flows]
    rows = np.flatnonzero((limits > 0) & np.isfinite(limits))

    # Each variable counts in units of its own range, and each constraint is scaled to about 1.
    per_arc, per_flow = sparse.diags_array(arc_unit), sparse.diags_array(flow_unit)
    per_limit = sparse.diags_array(1 / limits[rows])
    link_cost = per_limit @ program.link_cost[:, program.arcs[1][arcs]][rows] @ per_arc
    flow_cost = per_limit @ program.flow_cost[:, flows][rows] @ per_flow
    sending, making = program.balance[0][:, arcs] @ per_arc, program.balance[1][:, flows] @ per_flow
    largest = abs(sending).max(axis=1).toarray()
    per_node = sparse.diags_array(1 / np.maximum(largest, 1e-300)).tocsr()[largest > 0]
    weights, growth_unit = program.weights[flows], flow_unit / program.growth_units[flows]
    utility_unit = max((weights * np.log1p(growth_unit)).max(), 1e-3 * weights.max())

    w = cp.Variable(len(arcs), nonneg=True)
    x = cp.Variable(len(flows), nonneg=True)
    utility = (weights / utility_unit) @ cp.log1p(cp.multiply(growth_unit, x))
    within_limits = link_cost @ w + flow_cost @ x <= 1
    conserved = (per_node @ sending) @ w == (per_node @ making) @ x
    # Whether an answer that cvxpy calls inaccurate will do is for the certificate to judge.
    with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
        cp.Problem(cp.Maximize(utility), [within_limits, conserved]).solve(cp.CLARABEL, **settings)
    if x.value is None or not np.all(np.isfinite(x.value)):
        raise RoutingError("Clarabel found no solution")

    rates[flows] = np.where(x.value > 1e-7, x.value, 0) * flow_unit
    prices[rows] = np.maximum(within_limits.dual_value, 0) * utility_unit / limits[rows]
    return rates, prices


def _ranges(program: Program, finder: PathFinder, limits: Floats) -> tuple[Floats, Floats]:
    """Roughly the most that each arc and each flow could carry alone; 0 for those that cannot."""
    link_room = headroom(program.link_cost, limits)
    with np.errstate(divide="ignore", over="ignore"):
        # One over the sum of inverse widths is within a factor `hops` of the widest path's width.
        width = 1 / finder.trees(1 / link_room).distance
    flow_room = np.minimum(
        width[program.destinations, program.sources], headroom(program.flow_cost, limits)
    )
    flow_room[program.weights == 0] = 0
    destination, link = program.arcs
    offered = np.bincount(program.destinations, flow_room, len(program.ends))[destination]
    onward = width[destination, program.heads[link]]
    return np.minimum(np.minimum(link_room[link], onward), offered), flow_room
