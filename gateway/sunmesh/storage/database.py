"""Opening the SQLite files: the journal, and a bridge's spool."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from sunmesh.errors import SunmeshError
from sunmesh.storage.damage import DamagedError, is_damage
from sunmesh.storage.migrations import migrate

_BUSY_S = 1.0  # The main loop waits this long for another writer, and then tries again later.
_LOG_BYTES = 16 * 2**20
_ROOM_BYTES = 2**20


def open_database(path: Path, steps: Sequence[str]) -> sqlite3.Connection:
    """Made or migrated as needed. Raises `DamagedError`, or another `SunmeshError`."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and not path.stat().st_size:  # SQLite would start anew without a word.
            raise DamagedError(f"{path}: is empty")
        database = sqlite3.connect(path, timeout=_BUSY_S, check_same_thread=False)
        try:
            migrate(database, str(path), steps)
            database.execute("PRAGMA journal_mode = WAL")
            # An acknowledged message exists nowhere else, so a commit must outlive a power cut.
            database.execute("PRAGMA synchronous = FULL")
            database.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
            database.execute("SELECT * FROM state").fetchall()
        except BaseException:
            database.close()
            raise
    except (OSError, sqlite3.Error, UnicodeError) as error:
        is_damaged = is_damage(error) or isinstance(error, UnicodeError)
        raise (DamagedError if is_damaged else SunmeshError)(f"{path}: {error}") from error
    return database


def open_to_read(path: Path) -> sqlite3.Connection:
    """Changes nothing, and makes nothing that is missing."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)


@contextmanager
def reading_journal(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(open_to_read(path)) as database:
            yield database
    except sqlite3.Error as error:
        raise SunmeshError(f"{path}: cannot read the journal: {error}") from error


@contextmanager
def room_to_open(folder: Path) -> Iterator[None]:
    """SQLite needs a little space even to read. Some is kept for that, in case the disk fills."""
    ballast = folder / "ballast"
    with suppress(OSError):
        ballast.unlink()
    try:
        yield
    finally:
        with suppress(OSError), ballast.open("wb", buffering=0) as file:
            file.write(os.urandom(_ROOM_BYTES))  # Zeros would take no room where files are packed.
