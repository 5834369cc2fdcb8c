"""What a format must say about a file for the shared code to read it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timezone
from typing import Literal

from sunmesh.errors import InputError
from sunmesh.traces.tables.numbers import number
from sunmesh.traces.tables.stamp_cells import StampCells
from sunmesh.traces.tables.titles import Column
from sunmesh.traces.times.zones import zone_at
from sunmesh.traces.trace import Place


@dataclass(frozen=True)
class Layout:
    """Where a file keeps its stamps and values, and what its stamps mean.

    Attributes:
        header: The index of the row of titles, or else of the last row before the data.
        zone: That of the stamps, where they carry no offset of their own.
        site_zone: The site's standard time.
        stamped_at: The moment of its step that a stamp marks. A "sample" stands for the step that
            it falls in, counting from midnight. With "none", the rows are one year in order.
        month_first: Whether the file says that 01/02 is in January.
        may_be_typical: Whether even a few months from different years make up a typical year.
        may_lack_titles: Whether rows can go on beyond the last title.
        width: The cells of a full row, in a format without titles.
        wind_height_m: Where the format puts the anemometer, if a title does not.
    """

    format: str
    header: int
    columns: Sequence[Column]
    stamp_cells: StampCells
    zone: timezone | None = None
    site_zone: timezone | None = None
    stamped_at: Literal["start", "sample", "end", "none"] = "start"
    month_first: bool = False
    may_be_typical: bool = False
    may_lack_titles: bool = False
    width: int | None = None
    place: Place | None = None
    wind_height_m: float | None = None


def place_in(latitude: str, longitude: str) -> Place | None:
    """None unless both cells are coordinates: few replays need them."""
    try:
        place = Place(number(latitude), number(longitude))
    except ValueError:
        return None
    return place if abs(place.latitude) <= 90 and abs(place.longitude) <= 180 else None


def zone_in(cell: str, what: str, row: int) -> timezone:
    try:
        return zone_at(number(cell))
    except ValueError:
        raise InputError(
            f"line {row + 1}: {what} is {cell!r}; give it in hours from UTC, such as -7"
        ) from None
