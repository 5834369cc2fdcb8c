"""Reading what can still be read of a damaged journal."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from sunmesh.control.effects import Point
from sunmesh.storage.database import open_to_read
from sunmesh.storage.journal import SELECT_POINTS, points_of

_MOST_POINTS = 200_000  # The newest; planning waits meanwhile.
_STRETCH = 200
_UNREADABLE = (sqlite3.Error, msgspec.DecodeError, UnicodeError, TypeError)


def salvage(path: Path) -> tuple[dict[str, bytes], list[Point]]:
    """The controller's state, and the motes' messages that InfluxDB does not have yet."""
    state: dict[str, bytes] = {}
    points: list[Point] = []
    with suppress(*_UNREADABLE), closing(open_to_read(path)) as database:
        with suppress(*_UNREADABLE):
            for key, value in database.execute("SELECT key, value FROM state"):
                with suppress(*_UNREADABLE):
                    msgspec.json.decode(value)
                    state[key] = value
        newest = "SELECT seq FROM sqlite_sequence WHERE name = 'points'"
        last, done = database.execute(f"SELECT ({newest}), done_up_to FROM forwarding").fetchone()
        query = f"{SELECT_POINTS} WHERE points.id > ?1 AND points.id <= ?1 + {_STRETCH}"
        for start in range(max(done, last - _MOST_POINTS), last, _STRETCH):
            with suppress(*_UNREADABLE):
                stretch = points_of(database.execute(query, (start,))).values()
                points += (point for point in stretch if point.identity)
    return state, points
