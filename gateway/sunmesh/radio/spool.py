"""A bridge's own store: uplinks that the broker has yet to take, and its record of counters."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

from sunmesh.mqtt.messages import Message
from sunmesh.storage.damage import DamagedError, database_files, set_aside
from sunmesh.storage.database import open_database

log = logging.getLogger(__name__)

FILE_NAME = "spool.sqlite"
STEPS = (
    """
    CREATE TABLE spool (
        id       INTEGER PRIMARY KEY AUTOINCREMENT,
        topic    TEXT NOT NULL,
        payload  BLOB NOT NULL,
        retained INTEGER NOT NULL
    );
    CREATE TABLE state (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID;
    """,
)


class Spool:
    def __init__(self, path: Path) -> None:
        try:
            self._database = open_database(path, STEPS)
        except DamagedError as error:
            aside = set_aside(database_files(path), path.parent, "damaged")
            log.error("%s. It is set aside in %s, and a new one begun", error, aside)
            self._database = open_database(path, STEPS)

    def close(self) -> None:
        self._database.close()

    def state(self) -> dict[str, bytes]:
        return dict(self._database.execute("SELECT key, value FROM state"))

    def commit(self, messages: Iterable[Message], state: Mapping[str, bytes]) -> None:
        rows = ((message.topic, message.payload, message.retained) for message in messages)
        with self._database:
            self._database.executemany("INSERT INTO spool VALUES (NULL, ?, ?, ?)", rows)
            self._database.executemany("REPLACE INTO state VALUES (?, ?)", state.items())

    def oldest(self, most: int) -> dict[int, Message]:
        rows = self._database.execute("SELECT * FROM spool ORDER BY id LIMIT ?", (most,))
        return {
            number: Message(topic, payload, bool(kept)) for number, topic, payload, kept in rows
        }

    def forget(self, numbers: Iterable[int]) -> None:
        with self._database:
            self._database.executemany("DELETE FROM spool WHERE id = ?", ((n,) for n in numbers))
