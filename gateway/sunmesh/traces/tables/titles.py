"""The titles of columns, and the names and units in them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from unicodedata import normalize

from sunmesh.traces.quantities import TEMPERATURE, measure

Row = Sequence[str]

_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_WORD_BREAK = re.compile(r"[\s_,/]+")


def folded(name: str) -> str:
    """A name without the differences of case and spacing that editing brings."""
    return " ".join(normalize("NFKC", name).replace("_", " ").casefold().split())


@dataclass(frozen=True)
class Column:
    """`flag` is the index of a cell that is 1 where the reading is bad."""

    index: int
    title: str
    name: str
    unit: str
    flag: int | None = None

    @classmethod
    def titled(cls, index: int, title: str) -> "Column":
        """Under a title such as `Global PSP [W/m^2]`, `GHI (W/m^2)` or `wind_km_h`."""
        title = title.strip()
        plain = normalize("NFKC", title)
        if match := _NAME_AND_UNIT.fullmatch(plain):
            return cls(index, title, match[1], match[2] or match[3] or "")
        for name, unit in _splits(plain):
            if measure(unit):
                return cls(index, title, name, unit)
        return cls(index, title, title, "")


def _splits(title: str) -> Iterator[tuple[str, str]]:
    """Each run of words after the first as the unit, the longest first, and the rest as name."""
    breaks = list(_WORD_BREAK.finditer(title))
    for first, before in enumerate(breaks):
        for end in (len(title), *(after.start() for after in breaks[:first:-1])):
            yield title[: before.start()] + title[end:], title[before.end() : end]


def titled_columns(titles: Row, units: Row = ()) -> list[Column]:
    """A row of `units` serves the titles that have none of their own."""
    columns = [Column.titled(index, title) for index, title in enumerate(titles) if title.strip()]
    given = {index: unit.strip(" []()") for index, unit in enumerate(units) if unit.strip()}
    return [
        column
        if measure(column.unit) or TEMPERATURE.scale(column.unit)
        else replace(column, unit=given.get(column.index, column.unit))
        for column in columns
    ]


def positions(header: Row, *titles: str) -> list[int] | None:
    """Where each of the folded `titles` stands, or None unless all are there."""
    present = [folded(title) for title in header]
    return [present.index(title) for title in titles] if set(titles) <= set(present) else None


def filled_width(row: Row) -> int:
    """The number of cells, not counting the empty ones that spreadsheets pad a row with."""
    return next((width for width in range(len(row), 0, -1) if row[width - 1].strip()), 0)


def filled_rows(rows: Sequence[Row]) -> list[int]:
    return [index for index, row in enumerate(rows) if filled_width(row)]
