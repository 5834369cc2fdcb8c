"""Typical meteorological years in NREL's TMY3 format.

A row about the station comes before the titles:

    number,name,state,hours from UTC,latitude,longitude,elevation
    Date (MM/DD/YYYY),Time (HH:MM),…,GHI (W/m^2),…,Wspd (m/s),…

Each month is from a year of its own. A row holds the hour that ends at its stamp, 01:00 to 24:00.
"""

from collections.abc import Sequence
from datetime import timezone
from operator import itemgetter

from sunmesh.errors import InputError
from sunmesh.traces.layout import Layout, Row, positions, titled_columns
from sunmesh.traces.numbers import number
from sunmesh.traces.stamps import zone_at

_ZONE_FIELD = 3


def recognise(head: Sequence[Row]) -> Layout | None:
    for header, titles in enumerate(head):
        if stamp := positions(titles, "date (mm/dd/yyyy)", "time (hh:mm)"):
            zone = _station_zone(head[:header])
            return Layout(
                "tmy3",
                header,
                titled_columns(titles),
                date_of=itemgetter(stamp[0]),
                time_of=itemgetter(stamp[1]),
                zone=zone,
                site_zone=zone,
                stamped_at="end",
                month_first=True,
                may_be_typical=True,
            )
    return None


def _station_zone(above_titles: Sequence[Row]) -> timezone | None:
    """None if the station's row was cut off: the stamps are in standard time all the same."""
    for index, row in reversed(list(enumerate(above_titles))):
        if sum(bool(cell.strip()) for cell in row) > _ZONE_FIELD:
            try:
                return zone_at(number(row[_ZONE_FIELD]))
            except ValueError:
                raise InputError(
                    f"line {index + 1}: the station's time zone is {row[_ZONE_FIELD]!r}; "
                    "give it in the fourth field, in hours from UTC, such as -7"
                ) from None
    return None
