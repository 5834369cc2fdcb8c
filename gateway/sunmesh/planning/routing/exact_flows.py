"""From a solver's nearly right link amounts to ones that are exactly right.

A solver conserves data and keeps limits only to its tolerance, and a mote with a nanojoule is all
below that. So only the proportions of its answer are kept: each node's shares among its next hops.
Pouring the rates through the shares conserves data by construction, and thinning the paths that
cross an overdrawn row meets every limit.
"""

from dataclasses import dataclass

import numpy as np

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.routing.cheapest_paths import NO_LINK, Trees
from sunmesh.planning.routing.program import MARGIN, Program, Routing, column_minima

_LEAST_SHARE = 1e-7  # A smaller one is the solver's noise.


@dataclass(frozen=True)
class _Hops:
    """Hops in an order in which data can flow. Their ends count destinations × nodes."""

    destinations: Indices
    links: Indices
    senders: Indices
    receivers: Indices
    shares: Floats


def exact_routing(
    program: Program, limits: Floats, rates: Floats, arc_amounts: Floats, trees: Trees
) -> Routing:
    """A feasible routing close to the given one, without prices.

    Only hops that lead downhill in `trees.distance` are kept, so there is no loop. A node that is
    left without any takes its tree's.
    """
    hops = _downhill_hops(program, arc_amounts, trees)
    makers = program.destinations * program.node_count + program.sources
    rates = np.where(np.isfinite(trees.distance.ravel()[makers]), rates, 0.0)
    poured = _pour(program, hops, hops.shares, rates)

    loads, allowed = poured.loads(program), limits * (1 - MARGIN)
    if np.all(loads <= allowed):
        return poured
    kept = np.divide(allowed, loads, out=np.ones_like(loads), where=loads > allowed)
    link_kept = column_minima(program.link_cost, kept[program.link_cost.indices], 1.0)
    flow_kept = column_minima(program.flow_cost, kept[program.flow_cost.indices], 1.0)

    # Each path keeps the product of what its links keep: `arriving` is that, from a node onward.
    thinned = hops.shares * link_kept[hops.links]
    arriving = program.ends.ravel().astype(float).tolist()
    backwards = (hops.senders[::-1].tolist(), hops.receivers[::-1].tolist(), thinned[::-1].tolist())
    for sender, receiver, share in zip(*backwards, strict=True):
        arriving[sender] += share * arriving[receiver]
    onward = np.array(arriving)
    shares = thinned * onward[hops.receivers] / np.maximum(onward[hops.senders], 1e-300)
    return _pour(program, hops, shares, rates * flow_kept * onward[makers])


def _downhill_hops(program: Program, arc_amounts: Floats, trees: Trees) -> _Hops:
    nodes, size, distance = program.node_count, program.ends.size, trees.distance.ravel()
    used = np.flatnonzero(arc_amounts > 0)
    destinations, links, amounts = program.arcs[0][used], program.arcs[1][used], arc_amounts[used]
    senders = destinations * nodes + program.tails[links]
    keep = distance[senders] > distance[destinations * nodes + program.heads[links]]
    keep &= amounts > _LEAST_SHARE * np.bincount(senders, amounts, size)[senders]

    idle = trees.next_link.ravel() != NO_LINK
    idle[senders[keep]] = False
    destinations = np.concatenate((destinations[keep], np.flatnonzero(idle) // nodes))
    links = np.concatenate((links[keep], trees.next_link.ravel()[idle]))
    amounts = np.concatenate((amounts[keep], np.ones(np.count_nonzero(idle))))

    senders = destinations * nodes + program.tails[links]
    receivers = destinations * nodes + program.heads[links]
    shares = amounts / np.bincount(senders, amounts, size)[senders]
    order = np.argsort(-distance[senders], kind="stable")
    return _Hops(destinations[order], links[order], senders[order], receivers[order], shares[order])


def _pour(program: Program, hops: _Hops, shares: Floats, rates: Floats) -> Routing:
    makers = program.destinations * program.node_count + program.sources
    held = np.bincount(makers, rates, program.ends.size).tolist()
    onwards = (hops.senders.tolist(), hops.receivers.tolist(), shares.tolist())
    for sender, receiver, share in zip(*onwards, strict=True):
        held[receiver] += share * held[sender]
    amounts = shares * np.array(held)[hops.senders]
    used = amounts > 0
    no_prices = np.zeros(program.link_cost.shape[0])
    return Routing(
        rates, hops.destinations[used], hops.links[used], amounts[used], no_prices, np.inf
    )
