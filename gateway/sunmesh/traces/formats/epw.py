"""EnergyPlus weather files. Eight rows of header come before rows of up to 35 untitled fields:

    LOCATION,city,state,country,source,station,latitude,longitude,hours from UTC,elevation
    …
    DATA PERIODS,1,rows an hour,…
    year,month,day,hour,minute,…

Hours run from 1 to 24, and a row ends at its stamp. Minutes count only in finer rows.
"""

from collections.abc import Sequence
from datetime import UTC

from sunmesh.errors import InputError
from sunmesh.traces.tables.layout import Layout, place_in, zone_in
from sunmesh.traces.tables.numbers import whole
from sunmesh.traces.tables.stamp_cells import StampCells, calendar
from sunmesh.traces.tables.titles import Column, Row, filled_width, folded

_FIELDS = 35
_HOUR, _MINUTE = 3, 4
# The format calls the light Wh/m², but finer rows hold the rate all the same.
_COLUMNS = (
    Column(6, "Dry Bulb Temperature", "Dry Bulb Temperature", "C"),
    Column(13, "Global Horizontal Radiation", "GHI", "W/m2"),
    Column(14, "Direct Normal Radiation", "DNI", "W/m2"),
    Column(15, "Diffuse Horizontal Radiation", "DHI", "W/m2"),
    Column(21, "Wind Speed", "Wind Speed", "m/s"),
)


def recognise(head: Sequence[Row]) -> Layout | None:
    keywords = [folded(row[0]) if row else "" for row in head]
    if "location" not in keywords or "data periods" not in keywords:
        return None
    first, last = keywords.index("location"), keywords.index("data periods")
    if filled_width(head[first]) < 9:
        raise InputError(
            f"line {first + 1}: LOCATION lacks the time zone in its ninth field; "
            "restore it, or download the file again"
        )
    latitude, longitude, hours = head[first][6:9]
    site_zone = zone_in(hours, "the time zone, in the ninth field,", first)
    stamp = calendar(0, 1, 2, _HOUR)
    if [whole(cell) for cell in head[last][2:3]] not in ([], ["1"]):
        stamp = StampCells(stamp.date_of, _end_within_hour)
    # PVGIS gives the site's zone here, but writes its rows in UTC. This comment is its mark.
    in_utc = any("irradiance time offset" in folded(" ".join(row)) for row in head[first:last])
    return Layout(
        "epw",
        last,
        _COLUMNS,
        stamp,
        zone=UTC if in_utc else site_zone,
        site_zone=site_zone,
        stamped_at="end",
        may_be_typical=True,
        width=_FIELDS,
        place=place_in(latitude, longitude),
        wind_height_m=10,
    )


def _end_within_hour(row: Row) -> str:
    hour, minute = whole(row[_HOUR]), whole(row[_MINUTE])
    if hour.isdecimal() and minute.isdecimal() and int(minute) % 60:
        return f"{int(hour) - 1}:{minute}"
    return f"{hour}:00"
