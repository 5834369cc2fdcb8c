"""Looking back in the journal, read-only and on a connection of its own.

Every query seeks in the index on (series, time_ns). Its cost follows the size of its answer and
the number of series, but not the number of points.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct

from sunmesh.control.effects import FieldValue
from sunmesh.storage.database import reading_journal
from sunmesh.storage.journal import FILE_NAME

STEPS = 480
"""A period is cut into this many, about one for each pixel of a chart."""
MOST_SENSORS = 24
"""Motes name their own sensors, so a faulty one can make up any number."""

# Hops from a point to the first one in a later step. Steps are counted from 1970 and not from the
# period's start, so a chart keeps its points as its period moves on.
_THINNED = """
    WITH RECURSIVE chosen (at_ns) AS (
        SELECT min(time_ns) FROM points WHERE series = :series AND time_ns >= :start
        UNION ALL
        SELECT (
            SELECT min(time_ns) FROM points
            WHERE series = :series AND time_ns >= (at_ns / :step + 1) * :step
        )
        FROM chosen WHERE at_ns < :end
    )
    SELECT time_ns, fields FROM points
    WHERE series = :series AND time_ns IN (
        SELECT at_ns FROM chosen WHERE at_ns <= :end
        UNION
        SELECT max(time_ns) FROM points WHERE series = :series AND time_ns BETWEEN :start AND :end
    )
    ORDER BY time_ns
"""

# The series of a measurement that were written to last, of one node or of all.
_LIVELIEST = """
    SELECT series.id, tags FROM series JOIN points ON points.id = (
        SELECT id FROM points WHERE points.series = series.id ORDER BY time_ns DESC LIMIT 1
    )
    WHERE measurement = :measurement AND (:node IS NULL OR json_extract(tags, '$.node') = :node)
    ORDER BY time_ns DESC, points.id DESC LIMIT :most
"""

_NEWEST = """
    SELECT time_ns, id, fields FROM points
    WHERE series = :series AND time_ns <= :end ORDER BY time_ns DESC LIMIT :most
"""
_END_OF_TIME_NS = 2**63 - 1


class Period(NamedTuple):
    start_ns: int
    end_ns: int

    @property
    def step_ns(self) -> int:
        return max((self.end_ns - self.start_ns) // STEPS, 1)


class Series(Struct, frozen=True):
    """Points as columns. A field is None where a point lacks it."""

    time_s: list[float]
    fields: dict[str, list[FieldValue | None]]


class Sensor(Struct, frozen=True):
    name: str
    time: datetime
    latest: FieldValue | None
    """Its last reading up to the period's end, however old."""
    history: Series


class PastEvent(Struct, frozen=True):
    time: datetime
    kind: str
    node: str | None
    text: str
    warning: bool


class History:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def of_node(self, node: str, period: Period) -> Series:
        """Its `nodes` points: the first in each step, and the last."""
        found = self._liveliest("nodes", node, most=1)
        return self._thinned(found[0][0], period) if found else Series([], {})

    def sensors(self, node: str, period: Period) -> list[Sensor]:
        sensors = []
        for series, tags in self._liveliest("readings", node, MOST_SENSORS):
            for time_ns, _, fields in self._newest(series, most=1, end_ns=period.end_ns):
                latest = fields.get("value", fields.get("text"))
                history = self._thinned(series, period)
                sensors.append(Sensor(tags["sensor"], _time(time_ns), latest, history))
        return sorted(sensors, key=lambda sensor: sensor.name)

    def events(self, most: int, node: str | None = None) -> list[PastEvent]:
        """The newest first. They can only be in as many series: those written to last."""
        found = [
            (time_ns, number, tags, fields)
            for series, tags in self._liveliest("events", node, most)
            for time_ns, number, fields in self._newest(series, most)
        ]
        found.sort(key=lambda row: row[:2], reverse=True)
        return [
            PastEvent(_time(ns), tags["kind"], tags.get("node"), fields["text"], fields["warning"])
            for ns, _, tags, fields in found[:most]
        ]

    def _liveliest(
        self, measurement: str, node: str | None, most: int
    ) -> list[tuple[int, dict[str, str]]]:
        asked = {"measurement": measurement, "node": node, "most": most}
        rows = self._database.execute(_LIVELIEST, asked)
        return [(series, msgspec.json.decode(tags)) for series, tags in rows]

    def _newest(
        self, series: int, most: int, end_ns: int = _END_OF_TIME_NS
    ) -> list[tuple[int, int, dict[str, Any]]]:
        rows = self._database.execute(_NEWEST, {"series": series, "end": end_ns, "most": most})
        return [(time_ns, number, msgspec.json.decode(fields)) for time_ns, number, fields in rows]

    def _thinned(self, series: int, period: Period) -> Series:
        start_ns, end_ns = period
        asked = {"series": series, "start": start_ns, "end": end_ns, "step": period.step_ns}
        rows = self._database.execute(_THINNED, asked).fetchall()
        points = [msgspec.json.decode(fields) for _, fields in rows]
        names = dict.fromkeys(name for point in points for name in point)
        return Series(
            [time_ns / 1e9 for time_ns, _ in rows],
            {name: [point.get(name) for point in points] for name in names},
        )


@contextmanager
def open_history(folder: Path) -> Iterator[History]:
    """For one thread, and a short while: cheap to open, it need not be kept."""
    with reading_journal(folder / FILE_NAME) as database:
        yield History(database)


def _time(time_ns: int) -> datetime:
    return datetime.fromtimestamp(time_ns / 1e9, UTC)
