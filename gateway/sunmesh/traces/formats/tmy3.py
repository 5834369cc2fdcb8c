"""Typical meteorological years in NREL's TMY3 format.

A row about the station comes before the titles:

    number,name,state,hours from UTC,latitude,longitude,elevation
    Date (MM/DD/YYYY),Time (HH:MM),…,GHI (W/m^2),…,Wspd (m/s),…

Each month is from a year of its own. A row holds the hour that ends at its stamp, 01:00 to 24:00.
"""

from collections.abc import Sequence
from dataclasses import replace

from sunmesh.traces.tables.layout import Layout, place_in, zone_in
from sunmesh.traces.tables.stamp_cells import date_and_time
from sunmesh.traces.tables.titles import Row, positions, titled_columns

_ZONE_FIELD = 3


def recognise(head: Sequence[Row]) -> Layout | None:
    for header, titles in enumerate(head):
        if stamp := positions(titles, "date (mm/dd/yyyy)", "time (hh:mm)"):
            layout = Layout(
                "tmy3",
                header,
                titled_columns(titles),
                date_and_time(*stamp),
                stamped_at="end",
                month_first=True,
                may_be_typical=True,
                wind_height_m=10,
            )
            return _at_station(layout, head[:header])
    return None


def _at_station(layout: Layout, above_titles: Sequence[Row]) -> Layout:
    """If the station's row was cut off, the stamps are in standard time all the same."""
    for index, row in reversed(list(enumerate(above_titles))):
        if sum(bool(cell.strip()) for cell in row) > _ZONE_FIELD:
            hours, latitude, longitude, *_ = [*row[_ZONE_FIELD:], "", ""]
            zone = zone_in(hours, "the station's time zone, in the fourth field,", index)
            return replace(layout, zone=zone, site_zone=zone, place=place_in(latitude, longitude))
    return layout
