"""Keeping the journal within its age and its size, a short step at a time.

Age is counted in hours of running, not by the wall clock: a wrong date must not empty the journal.
Over the size limit, the oldest points go, in this order: those that InfluxDB has, the gateway's own
metrics, and only then the motes' messages. On a disk that is nearly full, the first two kinds make
room inside the file, so that it need not grow.
"""

import sqlite3

from sunmesh.site.schema import Storage

_STEP = 5000  # Points.
_LOW_WATER = 0.95  # Of the size limit. Pruning seldom and much spares the card.
_LOW_DISK_MB = 64
_ROOM_INSIDE_MB = 8
_METRICS_KEPT = 0.1  # The newest share of the journal keeps its metrics, for the status page.


class Pruner:
    def __init__(self, database: sqlite3.Connection, now_s: float) -> None:
        self._database, self._hour_ends_s = database, now_s + 3600
        self._is_shrinking = False
        self._without_metrics_to = 0

    def step(self, limits: Storage, is_forwarding: bool, free_mb: float, now_s: float) -> int:
        """Returns how many of the motes' points had to go before their time, kept nowhere else."""
        with self._database:
            if now_s >= self._hour_ends_s:
                self._hour_ends_s = now_s + 3600
                self._execute("INSERT INTO hours SELECT NULL, coalesce(max(id), 0) FROM points")
            first = self._number("SELECT min(id) FROM points")
            forwarded = self._number("SELECT done_up_to FROM forwarding")
            old = self._aged(limits.keep_days)
            may_go = min(old, forwarded) if is_forwarding else old

            page_mb = self._number("PRAGMA page_size") / 1e6
            unused = self._number("PRAGMA freelist_count")
            used_mb = (self._number("PRAGMA page_count") - unused) * page_mb
            self._is_shrinking = used_mb > limits.max_mb * (_LOW_WATER if self._is_shrinking else 1)
            is_cramped = free_mb < _LOW_DISK_MB and unused * page_mb < _ROOM_INSIDE_MB
            if self._is_shrinking or is_cramped:
                may_go = max(may_go, forwarded)
            if first and may_go >= first:
                self._delete("id <= ?", min(may_go, first + _STEP - 1))
            elif first and (self._is_shrinking or is_cramped):
                had_metrics = self._drop_metrics(first)
                return self._drop_messages() if self._is_shrinking and not had_metrics else 0
        return 0

    def _aged(self, keep_days: float) -> int:
        """The newest point that is older than that."""
        hour = self._number("SELECT max(number) FROM hours") - 24 * keep_days
        return self._number(
            "SELECT last_point FROM hours WHERE number <= ? ORDER BY number DESC", hour
        )

    def _drop_metrics(self, first: int) -> bool:
        last = self._number("SELECT max(id) FROM points")
        start = max(self._without_metrics_to, first - 1)
        if are_left := last - start > max(_METRICS_KEPT * (last - first), _STEP):
            self._without_metrics_to = start + _STEP
            self._delete("id > ? AND id <= ? AND identity IS NULL", start, start + _STEP)
        return are_left

    def _drop_messages(self) -> int:
        oldest = f"SELECT id FROM points ORDER BY id LIMIT {_STEP // 5}"
        end = self._number(f"SELECT max(id) FROM ({oldest})")
        lost = self._number("SELECT count(identity) FROM points WHERE id <= ?", end)
        self._delete("id <= ?", end)
        return lost

    def _delete(self, condition: str, *values: float) -> None:
        """These points, with all that is kept only for them."""
        chosen = f"FROM points WHERE {condition}"
        self._execute(f"DELETE FROM refused WHERE point IN (SELECT id {chosen})", *values)
        touched = set(self._execute(f"DELETE {chosen} RETURNING series", *values))
        is_empty = "NOT EXISTS (SELECT 1 FROM points WHERE series = ?1)"
        self._database.executemany(f"DELETE FROM series WHERE id = ?1 AND {is_empty}", touched)

    def _execute(self, query: str, *values: float) -> sqlite3.Cursor:
        return self._database.execute(query, values)

    def _number(self, query: str, *values: float) -> int:
        row = self._execute(query, *values).fetchone()
        return int(row[0] or 0) if row else 0
