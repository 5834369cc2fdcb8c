"""Writing CSV that a spreadsheet opens as it was meant."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

Row = Sequence[str | float | None]


def _as_text(cell: str | float | None) -> str | float | None:
    """A spreadsheet runs text that begins like a formula, unless an apostrophe comes first."""
    if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{cell}"
    return cell


@contextmanager
def csv_table(path: Path, header: Sequence[str]) -> Iterator[Callable[[Iterable[Row]], None]]:
    """Open a table, and yield the function that adds rows to it."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)

        def add(rows: Iterable[Row]) -> None:
            writer.writerows(map(_as_text, row) for row in rows)

        add([header])
        yield add
