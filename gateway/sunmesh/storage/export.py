"""The journal as CSV: a table for each measurement, in the order in which its points arrived."""

import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgspec

from sunmesh.errors import InputError
from sunmesh.spreadsheet import Row, csv_table
from sunmesh.storage.database import reading_journal
from sunmesh.storage.journal import FILE_NAME

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CHOSEN = """
    FROM points JOIN series ON series.id = points.series {keys}
    WHERE measurement = :measurement AND time_ns >= :start_ns AND time_ns < :end_ns
    AND (:node IS NULL OR :node IN (
        tags ->> 'node', tags ->> 'source', tags ->> 'sender', tags ->> 'receiver'
    ))
"""


@dataclass(frozen=True)
class Selection:
    start_ns: int = 0
    end_ns: int = 2**63 - 1
    node: str | None = None


def export_csv(journal_folder: Path, out: Path, selection: Selection) -> dict[str, int]:
    """Write `<measurement>.csv` files, and count their rows. The gateway may be running."""
    if not (path := journal_folder / FILE_NAME).exists():
        raise InputError(f"{path}: there is no journal yet; `sunmesh run` makes it")
    try:
        with reading_journal(path) as database:
            database.execute("BEGIN")  # All tables show the same moment.
            names = database.execute("SELECT DISTINCT measurement FROM series ORDER BY 1")
            out.mkdir(parents=True, exist_ok=True)
            counts = {
                name: _table(database, name, selection, out / f"{name}.csv")
                for (name,) in names.fetchall()
            }
    except OSError as error:
        raise InputError(f"--out: {out}: {error.strerror}; name another folder") from None
    return {name: count for name, count in counts.items() if count}


def _table(database: sqlite3.Connection, name: str, selection: Selection, path: Path) -> int:
    values = {"measurement": name, **vars(selection)}

    def keys_of(column: str) -> list[str]:
        query = "SELECT DISTINCT key" + _CHOSEN.format(keys=f", json_each({column})")
        return [key for (key,) in database.execute(query, values)]

    columns, count = [*sorted(keys_of("tags")), *keys_of("fields")], 0

    def rows() -> Iterator[Row]:
        nonlocal count
        query = f"SELECT time_ns, tags, fields {_CHOSEN.format(keys='')} ORDER BY points.id"
        for time_ns, tags, fields in database.execute(query, values):
            cells = msgspec.json.decode(tags) | msgspec.json.decode(fields)
            time = _EPOCH + timedelta(microseconds=time_ns // 1000)
            count += 1
            yield [time.isoformat(timespec="milliseconds"), *map(cells.get, columns)]

    if columns:
        with csv_table(path, ["time", *columns]) as add:
            add(rows())
    return count
