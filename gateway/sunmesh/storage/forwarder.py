"""Copying the journal to InfluxDB, on a thread of its own, so that no slot waits for a database.

Points are marked done only after InfluxDB has accepted them. Sending one twice is harmless, since
it has the same series and time.
"""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from msgspec import DecodeError

from sunmesh.control.effects import Point
from sunmesh.errors import SunmeshError
from sunmesh.storage.damage import is_damage
from sunmesh.storage.influx import InfluxWriter, RefusedError, UnavailableError
from sunmesh.storage.journal import Journal
from sunmesh.wording import counted

log = logging.getLogger(__name__)

_BATCH_POINTS = 5000
_IDLE_S = 1.0
_TELL_REFUSALS_EVERY_S = 600.0
_LONGEST_WAIT_S = 30.0
_LONGEST_RETRY_AFTER_S = 600.0


def forward_batch(
    journal: Journal, writer: InfluxWriter, on_refusal: Callable[[str], None] = log.warning
) -> int:
    """Forward the oldest points that are not done yet, and return how many there were."""
    if not (batch := journal.unforwarded(_BATCH_POINTS)):
        return 0
    refused = _write_all_but_refused(writer, list(batch.items()))
    journal.mark_forwarded(max(batch), refused)
    if refused:
        points, reason = counted(len(refused), "point"), next(iter(refused.values()))
        on_refusal(f"InfluxDB refused {points}, kept in the journal: {reason}")
    return len(batch)


def _write_all_but_refused(writer: InfluxWriter, batch: list[tuple[int, Point]]) -> dict[int, str]:
    """Halve a refused batch until the points at fault stand alone; return them, with reasons."""
    try:
        writer.write(point for _, point in batch)
    except RefusedError as error:
        if len(batch) == 1:
            return {batch[0][0]: str(error)}
        half = len(batch) // 2
        first = _write_all_but_refused(writer, batch[:half])
        return first | _write_all_but_refused(writer, batch[half:])
    return {}


class Forwarder:
    def __init__(self, folder: Path, writer: InfluxWriter) -> None:
        self._folder, self._writer = folder, writer
        self.stop = threading.Event()
        self.thread = threading.Thread(target=self._run, name="influx", daemon=True)
        self.problem = ""
        self.found_damage = False
        self.refusals: list[str] = []
        """For the owner to take away and tell. As that makes a point, too, they come seldom."""
        self._quiet_until_s = 0.0

    def _run(self) -> None:
        journal, retry_s = None, 0.0
        with ExitStack() as stack:
            stack.enter_context(closing(self._writer))
            while True:
                stopping = self.stop.is_set()
                try:
                    journal = journal or stack.enter_context(closing(Journal(self._folder)))
                    while forward_batch(journal, self._writer, self._refused) == _BATCH_POINTS:
                        if self.stop.is_set():  # A long backlog is for the next start.
                            return
                except (UnavailableError, SunmeshError, sqlite3.Error, DecodeError) as error:
                    self._failed(error)
                    retry_s = min(max(2 * retry_s, _IDLE_S), _LONGEST_WAIT_S)
                    asked_s = getattr(error, "retry_after_s", 0.0)
                    wait_s = max(retry_s, min(asked_s, _LONGEST_RETRY_AFTER_S))
                else:
                    if self.problem:
                        log.info("InfluxDB has caught up")
                    self.problem, retry_s, wait_s = "", 0.0, _IDLE_S
                if stopping:
                    return
                self.stop.wait(wait_s)

    def _refused(self, text: str) -> None:
        if time.monotonic() >= self._quiet_until_s:
            self._quiet_until_s = time.monotonic() + _TELL_REFUSALS_EVERY_S
            self.refusals.append(text)

    def _failed(self, error: Exception) -> None:
        self.found_damage |= is_damage(error)
        if not self.problem:
            log.warning("Cannot forward to InfluxDB (%s); the points wait in the journal", error)
        self.problem = f"Nothing reaches InfluxDB: {error}"


@contextmanager
def forwarding(folder: Path, writer: InfluxWriter) -> Iterator[Forwarder]:
    """Forward in the background. On leaving, what is left gets a moment to go too."""
    forwarder = Forwarder(folder, writer)
    forwarder.thread.start()
    try:
        yield forwarder
    finally:
        forwarder.stop.set()
        forwarder.thread.join(timeout=3)
