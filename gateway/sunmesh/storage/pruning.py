"""Keeping the journal within its age and its size, a short step at a time.

Age is counted in hours of running, not by the wall clock: a wrong date must not empty the journal.
Over the size limit, the oldest points go, in this order: those that InfluxDB has, the gateway's own
metrics, and only then the motes' messages.
"""

import sqlite3

from sunmesh.site.schema import Storage

_STEP = 5000  # Points.
_LOW_WATER = 0.95  # Of the size limit. Pruning seldom and much spares the card.
_METRICS_KEPT = 0.1  # The newest share of the journal keeps its metrics, for the status page.


class Pruner:
    def __init__(self, database: sqlite3.Connection, now_s: float) -> None:
        self._database, self._hour_ends_s = database, now_s + 3600
        self._is_shrinking = False
        self._without_metrics_to = 0

    def step(self, limits: Storage, is_forwarding: bool, now_s: float) -> int:
        """Returns how many of the motes' points had to go before their time, kept nowhere else."""
        with self._database:
            if now_s >= self._hour_ends_s:
                self._hour_ends_s = now_s + 3600
                self._execute("INSERT INTO hours SELECT NULL, coalesce(max(id), 0) FROM points")
            first = self._number("SELECT min(id) FROM points")
            forwarded = self._number("SELECT done_up_to FROM forwarding")
            old = self._aged(limits.keep_days)
            may_go = min(old, forwarded) if is_forwarding else old

            used = self._number("PRAGMA page_count") - self._number("PRAGMA freelist_count")
            used_mb = used * self._number("PRAGMA page_size") / 1e6
            self._is_shrinking = used_mb > limits.max_mb * (_LOW_WATER if self._is_shrinking else 1)
            if self._is_shrinking:
                may_go = max(may_go, forwarded)
            if first and may_go >= first:
                self._delete_up_to(min(may_go, first + _STEP - 1))
            elif first and self._is_shrinking:
                return self._give_way(first)
        return 0

    def _aged(self, keep_days: float) -> int:
        """The newest point that is older than that."""
        hour = self._number("SELECT max(number) FROM hours") - 24 * keep_days
        return self._number(
            "SELECT last_point FROM hours WHERE number <= ? ORDER BY number DESC", hour
        )

    def _give_way(self, first: int) -> int:
        last = self._number("SELECT max(id) FROM points")
        start = max(self._without_metrics_to, first - 1)
        if last - start > max(_METRICS_KEPT * (last - first), _STEP):
            self._without_metrics_to = start + _STEP
            query = "DELETE FROM points WHERE id > ? AND id <= ? AND identity IS NULL"
            self._execute(query, start, start + _STEP)
            return 0
        end = self._number(
            "SELECT max(id) FROM (SELECT id FROM points ORDER BY id LIMIT ?)", _STEP // 5
        )
        lost = self._number("SELECT count(identity) FROM points WHERE id <= ?", end)
        self._delete_up_to(end)
        return lost

    def _delete_up_to(self, point: int) -> None:
        self._execute("DELETE FROM refused WHERE point <= ?", point)
        self._execute("DELETE FROM points WHERE id <= ?", point)

    def _execute(self, query: str, *values: float) -> sqlite3.Cursor:
        return self._database.execute(query, values)

    def _number(self, query: str, *values: float) -> int:
        row = self._execute(query, *values).fetchone()
        return int(row[0] or 0) if row else 0
