"""What the prices of a routing say: where more of a resource would help, and what binds a flow.

At the optimum a flow's marginal utility, weight / (1 + x), equals the price of its cheapest path.
That price is a sum over rows, and its largest term is what holds the flow back most.
"""

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices, Mask
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.program import Program, Routing

NO_ROW = -1
_TIGHT = 0.98  # A row that is used less has a price only by a solver's rounding.


def shadow_prices(program: Program, finder: PathFinder, limits: Floats, routing: Routing) -> Floats:
    """The utility that one more unit of each row would gain. The first rows are the nodes' own.

    A solver never sees a node that has nothing, so its price is worked out here: the most that a
    unit of data through it would earn, after paying the rest of its way, for each unit of its row.
    """
    prices = np.where(routing.loads(program) >= _TIGHT * limits, routing.prices, 0.0)
    spent = limits <= 0
    prices[spent] = 0
    if not spent[: program.node_count].any():
        return prices

    tails, heads, sources = program.tails, program.heads, program.sources
    link_prices = finder.link_prices(prices, limits)
    onward = finder.trees(link_prices).distance
    earning = program.weights / (1 + routing.rates) - program.flow_cost.T @ prices
    making, making_is_open = _own_cost(program.flow_cost, sources, spent)
    sending, sending_is_open = _own_cost(program.link_cost, tails, spent)
    receiving, receiving_is_open = _own_cost(program.link_cost, heads, spent)
    tolls = program.link_cost.T @ prices
    can_be_made = making_is_open & ~((making > 0) & spent[sources])

    for destination, ends in enumerate(program.ends):
        is_ours = program.destinations == destination
        worth = _worth_at_nodes(program, earning, is_ours & can_be_made, link_prices)
        ways_out = sending_is_open & spent[tails] & np.isfinite(onward[destination, heads])
        for node in np.unique(tails[ways_out & ~ends[tails]]):
            out = ways_out & (tails == node)
            into = receiving_is_open & (heads == node)
            own = is_ours & making_is_open & (sources == node)
            brings = np.concatenate((worth[tails[into]] - tolls[into], earning[own]))
            takes = np.concatenate((receiving[into], making[own]))
            gains = brings[:, None] - tolls[out] - onward[destination, heads[out]]
            prices[node] = (gains / (takes[:, None] + sending[out])).max(initial=prices[node])
    return prices


def binding_rows(program: Program, finder: PathFinder, limits: Floats, prices: Floats) -> Indices:
    """For each flow, the row that it pays most for; NO_ROW if it has no path, or pays nothing."""
    forbidding = 1e9 * (1 + prices.max(initial=0))
    prices = np.where(limits > 0, prices, forbidding)
    trees = finder.trees(program.link_cost.T @ prices)
    flows = np.flatnonzero(np.isfinite(trees.distance[program.destinations, program.sources]))
    rows = np.full(len(program.sources), NO_ROW)
    if len(flows):
        taken = program.link_cost @ finder.paths(trees, flows) + program.flow_cost[:, flows]
        paid = sparse.csc_array(sparse.diags_array(prices) @ taken)
        rows[flows] = np.where(paid.sum(axis=0) > 0, paid.argmax(axis=0), NO_ROW)
    # A source that has nothing itself need look no further.
    return np.where((rows != NO_ROW) & (limits[program.sources] <= 0), program.sources, rows)


def _own_cost(cost: sparse.csc_array, nodes: Indices, spent: Mask) -> tuple[Floats, Mask]:
    """What each column takes from the row of its node, and whether its other rows have room."""
    columns = np.repeat(np.arange(len(nodes)), np.diff(cost.indptr))
    is_own = cost.indices == nodes[columns]
    others_spent = np.bincount(columns, spent[cost.indices] & ~is_own, len(nodes))
    return np.bincount(columns, cost.data * is_own, len(nodes)).astype(float), others_spent == 0


def _worth_at_nodes(program: Program, earning: Floats, flows: Mask, tolls: Floats) -> Floats:
    """The most that one more unit of these flows has left to pay with, on reaching each node."""
    worth = np.full(program.node_count, -np.inf)
    np.maximum.at(worth, program.sources[flows], earning[flows])
    while True:
        before = worth.copy()
        np.maximum.at(worth, program.heads, before[program.tails] - tolls)
        if np.array_equal(worth, before):
            return worth
