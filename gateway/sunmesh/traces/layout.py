"""What a format must say about a file for the shared code to read it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timezone
from typing import Literal
from unicodedata import normalize

Row = Sequence[str]

_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")


def folded(name: str) -> str:
    """A name without the differences of case and spacing that editing brings."""
    return " ".join(normalize("NFKC", name).replace("_", " ").casefold().split())


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    name: str
    unit: str

    @classmethod
    def titled(cls, index: int, title: str) -> "Column":
        """The column under a title such as `Global PSP [W/m^2]` or `GHI (W/m^2)`."""
        title = title.strip()
        if match := _NAME_AND_UNIT.fullmatch(normalize("NFKC", title)):
            return cls(index, title, match[1], match[2] or match[3] or "")
        return cls(index, title, title, "")


@dataclass(frozen=True)
class Layout:
    """Where a file keeps its stamps and values, and what its stamps mean.

    Attributes:
        header: The index of the row of titles. The data follows it.
        date_of, time_of: A row's date and time of day, in a spelling that `stamps` reads.
        zone: That of the stamps, where they carry no offset of their own.
        site_zone: The site's standard time.
        stamped_at: The moment of its step that a stamp marks. A "sample" stands for the step that
            it falls in, counting from midnight.
        month_first: Whether the file says that 01/02 is in January.
        may_be_typical: Whether months from different years can make up one typical year.
        may_lack_titles: Whether rows can go on beyond the last title.
    """

    format: str
    header: int
    columns: Sequence[Column]
    date_of: Callable[[Row], str]
    time_of: Callable[[Row], str]
    zone: timezone | None = None
    site_zone: timezone | None = None
    stamped_at: Literal["start", "sample", "end"] = "start"
    month_first: bool = False
    may_be_typical: bool = False
    may_lack_titles: bool = False


def titled_columns(header: Row) -> list[Column]:
    return [Column.titled(index, title) for index, title in enumerate(header) if title.strip()]


def positions(header: Row, *titles: str) -> list[int] | None:
    """Where each of the folded `titles` stands, or None unless all are there."""
    present = [folded(title) for title in header]
    return [present.index(title) for title in titles] if set(titles) <= set(present) else None
