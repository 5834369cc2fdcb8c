"""From lines of text to a table of a known format, whatever separates its cells."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sunmesh.errors import InputError
from sunmesh.traces.formats import FORMATS
from sunmesh.traces.layout import Layout, Row
from sunmesh.traces.numbers import grouping_mark

if TYPE_CHECKING:
    from _csv import Reader

HEAD_LINES = 100
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Table:
    """`width` counts the cells of a full row, and `grouping` is the mark between thousands."""

    layout: Layout
    titles: Row
    delimiter: str
    width: int
    grouping: str | None


def recognise(head: Sequence[str]) -> Table:
    """The table that begins with these lines."""
    if not any(line.strip() for line in head):
        raise InputError("the file is empty; download or export it again")
    for delimiter in _DELIMITERS:
        rows = [_cells(line, delimiter) for line in head]
        for recognise_format in FORMATS.values():
            if layout := recognise_format(rows):
                return _measured(layout, rows, delimiter)
    *others, last = FORMATS
    raise InputError(
        f"the format is not recognised; give a {', '.join(others)} or {last} file, "
        "with its header rows as they were downloaded"
    )


def split(lines: Iterable[str], delimiter: str) -> "Reader":
    # Strict, or else a stray quote would swallow the rest of the file in silence.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def filled_width(row: Row) -> int:
    """The number of cells, not counting the empty ones that spreadsheets pad a row with."""
    return next((width for width in range(len(row), 0, -1) if row[width - 1].strip()), 0)


def _cells(line: str, delimiter: str) -> Row:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _measured(layout: Layout, head: Sequence[Row], delimiter: str) -> Table:
    titles = head[layout.header]
    width = filled_width(titles)
    if layout.may_lack_titles:
        widths = sorted(filter(None, map(filled_width, head[layout.header :])))
        width = max(width, widths[len(widths) // 2])
    grouping = grouping_mark(cell for row in head for cell in row)
    return Table(layout, titles, delimiter, width, grouping or ("," if delimiter == "," else None))
