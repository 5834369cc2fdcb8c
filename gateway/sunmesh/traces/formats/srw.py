"""SAM's wind resource files: five rows of header, then a year of rows without stamps.

    id,city,state,country,year,latitude,longitude,elevation,…
    a description
    Temperature,Pressure,Speed,Direction,…
    C,atm,m/s,degrees,…
    the height of each column in metres

Files disagree on what follows the elevation, so neither a zone nor a step is read from there.
"""

import re
from collections.abc import Sequence

from sunmesh.traces.quantities import WIND
from sunmesh.traces.tables.layout import Layout, place_in
from sunmesh.traces.tables.numbers import is_number, number, whole
from sunmesh.traces.tables.stamp_cells import StampCells
from sunmesh.traces.tables.titles import Column, Row, filled_rows, filled_width, folded
from sunmesh.traces.times.dates import COMMON_YEAR
from sunmesh.traces.times.stamps import is_date


def recognise(head: Sequence[Row]) -> Layout | None:
    filled = filled_rows(head)
    for names, units, heights in zip(filled, filled[1:], filled[2:], strict=False):
        cells = list(zip(head[names], head[units], head[heights], strict=False))
        speeds = [
            index
            for index, (name, unit, height) in enumerate(cells)
            if folded(name) in ("speed", "velocity") and WIND.scale(unit) and is_number(height)
        ]
        # A logger's table may have a speed and its unit too, but then it has stamps.
        if speeds and not any(":" in height or is_date(height) for *_, height in cells):
            columns = [_at_height(index, "Speed", "Wind", *cells[index][1:]) for index in speeds]
            columns += (
                _at_height(index, "Temperature", "Air", unit, height)
                for index, (name, unit, height) in enumerate(cells)
                if folded(name) in ("temperature", "temp") and is_number(height)
            )
            return _layout(columns, heights, head[:names])
    return None


def _at_height(index: int, measure: str, of: str, unit: str, height: str) -> Column:
    title = f"{measure} at {number(height):g}m"
    return Column(index, title, f"{of} {title}", unit)


def _layout(columns: Sequence[Column], header: int, above: Sequence[Row]) -> Layout:
    site = next((row for row in above if filled_width(row) >= 7), [""] * 7)
    year = whole(site[4]) if re.fullmatch(r"(?:19|20)\d\d", whole(site[4])) else COMMON_YEAR
    # Each row with a number in it is data, and the order of the rows is their only stamp.
    stamp = StampCells(
        lambda row: f"{year}-1-1" if any(map(is_number, row)) else "", lambda _: "0:00"
    )
    place = place_in(site[5], site[6])
    return Layout("srw", header, columns, stamp, stamped_at="none", place=place)
