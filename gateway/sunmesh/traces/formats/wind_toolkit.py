"""CSV downloads from NREL's WIND Toolkit. Names and values alternate above the titles:

    SiteID,…,Site Timezone,-5,Data Timezone,0,Longitude,…,Latitude,…
    Year,Month,Day,Hour,Minute,…,wind speed at 10m (m/s),…

`Data Timezone` is that of the stamps.
"""

from collections.abc import Sequence
from datetime import timezone

from sunmesh.traces.tables.layout import Layout, place_in, zone_in
from sunmesh.traces.tables.stamp_cells import titled_calendar
from sunmesh.traces.tables.titles import Row, folded, titled_columns


def recognise(head: Sequence[Row]) -> Layout | None:
    metadata: dict[str, tuple[str, int]] = {}

    def zone(key: str) -> timezone | None:
        cell, row = metadata.get(folded(key), ("", 0))
        return zone_in(cell, key, row) if any(map(str.isdigit, cell)) else None

    for index, row in enumerate(head):
        if "siteid" in metadata and (stamp := titled_calendar(row)):
            return Layout(
                "wtk",
                index,
                titled_columns(row),
                stamp,
                zone=zone("Data Timezone"),
                site_zone=zone("Site Timezone"),
                stamped_at="sample",
                place=place_in(
                    *(metadata.get(key, ("", 0))[0] for key in ("latitude", "longitude"))
                ),
            )
        pairs = zip(row[0::2], row[1::2], strict=False)
        metadata |= {folded(name): (value, index) for name, value in pairs}
    return None
