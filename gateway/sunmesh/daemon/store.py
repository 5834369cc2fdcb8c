"""The main loop's way to the journal. It gathers a second's work into one commit.

A message is acknowledged only once it is committed, so until then the broker answers for it.
A commit that fails is tried again later, and planning goes on meanwhile.
"""

import math
import sqlite3
import time
from collections.abc import Callable, Container, Iterable

from sunmesh.control.effects import Effects, Event, Point
from sunmesh.site.schema import Site
from sunmesh.storage.damage import DamagedError, database_files, is_damage, set_aside
from sunmesh.storage.journal import FILE_NAME, Journal
from sunmesh.storage.salvage import salvage
from sunmesh.wording import counted

_GATHER_S = 1.0
_RETRY_S = 5.0
_MOST_GATHERED = 2000  # Well within the window that the shipped Mosquitto has.
_MOST_UNSTORED = 200_000
_TELL_LOSS_EVERY_S = 3600.0
_MOSQUITTO_WINDOW = 20  # By default it sends no more until some are acknowledged.
_WINDOW_WAIT_S = 0.005


class Store:
    def __init__(self, site: Site) -> None:
        self.site = site
        self._news: list[Event] = []
        self.problem = ""
        self.is_damaged = False
        self.state: dict[str, bytes] = {}
        """All of it, whether or not it is committed yet."""
        self._changed: set[str] = set()
        self._points: list[Point] = []
        self._acknowledgements: list[Callable[[], None]] = []
        self._due_s, self._window_is_wide = math.inf, False
        self._lost, self._tell_loss_s = 0, 0.0
        try:
            self.journal = Journal(site.storage.path)
            self.state = self.journal.state()
        except DamagedError:
            self._start_anew()

    @property
    def due_in_s(self) -> float:
        """How much longer the owner may wait for more, before it calls `commit`."""
        left_s = self._due_s - time.monotonic()
        if self.problem:
            return left_s
        if len(self._acknowledgements) >= _MOST_GATHERED:
            return 0.0
        is_stalled = len(self._acknowledgements) == _MOSQUITTO_WINDOW and not self._window_is_wide
        return min(left_s, _WINDOW_WAIT_S) if is_stalled else left_s

    def add(self, effects: Effects, acknowledgements: Iterable[Callable[[], None]] = ()) -> None:
        """`acknowledgements` are of the messages that led to these effects."""
        self._acknowledgements += acknowledgements
        self._window_is_wide |= len(self._acknowledgements) > _MOSQUITTO_WINDOW
        self.state |= effects.state
        self._changed.update(effects.state)
        self._points += effects.points
        if self._due_s == math.inf and (self._changed or self._points or self._acknowledgements):
            self._due_s = time.monotonic() + _GATHER_S
        if self.problem and len(self._points) > _MOST_UNSTORED:
            self._shed()

    def take_news(self) -> list[Event]:
        news, self._news = self._news, []
        return news

    def commit(self, even_if_failing: bool = False) -> None:
        """While the journal fails, this tries only now and then."""
        if self._due_s == math.inf or (self.problem and self.due_in_s > 0 and not even_if_failing):
            return
        try:
            if self._points or self._changed:
                self.journal.commit(self._points, {key: self.state[key] for key in self._changed})
        except sqlite3.Error as error:
            self._fail(error)
            self._prune()  # It may make the room that is missing.
            return
        for acknowledge in self._acknowledgements:
            acknowledge()
        self._points, self._changed, self._acknowledgements = [], set(), []
        self._due_s = math.inf
        if self.problem:
            self.problem = ""
            self._news.append(Event("storage", "The journal can be written again"))
        self._prune()

    def backlog(self) -> int | None:
        try:
            return self.journal.backlog() if self.site.influxdb else 0
        except sqlite3.Error:
            return None

    def replace_journal(self, without: Container[str] = ()) -> None:
        """No other thread may have it open. `without` names keys of the state to leave behind."""
        self.journal.close()
        self._start_anew(without)

    def close(self) -> None:
        self.journal.close()

    def _start_anew(self, without: Container[str] = ()) -> None:
        folder = self.site.storage.path
        aside = set_aside(database_files(folder / FILE_NAME), folder, "damaged")
        self.journal, self.is_damaged = Journal(folder), False
        state, points = salvage(aside / FILE_NAME)
        self.state = {
            key: value for key, value in (state | self.state).items() if key not in without
        }
        self._changed, self._points, self._due_s = set(self.state), points + self._points, 0.0
        text = (
            f"The journal was damaged, and is set aside in {aside}. A new one has "
            f"{counted(len(points), 'unsent point')} and {counted(len(self.state), 'state record')}"
        )
        self._news.append(Event("storage", text, warning=True))

    def _prune(self) -> None:
        now_s = time.monotonic()
        try:
            self._lost += self.journal.prune(self.site.storage, bool(self.site.influxdb), now_s)
        except sqlite3.Error as error:
            self.is_damaged |= is_damage(error)  # Any other fault will show in the next commit.
        if self._lost and now_s >= self._tell_loss_s:
            text = f"For want of room, {counted(self._lost, 'point')} from the motes had to go"
            mend = "raise storage.max_mb, or see that InfluxDB takes them"
            self._news.append(Event("storage", f"{text}; {mend}", warning=True))
            self._lost, self._tell_loss_s = 0, now_s + _TELL_LOSS_EVERY_S

    def _fail(self, error: sqlite3.Error) -> None:
        self.is_damaged |= is_damage(error)
        if not self.problem:
            text = f"Cannot write to {self.journal.path} ({error}); planning goes on"
            self._news.append(Event("storage", text, warning=True))
        self.problem = f"The journal cannot be written: {error}"
        self._due_s = time.monotonic() + _RETRY_S

    def _shed(self) -> None:
        """Metrics give way first. The broker's window bounds the rest, except at QoS 0."""
        kept = [point for point in self._points if point.identity or point.measurement == "events"]
        self._points = kept[-int(0.9 * _MOST_UNSTORED) :]
        self._lost += len(kept) - len(self._points)
