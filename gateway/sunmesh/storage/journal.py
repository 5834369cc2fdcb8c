"""The SQLite journal: every point and the controller's state, committed together.

One `Journal` belongs to one thread. Others open their own, and WAL mode lets them work at once.
"""

import math
import shutil
import sqlite3
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

import msgspec

from sunmesh.control.effects import READINGS, UNDATED_READINGS, Point
from sunmesh.site.schema import Storage
from sunmesh.storage.database import open_database
from sunmesh.storage.migrations import JOURNAL_STEPS
from sunmesh.storage.pruning import Pruner

FILE_NAME = "journal.sqlite"
_MOST_SERIES_KEPT = 100_000

SELECT_POINTS = """
    SELECT points.id, measurement, tags, fields, time_ns, identity
    FROM points JOIN series ON series.id = points.series
"""

# An identity is a message's number, ?3, and mostly a slash and a digest of what it says.
_SEEN = f"""
    SELECT 1 FROM points WHERE series = ?1 AND identity = ?2
    UNION ALL  -- As an earlier release stored it, under its number alone.
    SELECT 1 FROM points
    WHERE series = ?1 AND identity = ?3 AND (time_ns - ?4 BETWEEN 0 AND 999 OR fields = ?5)
    UNION ALL  -- One bridge may know a reading's time and another not, and it is the same reading.
    SELECT 1 FROM series AS own CROSS JOIN series AS twin CROSS JOIN points
    WHERE own.id = ?1 AND twin.tags = own.tags AND twin.measurement = CASE own.measurement
        WHEN '{READINGS}' THEN '{UNDATED_READINGS}' WHEN '{UNDATED_READINGS}' THEN '{READINGS}'
    END AND points.series = twin.id AND identity >= ?3 AND identity < ?3 || '0' AND ?3 NOT LIKE '%.'
"""


class Journal:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._series: dict[tuple[str, ...], int] = {}
        self._database = open_database(self.path, JOURNAL_STEPS)
        self._pruner = Pruner(self._database, time.monotonic())

    def close(self) -> None:
        self._database.close()

    def commit(self, points: Iterable[Point], state: Mapping[str, bytes]) -> None:
        """Store all of it or, raising `sqlite3.Error`, none. Repeated points are left out."""
        try:
            with self._database:
                self._database.execute("BEGIN IMMEDIATE")
                for point in points:
                    self._insert(point)
                self._database.executemany("REPLACE INTO state VALUES (?, ?)", state.items())
        except BaseException:
            self._series.clear()  # It may name series that were rolled back.
            raise

    def prune(self, limits: Storage, is_forwarding: bool, now_s: float) -> int:
        """A short step of it. Returns how many of the motes' points were lost by that."""
        try:
            free_mb = shutil.disk_usage(self.path.parent).free / 1e6
        except OSError:
            free_mb = math.inf
        changes = self._database.total_changes
        try:
            return self._pruner.step(limits, is_forwarding, free_mb, now_s)
        finally:
            if self._database.total_changes != changes or len(self._series) > _MOST_SERIES_KEPT:
                self._series.clear()  # Some may be gone with their last points.

    def state(self) -> dict[str, bytes]:
        return dict(self._database.execute("SELECT key, value FROM state"))

    def points(self, measurement: str) -> list[Point]:
        """All points of a measurement, in the order of their arrival."""
        query = f"{SELECT_POINTS} WHERE measurement = ? ORDER BY points.id"
        return list(points_of(self._database.execute(query, (measurement,))).values())

    def unforwarded(self, most: int) -> dict[int, Point]:
        done = "SELECT done_up_to FROM forwarding"
        query = f"{SELECT_POINTS} WHERE points.id > ({done}) ORDER BY points.id LIMIT ?"
        return points_of(self._database.execute(query, (most,)))

    def backlog(self) -> int:
        """How many points InfluxDB has yet to take."""
        query = """
            SELECT (SELECT max(id) FROM points) - max(done_up_to, (SELECT min(id) FROM points) - 1)
            FROM forwarding
        """
        return max(int(self._database.execute(query).fetchone()[0] or 0), 0)

    def mark_forwarded(self, up_to: int, refused: Mapping[int, str]) -> None:
        with self._database:
            self._database.executemany("REPLACE INTO refused VALUES (?, ?)", refused.items())
            self._database.execute("UPDATE forwarding SET done_up_to = ?", (up_to,))

    def _insert(self, point: Point) -> None:
        series, execute = self._series_of(point), self._database.execute
        insert = "INSERT OR IGNORE INTO points VALUES (NULL, ?, ?, ?, ?)"
        fields = msgspec.json.encode(point.fields).decode()
        time_ns, identity = point.time_ns, point.identity
        if identity:
            number = identity.partition("/")[0]
            if execute(_SEEN, (series, identity, number, time_ns, fields)).fetchone():
                return
        # InfluxDB overwrites a point of the same series and time, so a twin moves on a nanosecond.
        while not execute(insert, (series, time_ns, fields, identity)).rowcount:
            latest = "SELECT max(time_ns) FROM points WHERE series = ?1 AND time_ns < ?2 + 1000"
            time_ns = execute(latest, (series, time_ns)).fetchone()[0] + 1

    def _series_of(self, point: Point) -> int:
        key = (point.measurement, *point.tags, *point.tags.values())
        if key not in self._series:
            row = point.measurement, msgspec.json.encode(point.tags, order="sorted").decode()
            self._database.execute("INSERT OR IGNORE INTO series VALUES (NULL, ?, ?)", row)
            query = "SELECT id FROM series WHERE measurement = ? AND tags = ?"
            self._series[key] = self._database.execute(query, row).fetchone()[0]
        return self._series[key]


def points_of(rows: sqlite3.Cursor) -> dict[int, Point]:
    decode = msgspec.json.decode
    return {
        number: Point(measurement, decode(tags), decode(fields), time_ns, identity)
        for number, measurement, tags, fields, time_ns, identity in rows
    }
