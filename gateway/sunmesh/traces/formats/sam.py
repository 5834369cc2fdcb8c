"""The CSV layout of NREL's System Advisor Model, in which NSRDB's PSM3 and PSM4 come too.

Two rows of metadata, names above values, stand before the titles:

    Source,Location ID,…,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,…,GHI Units,…
    NSRDB,…
    Year,Month,Day,Hour,Minute,…

`Time Zone` is that of the stamps, and is 0 in a download in UTC. `Local Time Zone` is the site's.
SAM's own library has no minutes, and often only beam and diffuse light.
"""

from collections.abc import Sequence
from dataclasses import replace

from sunmesh.errors import InputError
from sunmesh.traces.quantities import measure
from sunmesh.traces.tables.layout import Layout, place_in, zone_in
from sunmesh.traces.tables.stamp_cells import titled_calendar
from sunmesh.traces.tables.titles import Column, Row, filled_rows, folded, titled_columns

_KEYS = {"tz": "time zone", "timezone": "time zone", "lat": "latitude"}
_KEYS |= dict.fromkeys(("lon", "long", "lng"), "longitude")
_SHORT_NAMES = {"gh": "GHI", "dn": "DNI", "df": "DHI", "pa": "POA", "wspd": "Wind Speed"}
_AIR = ("temperature", "tdry", "temp", "tamb", "ambient", "dry bulb")
_LIGHT = ("ghi", "dni", "dhi", "poa", "global", "beam", "direct", "diffuse", "plane", "clearsky")


def recognise(head: Sequence[Row]) -> Layout | None:
    filled = filled_rows(head)
    for names, values, header in zip(filled, filled[1:], filled[2:], strict=False):
        keys = [_KEYS.get(name, name) for name in map(folded, head[names])]
        metadata = dict(zip(keys, head[values], strict=False))
        is_nsrdb = folded(metadata.get("source", "")) == "nsrdb" and "time zone" in keys
        if is_nsrdb or ("time zone" in keys and titled_calendar(head[header])):
            return _layout(head[header], header, metadata, values, is_nsrdb)
    return None


def _layout(titles: Row, header: int, metadata: dict[str, str], row: int, is_nsrdb: bool) -> Layout:
    if not (stamp := titled_calendar(titles)):
        raise InputError(
            f"line {header + 1}: the titles of an NSRDB file must include "
            "Year, Month, Day and Hour; restore them, or download it again"
        )
    local = metadata.get("local time zone")
    return Layout(
        "nsrdb" if is_nsrdb else "sam",
        header,
        [_with_unit(column, metadata) for column in titled_columns(titles)],
        stamp,
        zone=zone_in(metadata.get("time zone", ""), "Time Zone", row),
        site_zone=None if local is None else zone_in(local, "Local Time Zone", row),
        stamped_at="sample",
        may_be_typical=True,
        place=place_in(metadata.get("latitude", ""), metadata.get("longitude", "")),
        wind_height_m=2 if is_nsrdb else 10,
    )


def _with_unit(column: Column, metadata: dict[str, str]) -> Column:
    """The layout fixes the units, so only some files list them."""
    column = replace(column, name=_SHORT_NAMES.get(folded(column.name), column.name))
    name = folded(column.name)
    unit = column.unit or metadata.get(f"{name} units", "").strip()
    if not measure(unit) and (name.startswith(_LIGHT) or name == "wind speed"):
        unit = "m/s" if name == "wind speed" else "W/m2"
    return replace(column, unit=unit or ("C" if name in _AIR else ""))
