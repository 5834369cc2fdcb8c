"""A table of a known layout: how its lines are split into cells, and how many a full row has."""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sunmesh.traces.tables.layout import Layout
from sunmesh.traces.tables.numbers import grouping_mark
from sunmesh.traces.tables.titles import Row, filled_width

if TYPE_CHECKING:
    from _csv import Reader


@dataclass(frozen=True)
class Table:
    """`width` counts the cells of a full row, and `grouping` is the mark between thousands."""

    layout: Layout
    titles: Row
    delimiter: str
    width: int
    grouping: str | None


def split(lines: Iterable[str], delimiter: str) -> "Reader":
    # Strict, or else a stray quote would swallow the rest of the file in silence.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def measure_table(layout: Layout, head: Sequence[Row], delimiter: str) -> Table:
    titles = head[layout.header]
    width = layout.width or filled_width(titles)
    if layout.may_lack_titles:
        widths = sorted(filter(None, map(filled_width, head[layout.header :])))
        width = max(width, widths[len(widths) // 2])
    grouping = grouping_mark(cell for row in head for cell in row)
    return Table(layout, titles, delimiter, width, grouping or ("," if delimiter in ", " else None))
