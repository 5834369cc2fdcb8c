"""Speaking to systemd, if it started this process: readiness, status, watchdog and journal."""

import logging
import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress

log = logging.getLogger(__name__)

_FEEDS_PER_TIMEOUT = 4
_MOST_FED_EVERY_S = 5.0


def start_logging(site: str, quiet: bool) -> None:
    """Into systemd's journal, with fields to filter by, if that is where standard error goes."""
    logging.getLogger("sunmesh").setLevel(logging.WARNING if quiet else logging.INFO)
    if _is_journal(sys.stderr.fileno()):
        with suppress(ImportError):
            from systemd.journal import JournalHandler

            handler = JournalHandler(SYSLOG_IDENTIFIER="sunmesh", SUNMESH_SITE=site)
            logging.basicConfig(format="%(message)s", handlers=[handler])
    logging.basicConfig(format="%(asctime)s %(levelname)-7s %(message)s", datefmt="%F %T")


def _is_journal(descriptor: int) -> bool:
    stream = os.fstat(descriptor)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


class Supervisor:
    """Without systemd, every call does nothing."""

    def __init__(self) -> None:
        self._notify: Callable[[str], object] | None = None
        self._status, self._fed_s = "", -math.inf
        timeout_s = int(os.environ.get("WATCHDOG_USEC", "0")) / 1e6
        self._feed_every_s = min(timeout_s / _FEEDS_PER_TIMEOUT, _MOST_FED_EVERY_S) or math.inf
        if "NOTIFY_SOCKET" in os.environ:
            try:
                from systemd.daemon import notify
            except ImportError:
                log.error("systemd will hear nothing from sunmesh; install sunmesh[systemd]")
            else:
                self._notify = notify

    def ready(self) -> None:
        self._send("READY=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def status(self, text: str) -> None:
        if text != self._status:
            self._status = text
            self._send(
                f"STATUS={' '.join(text.split())}"
            )  # A line break would begin a new command.

    def alive(self) -> None:
        """Call this often, and only while all is working."""
        if self._feed_every_s < math.inf and time.monotonic() - self._fed_s >= self._feed_every_s:
            self._fed_s = time.monotonic()
            self._send("WATCHDOG=1")

    def _send(self, message: str) -> None:
        if self._notify:
            with suppress(OSError):  # Then systemd has other worries, and the motes still need us.
                self._notify(message)
