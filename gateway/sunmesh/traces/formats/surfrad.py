"""Daily files of NOAA's SURFRAD network: two rows of header, then 48 fields between spaces.

    station
    latitude longitude elevation m version 1
    year day-of-year month day hour minute …

Stamps are in UTC. A flag follows each reading, and is 1 where the reading failed quality control.
"""

from collections.abc import Sequence
from datetime import UTC
from itertools import pairwise

from sunmesh.traces.tables.layout import Layout, place_in
from sunmesh.traces.tables.stamp_cells import calendar
from sunmesh.traces.tables.titles import Column, Row, filled_rows, filled_width, folded

_FIELDS = 48
_READINGS = (
    (8, "dw_solar", "GHI", "W/m2"),
    (12, "direct_n", "DNI", "W/m2"),
    (14, "diffuse", "DHI", "W/m2"),
    (38, "temp", "Air Temperature", "C"),
    (42, "windspd", "Wind Speed", "m/s"),
)


def recognise(head: Sequence[Row]) -> Layout | None:
    for header, below in pairwise(filled_rows(head)):
        words, row = folded(" ".join(head[header])).split(), head[below]
        # A spreadsheet makes an empty column of the space that each row begins with.
        shift = int(not row[0].strip())
        if words[3:5] == ["m", "version"] and filled_width(row) == shift + _FIELDS:
            return Layout(
                "surfrad",
                header,
                [
                    Column(shift + at, title, name, unit, flag=shift + at + 1)
                    for at, title, name, unit in _READINGS
                ],
                calendar(*(shift + at for at in (0, 2, 3, 4, 5))),
                zone=UTC,
                width=shift + _FIELDS,
                # All stations lie west of Greenwich, though not all files give the sign.
                place=place_in(words[0], "-" + words[1].lstrip("-")),
                wind_height_m=10,
            )
    return None
