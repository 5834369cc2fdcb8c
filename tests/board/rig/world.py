"""Virtual time. It leaps from one event to the next, and stands still while anything computes."""

import heapq
import math
import select

from tests.modems.loop import Action, Loop

# A board may get this far ahead of another: nothing crosses two modems and the air any sooner.
_LOOKAHEAD_S = 0.001


class World(Loop):
    """The modem emulators' loop, with boards that run between its timers."""

    def __init__(self) -> None:
        super().__init__()
        self.now_s = 0.0
        self.boards: list = []
        self.programs: list = []
        self.terminals: set[int] = set()
        """The programs' ends."""
        self._is_stirred = False

    def call(self, action: Action) -> None:
        action()

    def stir(self) -> None:
        """Something has happened that a program may be waiting for."""
        if not self._is_stirred:
            self._is_stirred = True
            self.at(self.now_s, self._resume_programs)

    def poll_readers(self) -> None:
        # The kernel carries a terminal's bytes across in real time, unless it is polled. To a
        # program that only counts them, as mpremote does, a busy machine would seem silent.
        select.select(list(self.terminals), [], [], 0)
        for descriptor in select.select(list(self.readers), [], [], 0)[0]:
            self.readers[descriptor]()

    def run_to(self, end_s: float, is_done=lambda: False) -> None:
        """`is_done` is asked after each event."""
        while True:
            horizon_s = min(end_s, self._next_timer_s)
            if len(self.boards) > 1:
                first_s = min(board.next_action_s for board in self.boards)
                horizon_s = min(horizon_s, max(first_s, self.now_s) + _LOOKAHEAD_S)
            for board in self.boards:
                # A board stops at what it sets off, and so must those after it.
                board.run_to(horizon_s := min(horizon_s, self._next_timer_s))
            if self._next_timer_s <= horizon_s:
                due_s, _, action = heapq.heappop(self._timers)
                self.now_s = max(self.now_s, due_s)
                action()
                if is_done():
                    return
            else:
                self.now_s = horizon_s
                if horizon_s >= end_s:
                    return

    def _resume_programs(self) -> None:
        self._is_stirred = False
        for program in list(self.programs):
            program.resume()

    @property
    def _next_timer_s(self) -> float:
        return self._timers[0][0] if self._timers else math.inf
