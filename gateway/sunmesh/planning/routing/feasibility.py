"""The check that every routing passes before it leaves, whichever router made it."""

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.routing.program import Program, Routing, RoutingError

_ROUNDING = 1e-10
_FLOOR_ROUNDING = 1e-6  # Of the greatest rate.


def keeps_floors(program: Program, routing: Routing) -> bool:
    allowed = _FLOOR_ROUNDING * routing.rates.max(initial=0)
    return bool(np.all(routing.rates >= program.floor_rates - allowed))


def check_feasible(program: Program, limits: Floats, routing: Routing) -> None:
    """Raise `RoutingError` unless motes could carry out this routing as it stands."""
    numbers = np.concatenate((routing.rates, routing.amounts))
    if not np.all(np.isfinite(numbers) & (numbers >= 0)):
        raise RoutingError("the routing holds a negative or endless amount")
    if np.any(routing.loads(program) > limits):
        raise RoutingError("the routing exceeds a limit")
    if not keeps_floors(program, routing):
        raise RoutingError("the routing falls short of a floor")

    size, offset = program.ends.size, routing.destinations * program.node_count
    senders = offset + program.tails[routing.links]
    receivers = offset + program.heads[routing.links]
    makers = program.destinations * program.node_count + program.sources
    sent = np.bincount(senders, routing.amounts, size)
    due = np.bincount(receivers, routing.amounts, size) + np.bincount(makers, routing.rates, size)
    due[program.ends.ravel()] = 0
    if np.any(np.abs(sent - due) > _ROUNDING * due):
        raise RoutingError("the routing does not conserve data")

    order, first_sent = np.arange(len(senders)), np.full(size, len(senders))
    np.minimum.at(first_sent, senders, order)
    if np.any(first_sent[receivers] <= order):
        raise RoutingError("the routing has a loop, or hops out of order")
