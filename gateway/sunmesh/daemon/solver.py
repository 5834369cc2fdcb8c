"""Routing on a thread of its own, with an answer by the deadline whatever the solver does."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace

from sunmesh.control.controller import Slot
from sunmesh.planning.planner import Outcome, plan_routes
from sunmesh.planning.program import Router


class Solver:
    def __init__(self, routers: Sequence[Router], when_done: Callable[[], None]) -> None:
        self._routers, self._when_done = routers, when_done
        self._running: tuple[Slot, Future[Outcome]] | None = None

    def start(self, slot: Slot) -> bool:
        """Begin to route a slot, unless the routers are still stuck in an earlier one."""
        if self._running and not self._running[1].done():
            return False
        answer: Future[Outcome] = Future()
        self._running = slot, answer

        def solve() -> None:
            try:
                answer.set_result(plan_routes(self._routers, slot.network.program, slot.limits))
            except BaseException as error:
                answer.set_exception(error)
            self._when_done()

        # Not an executor: its threads are joined at exit, and a hung one would block that.
        threading.Thread(target=solve, name="solver", daemon=True).start()
        return True

    def is_done(self, slot: Slot) -> bool:
        return self._running is not None and self._running[0] is slot and self._running[1].done()

    def outcome(self, slot: Slot) -> Outcome:
        """The routers' answer if it is there; if not, one that needs no solver."""
        if self._running and self.is_done(slot):
            return self._running[1].result()
        fallback = plan_routes([], slot.network.program, slot.limits)
        return replace(fallback, failures=(f"{self._routers[0].name}: missed its deadline",))
