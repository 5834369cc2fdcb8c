"""From lines of text to a table of a known format, whatever separates its cells."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

from sunmesh.errors import InputError
from sunmesh.traces.formats import ANY_OTHER, FORMATS
from sunmesh.traces.layout import Layout
from sunmesh.traces.numbers import grouping_mark
from sunmesh.traces.titles import Row, filled_width

if TYPE_CHECKING:
    from _csv import Reader

HEAD_LINES = 100
_DELIMITERS = ",;\t| "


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
    splits = {mark: [_cells(line, mark) for line in head] for mark in _DELIMITERS}
    # A published format with any delimiter goes before a plain table with the first.
    for recognisers in (FORMATS.values(), [ANY_OTHER]):
        for (delimiter, rows), recognise_format in product(splits.items(), recognisers):
            layout = recognise_format(rows) if any(len(row) > 1 for row in rows) else None
            # Titles may hold spaces themselves, so spaces can part only a table that has none.
            if layout and (delimiter != " " or layout.width):
                return _measured(layout, rows, delimiter)
    raise InputError(
        "the format is not recognised; give a table with titles and stamps like 2023-06-30 13:05, "
        f"or one of these with its header as it was downloaded: {', '.join(FORMATS)}"
    )


def split(lines: Iterable[str], delimiter: str) -> "Reader":
    # Strict, or else a stray quote would swallow the rest of the file in silence.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _cells(line: str, delimiter: str) -> Row:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _measured(layout: Layout, head: Sequence[Row], delimiter: str) -> Table:
    titles = head[layout.header]
    width = layout.width or filled_width(titles)
    if layout.may_lack_titles:
        widths = sorted(filter(None, map(filled_width, head[layout.header :])))
        width = max(width, widths[len(widths) // 2])
    grouping = grouping_mark(cell for row in head for cell in row)
    return Table(layout, titles, delimiter, width, grouping or ("," if delimiter in ", " else None))
