"""A bridge's own store: uplinks that the broker has yet to take, and its record of counters."""

import sqlite3
from collections.abc import Iterable, Mapping
from pathlib import Path

from sunmesh.errors import SunmeshError
from sunmesh.mqtt.messages import Message
from sunmesh.storage.migrations import migrate

_STEPS = (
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
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, check_same_thread=False)
            migrate(self._database, str(path), _STEPS)
            self._database.execute("PRAGMA journal_mode = WAL")
        except (OSError, sqlite3.Error) as error:
            raise SunmeshError(f"{path}: cannot open the bridge's store: {error}") from error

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
