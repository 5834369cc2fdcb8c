"""Telling a damaged database from a failing disk, and keeping what is damaged out of harm's way."""

import sqlite3
import tempfile
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from sunmesh.errors import SunmeshError


class DamagedError(SunmeshError):
    """A file will never be readable again as it is."""


def is_damage(error: BaseException) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return (
        code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        or isinstance(error, DamagedError | msgspec.DecodeError)
        or str(error).startswith(("no such table", "Could not decode to UTF-8"))
    )


def database_files(path: Path) -> list[Path]:
    """In the order for moving: a log that outlived its database would be played into the next."""
    files = (path.with_name(path.name + suffix) for suffix in ("-shm", "-wal", ""))
    return [file for file in files if file.exists()]


def set_aside(files: Iterable[Path], folder: Path, reason: str) -> Path:
    """Move files into a new folder in `folder`, and return that."""
    try:
        prefix = f"{reason}-{datetime.now(UTC):%Y%m%d}-"
        aside = Path(tempfile.mkdtemp(prefix=prefix, dir=folder))
        for file in files:
            file.rename(aside / file.name)
    except OSError as error:
        raise SunmeshError(f"{folder}: cannot set {reason} files aside: {error.strerror}") from None
    return aside
