"""Copying the journal to InfluxDB, on a thread of its own, so that no slot waits for a database.

Points are marked done only after InfluxDB has accepted them. Sending one twice is harmless, since
it has the same series and time.
"""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from sunmesh.control.effects import Point
from sunmesh.storage.influx import InfluxWriter, RefusedError, UnavailableError
from sunmesh.storage.journal import Journal

log = logging.getLogger(__name__)

_BATCH_POINTS = 5000
_IDLE_S = 1.0
_LONGEST_WAIT_S = 30.0
_LONGEST_RETRY_AFTER_S = 600.0


def forward_batch(journal: Journal, writer: InfluxWriter) -> int:
    """Forward the oldest points that are not done yet, and return how many there were."""
    if not (batch := journal.unforwarded(_BATCH_POINTS)):
        return 0
    refused = _write_all_but_refused(writer, list(batch.items()))
    journal.mark_forwarded(max(batch), refused)
    if refused:
        reason = next(iter(refused.values()))
        log.warning(
            "InfluxDB refused %d points, which stay in the journal: %s", len(refused), reason
        )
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


@contextmanager
def forwarding(folder: Path, writer: InfluxWriter) -> Iterator[threading.Thread]:
    """Forward in the background. On leaving, what is left gets a moment to go too."""
    stop = threading.Event()
    thread = threading.Thread(target=_run, args=(folder, writer, stop), name="influx", daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        stop.set()
        thread.join(timeout=3)


def _run(folder: Path, writer: InfluxWriter, stop: threading.Event) -> None:
    retry_s = 0.0
    with closing(Journal(folder)) as journal, closing(writer):
        while True:
            stopping = stop.is_set()
            try:
                while forward_batch(journal, writer) == _BATCH_POINTS:
                    pass
            except (UnavailableError, sqlite3.Error) as error:
                if not retry_s:
                    log.warning("Cannot forward to InfluxDB (%s); the journal keeps all", error)
                retry_s = min(max(2 * retry_s, _IDLE_S), _LONGEST_WAIT_S)
                asked_s = getattr(error, "retry_after_s", 0.0)
                wait_s = max(retry_s, min(asked_s, _LONGEST_RETRY_AFTER_S))
            else:
                if retry_s:
                    log.info("InfluxDB has caught up")
                retry_s, wait_s = 0.0, _IDLE_S
            if stopping:
                return
            stop.wait(wait_s)
