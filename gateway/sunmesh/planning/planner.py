"""Routing that always has an answer: routers in order of preference, then the fair tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sunmesh.arrays import Floats
from sunmesh.planning.fair_tree import fair_tree
from sunmesh.planning.feasibility import check_feasible
from sunmesh.planning.program import Program, Router, Routing

LAST_RESORT = "fair-tree"


@dataclass(frozen=True)
class Outcome:
    routing: Routing
    router: str
    """Which router made it."""
    failures: tuple[str, ...] = ()
    """Why each router before that one did not."""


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
    routing = fair_tree(program, limits)
    check_feasible(program, limits, routing)
    return Outcome(routing, LAST_RESORT, tuple(failures))


def make_routers(time_limit_s: float = math.inf) -> list[Router]:
    from sunmesh.planning.cvxpy_router import CvxpyRouter

    return [CvxpyRouter(time_limit_s)]
