"""Downloads from the National Solar Radiation Database, versions PSM3 and PSM4.

Two rows of metadata, names above values, come before the titles:

    Source,Location ID,…,Time Zone,Elevation,Local Time Zone,…,GHI Units,…
    NSRDB,…
    Year,Month,Day,Hour,Minute,…

`Time Zone` is that of the stamps, and is 0 in a download in UTC. `Local Time Zone` is the site's.
"""

from collections.abc import Sequence
from datetime import timezone

from sunmesh.errors import InputError
from sunmesh.traces.layout import Column, Layout, Row, folded, positions
from sunmesh.traces.numbers import number, whole
from sunmesh.traces.stamps import zone_at

# Older downloads list no units.
_USUAL_UNITS = dict.fromkeys(("ghi", "dni", "dhi"), "W/m2") | {"wind speed": "m/s"}


def recognise(head: Sequence[Row]) -> Layout | None:
    filled = [index for index, row in enumerate(head) if any(map(str.strip, row))]
    for names, values, header in zip(filled, filled[1:], filled[2:], strict=False):
        metadata = dict(zip(map(folded, head[names]), head[values], strict=False))
        if "local time zone" in metadata or folded(metadata.get("source", "")) == "nsrdb":
            return _layout(head[header], header, metadata, metadata_line=values + 1)
    return None


def _layout(titles: Row, header: int, metadata: dict[str, str], metadata_line: int) -> Layout:
    if not (stamp := positions(titles, "year", "month", "day", "hour", "minute")):
        raise InputError(
            f"line {header + 1}: the titles of an NSRDB file must include "
            "Year, Month, Day, Hour and Minute; restore them, or download it again"
        )
    year, month, day, hour, minute = stamp
    zone = _zone(metadata, "Time Zone", metadata_line)
    site_zone = None
    if "local time zone" in metadata:
        site_zone = _zone(metadata, "Local Time Zone", metadata_line)
    return Layout(
        "nsrdb",
        header,
        _columns(titles, metadata),
        date_of=lambda row: f"{whole(row[year])}-{whole(row[month])}-{whole(row[day])}",
        time_of=lambda row: f"{whole(row[hour])}:{whole(row[minute])}",
        zone=zone,
        site_zone=site_zone,
        stamped_at="sample",
        may_be_typical=True,
    )


def _columns(titles: Row, metadata: dict[str, str]) -> list[Column]:
    def unit(name: str) -> str:
        return metadata.get(f"{name} units", "").strip() or _USUAL_UNITS.get(name, "")

    return [
        Column(index, title, title, unit(folded(title)))
        for index, title in enumerate(map(str.strip, titles))
        if title
    ]


def _zone(metadata: dict[str, str], key: str, line: int) -> timezone:
    cell = metadata.get(folded(key), "")
    try:
        return zone_at(number(cell))
    except ValueError:
        raise InputError(
            f"line {line}: {key} is {cell!r}; give it in hours from UTC, such as -7"
        ) from None
