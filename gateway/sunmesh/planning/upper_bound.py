"""Scheme-UB's utility, slot after slot, for little more than the plan itself costs."""

from sunmesh.arrays import Floats
from sunmesh.planning.routing.certificate import upper_bound
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.program import Program, Routing
from sunmesh.planning.routing.warm.router import WarmRouter

_CLOSE_ENOUGH = 1.001


class UpperBound:
    def __init__(self) -> None:
        self._router = WarmRouter()

    def of(self, program: Program, limits: Floats, plan: Routing) -> float:
        """The optimum under `limits`, from above and within 0.1%. `plan` must keep within them.

        While no battery is short the plan is nearly that optimum, and its prices prove it.
        """
        bound = upper_bound(program, PathFinder(program), limits, plan.prices)
        if bound <= _CLOSE_ENOUGH * program.utility(plan.rates):
            return bound
        return self._router.bound(program, limits)
