"""One thread for every descriptor and timer, so that the emulators need no locks."""

import heapq
import itertools
import os
import select
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

Action = Callable[[], object]


class Loop:
    """Only `start`, `stop` and `call` are for other threads.

    asyncio rounds each wait up to a whole millisecond, which is as long as a short frame.
    """

    def __init__(self) -> None:
        # While a timer runs, this is when it was due: lateness neither adds up nor reorders events.
        self.now_s = time.monotonic()
        self.readers: dict[int, Action] = {}
        self._timers: list[tuple[float, int, Action]] = []
        self._order = itertools.count()
        self._calls: list[tuple[Action, Future[object]]] = []
        self._lock = threading.RLock()
        self._thread: threading.Thread | None = None
        self._failure: Exception | None = None

    def start(self) -> None:
        self._bell, self._bell_push = os.pipe()
        self._thread = threading.Thread(target=self._run, name="ether", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Raises what an emulator raised meanwhile, which would otherwise pass for radio loss."""
        with self._lock:
            thread, self._thread = self._thread, None
            if thread is None:
                return
            os.write(self._bell_push, b"\0")
            thread.join()
            os.close(self._bell)
            os.close(self._bell_push)
        if self._failure:
            raise self._failure

    def at(self, when_s: float, action: Action) -> None:
        heapq.heappush(self._timers, (when_s, next(self._order), action))

    def call(self, action: Action) -> None:
        """Runs the action on the loop's thread, and waits for it."""
        if threading.current_thread() is self._thread:
            action()
            return
        with self._lock:
            if self._thread is None:
                self.now_s = time.monotonic()
                action()
                return
            done: Future[object] = Future()
            self._calls.append((action, done))
            os.write(self._bell_push, b"\0")
            done.result()

    def _run(self) -> None:
        while self._thread:
            wait_s = max(0, self._timers[0][0] - time.monotonic()) if self._timers else None
            ready, _, _ = select.select([self._bell, *self.readers], [], [], wait_s)
            now_s = time.monotonic()
            while self._timers and self._timers[0][0] <= now_s:
                self.now_s, _, action = heapq.heappop(self._timers)
                self._attempt(action)
            self.now_s = now_s
            for descriptor in ready:
                if descriptor in self.readers:
                    self._attempt(self.readers[descriptor])
            if self._bell in ready:
                os.read(self._bell, 64)
                self._serve_calls()

    def _serve_calls(self) -> None:
        while self._calls:
            action, done = self._calls.pop(0)
            try:
                done.set_result(action())
            except Exception as error:
                done.set_exception(error)

    def _attempt(self, action: Action) -> None:
        try:
            action()
        except Exception as error:
            self._failure = self._failure or error
