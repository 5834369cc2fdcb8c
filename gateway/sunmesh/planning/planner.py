"""Routing that always has an answer: routers in order of preference, then the last resort."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunmesh.arrays import Floats, Mask
from sunmesh.planning.routing.cvxpy_router import CvxpyRouter
from sunmesh.planning.routing.feasibility import check_feasible
from sunmesh.planning.routing.last_resort import last_resort_routing
from sunmesh.planning.routing.program import Program, Router, Routing, RoutingError
from sunmesh.planning.routing.warm.router import WarmRouter
from sunmesh.site.choices import Solver

LAST_RESORT = "fair-tree"


@dataclass(frozen=True)
class Outcome:
    routing: Routing
    router: str
    """Which router made it."""
    failures: tuple[str, ...] = ()
    """Why each router before that one did not."""


class Slots(NamedTuple):
    """Each has a row for each slot."""

    rates: Floats
    loads: Floats
    has_failed: Mask
    """Whether the first router did."""


def plan_routes(routers: Sequence[Router], program: Program, limits: Floats) -> Outcome:
    """The first routing that passes the feasibility check."""
    failures: list[str] = []
    for router in routers:
        try:
            routing = router.route(program, limits)
            check_feasible(program, limits, routing)
            return Outcome(routing, router.name, tuple(failures))
        except Exception as error:  # Whatever breaks inside a solver, the motes need a plan.
            failures.append(f"{router.name}: {str(error) or type(error).__name__}")
    routing = last_resort_routing(program, limits)
    check_feasible(program, limits, routing)
    return Outcome(routing, LAST_RESORT, tuple(failures))


def plan_slots(
    routers: Sequence[Router], program: Program, limits: Floats, with_loads: bool = False
) -> Slots:
    """Many slots, without their routes. Loads take a little longer, and are otherwise left 0."""
    first, count = routers[0], len(limits)
    rates, loads = np.empty((count, len(program.sources))), np.zeros(limits.shape)
    has_failed = np.zeros(count, bool)
    slot, ahead = 0, count
    while slot < count:
        found = None
        if isinstance(first, WarmRouter):
            with suppress(RoutingError):
                if with_loads:
                    found, taken = first.loads_ahead(program, limits[slot : slot + ahead])
                    loads[slot : slot + len(found)] = taken
                else:
                    found = first.rates_ahead(program, limits[slot : slot + ahead])
        if found is None:
            outcome = plan_routes(routers, program, limits[slot])
            found, loads[slot] = outcome.routing.rates[None], outcome.routing.loads(program)
            has_failed[slot] = bool(outcome.failures)
        rates[slot : slot + len(found)] = found
        # Slots past the first that cannot be certified are wasted work, so look ahead with care.
        slot, ahead = slot + len(found), max(4 * len(found), 16)
    return Slots(rates, loads, has_failed)


def make_routers(solver: Solver, time_limit_s: float = math.inf) -> list[Router]:
    """The chosen router, and the other as its fallback."""
    routers: list[Router] = [CvxpyRouter(time_limit_s), WarmRouter()]
    return sorted(routers, key=lambda router: router.name != solver)
