"""The journal's schema. Its version, SQLite's `user_version`, counts the steps that it has taken.

A released step is never edited: a change is a new step at the end.
"""

import sqlite3
from collections.abc import Sequence

from sunmesh.errors import SunmeshError

JOURNAL_STEPS = (
    """
    CREATE TABLE series (
        id          INTEGER PRIMARY KEY,
        measurement TEXT NOT NULL,
        tags        TEXT NOT NULL,  -- a JSON object with sorted keys
        UNIQUE (measurement, tags)
    );
    CREATE TABLE points (
        id       INTEGER PRIMARY KEY AUTOINCREMENT,  -- the order of forwarding
        series   INTEGER NOT NULL REFERENCES series,
        time_ns  INTEGER NOT NULL,
        fields   TEXT NOT NULL,  -- a JSON object
        identity TEXT,           -- of the message that it came from
        UNIQUE (series, time_ns)
    );
    CREATE UNIQUE INDEX points_once ON points (series, identity) WHERE identity IS NOT NULL;
    CREATE TABLE refused (  -- points that InfluxDB will not take
        point  INTEGER PRIMARY KEY REFERENCES points ON DELETE CASCADE,
        reason TEXT NOT NULL
    );
    CREATE TABLE forwarding (done_up_to INTEGER NOT NULL);
    INSERT INTO forwarding VALUES (0);
    CREATE TABLE state (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
    """,
    """
    CREATE TABLE hours (  -- of running, by which points age
        number     INTEGER PRIMARY KEY,
        last_point INTEGER NOT NULL
    )
    """,
)


def migrate(database: sqlite3.Connection, name: str, steps: Sequence[str]) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > len(steps):
        raise SunmeshError(
            f"{name}: has schema version {version}, and this sunmesh knows up to "
            f"{len(steps)}; upgrade sunmesh, or set another storage.path"
        )
    for reached, step in enumerate(steps[version:], version + 1):
        database.executescript(f"BEGIN IMMEDIATE; {step}; PRAGMA user_version = {reached}; COMMIT;")
