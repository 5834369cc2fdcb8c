"""Measurements from the stations of NREL's Measurement and Instrumentation Data Center.

One row of titles, with units in square brackets. The time column is named after its zone:

    DATE (MM/DD/YYYY),MST,…         a web export
    DATE (MM/DD/YYYY),HOUR-MST,…    its hourly means, stamped 1 to 24 at their ends
    Year,DOY,MST,…                  the raw data API, in which 905 is 09:05

Saved from a data frame, with date and time in one column, it is a plain table with MIDC's titles.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from sunmesh.traces.formats import plain
from sunmesh.traces.tables.layout import Layout
from sunmesh.traces.tables.numbers import whole
from sunmesh.traces.tables.stamp_cells import StampCells, date_and_time
from sunmesh.traces.tables.titles import Row, folded, positions, titled_columns
from sunmesh.traces.times.zones import ZONE_NAMES, spelled_zone, standard_zone_of

_TIME_TITLE = re.compile(rf"(?P<hourly>hour[- ])?(?P<zone>{ZONE_NAMES})")
_DATE_TITLE = re.compile(r"date(?: ?\([dmy/.-]+\))?")
_OWN_TITLE = re.compile(r"(?:avg )?(?:global |wind speed @).*\[.+\]")


def recognise(head: Sequence[Row]) -> Layout | None:
    for header, titles in enumerate(head):
        if (time := _find(_TIME_TITLE, titles)) and (layout := _zoned(header, titles, *time)):
            return layout
        if _find(_OWN_TITLE, titles) and (layout := plain.recognise(head)):
            return replace(layout, format="midc")
    return None


def _zoned(header: int, titles: Row, time: int, title: re.Match[str]) -> Layout | None:
    if day_columns := positions(titles, "year", "doy"):
        stamp = _raw_stamp(day_columns[0], day_columns[1], time)
    elif date := _find(_DATE_TITLE, titles):
        stamp = date_and_time(date[0], time)
    else:
        return None
    if title["hourly"]:
        stamp = StampCells(stamp.date_of, lambda row: f"{whole(row[time])}:00")
    return Layout(
        "midc",
        header,
        titled_columns(titles),
        stamp,
        zone=spelled_zone(title["zone"]),
        site_zone=standard_zone_of(title["zone"]),
        stamped_at="end" if title["hourly"] else "start",
        month_first=any("mm/dd" in folded(title) for title in titles),
        may_lack_titles=bool(day_columns),
    )


def _raw_stamp(year: int, day: int, time: int) -> StampCells:
    def time_of(row: Row) -> str:
        digits = whole(row[time])
        return digits if ":" in digits or not digits else f"{digits[:-2] or 0}:{digits[-2:]}"

    return StampCells(lambda row: f"{whole(row[year])}-{whole(row[day]):0>3}", time_of)


def _find(pattern: re.Pattern[str], titles: Row) -> tuple[int, re.Match[str]] | None:
    matches = (pattern.fullmatch(folded(title)) for title in titles)
    return next(((index, match) for index, match in enumerate(matches) if match), None)
