"""Any other table with stamps, such as a logger's.

Titles may be in any language, so the stamps are found by their looks, and the titles above them.
Only a number needs a title to show that it is a time. A row of units may follow the titles.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from sunmesh.errors import InputError
from sunmesh.traces.quantities import measure
from sunmesh.traces.tables import stamp_cells
from sunmesh.traces.tables.layout import Layout
from sunmesh.traces.tables.numbers import is_number
from sunmesh.traces.tables.stamp_cells import StampCells
from sunmesh.traces.tables.titles import Row, filled_rows, filled_width, folded, titled_columns
from sunmesh.traces.times.stamps import is_date, is_time, split_stamp
from sunmesh.traces.times.zones import ZONE_NAMES, spelled_zone, standard_zone_of

_TIME_TITLE = re.compile(
    r"(?<!up)time|dat[eau]|stamp|epoch|unix|zeit|fecha|hora|heure|tijd|^(?:ts?|utc|created at)$"
)
_ZONE_IN_TITLE = re.compile(rf"\b(?:(?:utc|gmt) ?[-+]\d\d?(?::?[0-5]\d)?|{ZONE_NAMES})\b")
_MOST_HEADER_ROWS = 3  # Campbell's loggers write names, units and statistics.


def recognise(head: Sequence[Row]) -> Layout | None:
    filled = [index for index in filled_rows(head) if _is_of_table(head[index])]
    for place in range(1, len(filled)):
        above = filled[max(place - _MOST_HEADER_ROWS, 0) : place]
        rows = [head[index] for index in filled[place:] if not head[index][0].startswith("#")]
        if rows and (layout := _layout(head, above, rows)):
            return layout
    for header in filled:
        if any(_TIME_TITLE.search(folded(title)) for title in head[header]):
            _refuse_dates_alone(head, header)
    return None


def _is_of_table(row: Row) -> bool:
    """A heading has one cell. So has a row without readings, but that is a stamp."""
    return filled_width(row) > 1 or (len(row) > 1 and is_date(row[0]))


def _layout(head: Sequence[Row], above: Sequence[int], rows: Sequence[Row]) -> Layout | None:
    """That of a table whose data is `rows`, if it is one."""
    units = next((row for over, row in pairwise(above) if _is_units(head[row], head[over])), None)
    header = above[-1] if units is None else above[above.index(units) - 1]
    titles = head[header]
    padded = [[*row, *[""] * (len(titles) - len(row))] for row in rows]
    if any(map(is_number, titles)) or not _has_readings(rows):
        return None
    for stamp, indices in _stamp_candidates(titles, padded):
        # One stamp alone may be a date of export, above the titles.
        if all(_is_stamped(stamp, row) for row in padded[:2]) and not _is_stamped(stamp, titles):
            columns = titled_columns(titles, () if units is None else head[units])
            if columns := [column for column in columns if column.index not in indices]:
                layout = Layout("csv", header, columns, stamp)
                return _as_titled(layout, " ".join(folded(titles[index]) for index in indices))
    return None


def _has_readings(rows: Sequence[Row]) -> bool:
    """Rows such as `Start,2023-06-01 00:00` begin with a word, and hold no number."""
    return any(map(is_number, rows[0])) or not rows[0][0].strip()[:1].isalpha()


def _is_units(row: Row, above: Row) -> bool:
    """One of them is known, or the title of the stamps has nothing under it."""
    no_title = len(row) == len(above) and not row[0].strip(" []()-")
    under_stamps = no_title and bool(_TIME_TITLE.search(folded(above[0])))
    return (under_stamps or any(map(measure, row))) and not any(map(is_number, row))


def _stamp_candidates(
    titles: Row, rows: Sequence[Row]
) -> Iterator[tuple[StampCells, Sequence[int]]]:
    """The ways in which these rows might be stamped, likeliest first, and the columns of each."""
    first = rows[0][: len(titles)]
    timely = [i for i, title in enumerate(titles) if _TIME_TITLE.search(folded(title))]
    order = list(dict.fromkeys([*timely, *range(len(first))]))
    dates = [i for i in order if is_date(first[i]) and (i in timely or not is_number(first[i]))]
    for index in order:
        if any(split_stamp(row[index])[1] != "0:00" for row in rows):
            yield stamp_cells.whole_stamp(index), [index]
    for date in dates:
        for time in order:
            if time != date and (":" in first[time] or time in timely):
                yield stamp_cells.date_and_time(date, time), [date, time]
    if calendar := stamp_cells.titled_calendar(titles):
        yield calendar, []
    for index in timely:
        if counter := stamp_cells.counter(index, first[index]):
            yield counter, [index]


def _is_stamped(stamp: StampCells, row: Row) -> bool:
    return is_date(stamp.date_of(row)) and is_time(stamp.time_of(row))


def _as_titled(layout: Layout, title: str) -> Layout:
    """With what the titles of the stamps say of their zone and order."""
    layout = replace(layout, month_first="mm/dd" in title)
    if not (match := _ZONE_IN_TITLE.search(title)):
        return layout
    try:
        return replace(layout, zone=spelled_zone(match[0]), site_zone=standard_zone_of(match[0]))
    except ValueError:
        raise InputError(
            f"line {layout.header + 1}: there is no zone {match[0]}; correct it"
        ) from None


def _refuse_dates_alone(head: Sequence[Row], header: int) -> None:
    below = next((row for row in head[header + 1 :] if filled_width(row)), [])
    if len(below) == len(head[header]) and not any(":" in cell for cell in below):
        for cell in below:
            if is_date(cell) and not is_number(cell):
                raise InputError(
                    f"line {header + 1}: no time of day goes with dates like {cell!r}; write them "
                    "like 2023-06-30 13:05, or add a column of times like 13:05"
                )
