"""Measurements from the stations of NREL's Measurement and Instrumentation Data Center.

One row of titles, with units in square brackets. The time column is named after its zone:

    DATE (MM/DD/YYYY),MST,…         a web export
    DATE (MM/DD/YYYY),HOUR-MST,…    its hourly means, stamped 1 to 24 at their ends
    Year,DOY,MST,…                  the raw data API, in which 905 is 09:05
    DATE (MM/DD/YYYY)_MST,…         date and time in one column, as a data frame saves them
    datetime,…                      the same, without the zone
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

from sunmesh.errors import InputError
from sunmesh.traces.layout import Layout, Row, folded, positions, titled_columns
from sunmesh.traces.numbers import whole
from sunmesh.traces.stamps import split_stamp, zone_at

_STANDARD_HOURS = {"ast": -4, "est": -5, "cst": -6, "mst": -7, "pst": -8, "akst": -9, "hst": -10}
_DAYLIGHT_HOURS = {name[:-2] + "dt": hours + 1 for name, hours in _STANDARD_HOURS.items()}
_ZONE_HOURS = _STANDARD_HOURS | _DAYLIGHT_HOURS | {"utc": 0, "gmt": 0}

_ZONE = "(?P<zone>" + "|".join(_ZONE_HOURS) + ")"
_TIME_TITLE = re.compile(rf"(?P<hourly>hour[- ])?{_ZONE}")
_DATE_TITLE = re.compile(rf"(?:date|date ?time|time ?stamp)(?: ?\([dmy/.-]+\))?(?: \(?{_ZONE}\)?)?")
_UNIT_IN_BRACKETS = re.compile(r".+\[.+\]")


def recognise(head: Sequence[Row]) -> Layout | None:
    for header, titles in enumerate(head):
        if any(_UNIT_IN_BRACKETS.fullmatch(folded(title)) for title in titles) and (
            layout := _raw(header, titles) or _dated(head, header)
        ):
            return layout
    return None


def _raw(header: int, titles: Row) -> Layout | None:
    day_columns, clock = positions(titles, "year", "doy"), _find(_TIME_TITLE, titles)
    if not day_columns or not clock:
        return None
    (year, day), (time, title) = day_columns, clock

    def time_of(row: Row) -> str:
        digits = whole(row[time])
        return digits if ":" in digits or not digits else f"{digits[:-2] or 0}:{digits[-2:]}"

    def date_of(row: Row) -> str:
        return f"{whole(row[year])}-{whole(row[day]):0>3}"

    layout = Layout("midc", header, titled_columns(titles), date_of, time_of, may_lack_titles=True)
    return _in_zone(layout, title["zone"])


def _dated(head: Sequence[Row], header: int) -> Layout | None:
    titles = head[header]
    if not (calendar := _find(_DATE_TITLE, titles)):
        return None
    date, date_title = calendar
    layout = Layout(
        "midc",
        header,
        titled_columns(titles),
        date_of=lambda row: split_stamp(row[date])[0],
        time_of=lambda row: split_stamp(row[date])[1],
        month_first="mm/dd" in date_title[0],
    )
    if clock := _find(_TIME_TITLE, titles):
        time, title = clock
        layout = replace(layout, date_of=itemgetter(date), time_of=itemgetter(time))
        if title["hourly"]:
            layout = replace(layout, time_of=lambda row: f"{whole(row[time])}:00", stamped_at="end")
        return _in_zone(layout, title["zone"])
    cells = [row[date] for row in head[header + 1 :] if len(row) > date and row[date].strip()]
    if cells and not any(":" in cell for cell in cells):
        raise InputError(
            f"line {header + 1}: no time of day goes with dates like {cells[0]!r}; write them like "
            "2023-06-30 13:05, or keep the time column that is named after its zone, such as MST"
        )
    return _in_zone(layout, date_title["zone"]) if date_title["zone"] else layout


def _find(pattern: re.Pattern[str], titles: Row) -> tuple[int, re.Match[str]] | None:
    matches = (pattern.fullmatch(folded(title)) for title in titles)
    return next(((index, match) for index, match in enumerate(matches) if match), None)


def _in_zone(layout: Layout, name: str) -> Layout:
    standard = _STANDARD_HOURS.get(name.replace("dt", "st"))
    site_zone = None if standard is None else zone_at(standard)
    return replace(layout, zone=zone_at(_ZONE_HOURS[name]), site_zone=site_zone)
