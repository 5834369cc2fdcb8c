"""Routing on other threads, with an answer within the slot whatever a solver does."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from importlib import import_module
from typing import TypeVar

from sunmesh.arrays import Floats
from sunmesh.control.effects import Event
from sunmesh.control.slots.slot import Slot
from sunmesh.planning.planner import Outcome, make_routers, plan_routes
from sunmesh.planning.routing.program import Program, Router, Routing, RoutingError
from sunmesh.planning.upper_bound import UpperBound
from sunmesh.site.schema import Site

log = logging.getLogger(__name__)

T = TypeVar("T")

_SHARES_OF_THE_SLOT = (0.5, 0.25)  # For the site's router, and then for its fallback.
_LATE_SLOTS_TO_MOVE = 3
_SHORTEST_SLOT_S = 1.0  # Shorter slots are timed as this: better late than never optimal.


def _in_background(work: Callable[[], T], name: str) -> Future[T]:
    """Not on an executor: its threads are joined at exit, and a hung one would block that."""
    answer: Future[T] = Future()

    def run() -> None:
        try:
            answer.set_result(work())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, name=name, daemon=True).start()
    return answer


class LateError(RoutingError):
    """A router has not answered within its share of the slot."""


class _WithDeadline:
    """A router that is given up on when it is late, and passed over until it has finished."""

    def __init__(self, router: Router, seconds: float) -> None:
        self.name, self._router, self.seconds = router.name, router, seconds
        self.late_slots = 0
        """In a row."""
        self._answer: Future[Routing] | None = None

    def route(self, program: Program, limits: Floats) -> Routing:
        late_slots, self.late_slots = self.late_slots, 0
        try:
            return self._in_time(program, limits)
        except LateError:
            self.late_slots = late_slots + 1
            raise

    def _in_time(self, program: Program, limits: Floats) -> Routing:
        if self._answer and not self._answer.done():
            raise LateError("still at an earlier slot, whose deadline it missed")
        self._answer = _in_background(lambda: self._router.route(program, limits), self.name)
        if not wait([self._answer], self.seconds).done:
            raise LateError(f"missed its deadline of {self.seconds:g} s")
        return self._answer.result()


class Solver:
    def __init__(self, site: Site, routers: Sequence[Router] | None = None) -> None:
        times_s = [share * max(site.slot_s, _SHORTEST_SLOT_S) for share in _SHARES_OF_THE_SLOT]
        self._routers = list(
            map(_WithDeadline, routers or make_routers(site.solver, times_s[0]), times_s)
        )
        self._upper_bound = UpperBound()
        self._bounding: Future[float] | None = None
        if site.solver == "cvxpy":
            try:
                import_module("cvxpy")  # Now, so that the first slot's time is not spent on it.
            except ImportError as error:
                log.error("cvxpy cannot be loaded (%s); reinstall it, or set solver = warm", error)

    def start(self, slot: Slot) -> Future[Outcome]:
        program = slot.network.program
        return _in_background(lambda: plan_routes(self._routers, program, slot.limits), "solver")

    def review(self, outcome: Outcome) -> list[Event]:
        """After each slot. A router that is always late changes places with one that is not."""
        slow, fast = self._routers[0], self._routers[-1]
        if slow.late_slots < _LATE_SLOTS_TO_MOVE or outcome.router != fast.name:
            return []
        self._routers.reverse()
        slow.seconds, fast.seconds, slow.late_slots = fast.seconds, slow.seconds, 0
        fault = f"{slow.name} cannot keep the slot, so {fast.name} plans from now on"
        return [
            Event("solver", f'{fault}; to begin with it, set solver = "{fast.name}"', warning=True)
        ]

    def start_bound(self, slot: Slot, plan: Routing) -> Future[float] | None:
        """Scheme-UB's utility; None while that of an earlier slot is still being sought."""
        if self._bounding and not self._bounding.done():
            return None
        program, limits = slot.network.program, slot.upper_bound_limits
        self._bounding = _in_background(
            lambda: self._upper_bound.of(program, limits, plan), "bound"
        )
        return self._bounding
