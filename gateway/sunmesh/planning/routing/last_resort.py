"""The routing of last resort. It needs no solver, and is feasible but seldom optimal.

Each flow takes one path that avoids weak nodes, and gets its weight's share of the scarcest
resource on that path.
"""

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.exact_flows import exact_routing
from sunmesh.planning.routing.program import Program, Routing, headroom


def last_resort_routing(program: Program, limits: Floats) -> Routing:
    link_room = headroom(program.link_cost, limits)
    finite = link_room[np.isfinite(link_room)]
    widest = finite.max(initial=0.0) or 1.0
    # The range is held in so that every hop still adds to a distance, which keeps them downhill.
    narrowness = widest / np.clip(link_room, widest * 1e-9, widest)
    finder = PathFinder(program)
    trees = finder.trees(np.where(link_room > 0, narrowness, np.inf))

    has_path = np.isfinite(trees.distance[program.destinations, program.sources])
    flows = np.flatnonzero(has_path & (program.weights > 0))
    cost = (program.link_cost @ finder.paths(trees, flows) + program.flow_cost[:, flows]).tocsc()
    demand = cost @ program.weights[flows]
    per_weight = np.divide(limits, demand, out=np.full_like(limits, np.inf), where=demand > 0)
    rates = np.zeros(len(program.sources))
    rates[flows] = program.weights[flows] * headroom(cost.sign(), per_weight)
    return exact_routing(program, limits, rates, np.zeros(len(program.arcs[0])), trees)
