"""The routing of last resort. It needs no solver, and is feasible but seldom optimal.

Each flow takes one path that avoids weak nodes, and gets its floor, and its weight's share of the
scarcest resource on that path. Where those paths cannot carry the floors, only floors are sent.
"""

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.routing.cheapest_paths import PathFinder, Trees
from sunmesh.planning.routing.exact_flows import exact_routing
from sunmesh.planning.routing.feasibility import keeps_floors
from sunmesh.planning.routing.program import Program, Routing, headroom


def last_resort_routing(program: Program, limits: Floats) -> Routing:
    finder = PathFinder(program)
    trees = _widest_trees(program, finder, limits)
    has_path = np.isfinite(trees.distance[program.destinations, program.sources])

    def cost_of(flows: Indices) -> sparse.csc_array:
        return (
            program.link_cost @ finder.paths(trees, flows) + program.flow_cost[:, flows]
        ).tocsc()

    rates, flows = program.floor_rates.copy(), np.flatnonzero(has_path)
    left = np.maximum(limits - cost_of(flows) @ rates[flows], 0)
    flows = np.flatnonzero(has_path & (program.weights > 0))
    cost = cost_of(flows)
    demand = cost @ program.weights[flows]
    per_weight = np.divide(left, demand, out=np.full_like(limits, np.inf), where=demand > 0)
    rates[flows] += program.weights[flows] * headroom(cost.sign(), per_weight)
    routing = tree_routing(program, limits, rates)
    return program.floor if program.floor and not keeps_floors(program, routing) else routing


def tree_routing(program: Program, limits: Floats, rates: Floats) -> Routing:
    """As much of these rates as fits on those paths."""
    trees = _widest_trees(program, PathFinder(program), limits)
    return exact_routing(program, limits, rates, np.zeros(len(program.arcs[0])), trees)


def _widest_trees(program: Program, finder: PathFinder, limits: Floats) -> Trees:
    link_room = headroom(program.link_cost, limits)
    finite = link_room[np.isfinite(link_room)]
    widest = finite.max(initial=0.0) or 1.0
    # The range is held in so that every hop still adds to a distance, which keeps them downhill.
    narrowness = widest / np.clip(link_room, widest * 1e-9, widest)
    return finder.trees(np.where(link_room > 0, narrowness, np.inf))
