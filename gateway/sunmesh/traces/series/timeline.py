"""The regular grid that a file's stamps lie on, and the step of it that each row belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from sunmesh.errors import InputError
from sunmesh.traces.request import Request
from sunmesh.traces.series.record import Grid
from sunmesh.traces.tables.layout import Layout
from sunmesh.traces.tables.rows import Stamps
from sunmesh.traces.times.dates import dates_in_order, number_days, read_dates
from sunmesh.traces.times.stamps import DAY_S, HOUR_S, TimeOfDay, parse_date
from sunmesh.traces.times.zones import nautical_zone, offset_s, standard_time
from sunmesh.wording import counted

# Half the memory of 64 bits, and enough for 68 years of seconds.
Int32s = NDArray[np.int32]
_LONGEST_DAYS = 60 * 366
# Daylight rows of a northern winter fill a sixth of their period. Far fewer mean a mistyped date.
_MOST_STEPS_PER_ROW = 20
_FEW_STEPS = 10_000


@dataclass(frozen=True)
class Timeline:
    """`step_of_row` is None where row i simply is step i."""

    grid: Grid
    step_of_row: Int32s | None


def is_mostly_gaps(steps: int, rows: int) -> bool:
    return steps > max(rows * _MOST_STEPS_PER_ROW, _FEW_STEPS)


def lay_out(stamps: Stamps, layout: Layout, request: Request, notes: list[str]) -> Timeline:
    rows = len(stamps.date_index)
    if not rows:
        raise InputError("there are no rows under the titles; download or export the file again")
    if layout.stamped_at == "none":
        return _one_year(parse_date(stamps.dates[0]).year, rows, layout, request, notes)
    if request.date_order:
        dates = dates_in_order(stamps.dates, stamps.date_lines, request.date_order)
    else:
        dates = read_dates(stamps.dates, stamps.date_lines, layout.month_first, notes)
    numbers, dropped, typical = number_days(dates, layout.may_be_typical)
    days = np.array(numbers)
    first_date = dates[days.argmin()]
    days -= days.min()
    if days.max() > _LONGEST_DAYS:
        raise _far_apart(stamps, days)

    clock_times = {seconds for seconds, _ in stamps.times}
    stamped_at = "end" if DAY_S in clock_times and 0 not in clock_times else layout.stamped_at
    zone, seconds = _times_of_day(stamps, dates, layout.zone, request)
    if stamped_at == "end":
        # A spreadsheet shows 24:00 as 0:00, and leaves it on the day that it ends.
        same_day = stamps.date_index[1:] == stamps.date_index[:-1]
        seconds[1:][same_day & (seconds[1:] == 0) & (seconds[:-1] > DAY_S // 2)] = DAY_S
    seconds += (days.astype(np.int32) * DAY_S)[stamps.date_index]
    first_s = int(seconds.min())
    seconds -= first_s
    step_s = _step_s(seconds, notes)
    steps = (int(seconds.max()) + step_s // 2) // step_s + 1
    if is_mostly_gaps(steps, rows):
        raise _far_apart(stamps, days)

    first_s -= {"start": 0, "sample": first_s % step_s, "end": step_s}[stamped_at]
    begins = datetime.combine(first_date, time(), zone) + timedelta(seconds=first_s)
    start = _in_site_time(begins, layout, request, notes)
    dropped_days = tuple(datetime.combine(day, time(), zone or start.tzinfo) for day in dropped)
    grid = Grid(start, step_s, steps, dropped_days)
    step_of_row = _nearest_steps(seconds, step_s, notes)
    regular = steps == rows and bool(np.all(step_of_row[1:] > step_of_row[:-1]))
    return Timeline(
        grid.as_typical(grid.year) if typical else grid, None if regular else step_of_row
    )


def _one_year(year: int, rows: int, layout: Layout, request: Request, notes: list[str]) -> Timeline:
    """Rows without stamps fill a year, so their number gives the step."""
    per_hour = next((rows // hours for hours in (8760, 8784) if not rows % hours), 0)
    if not per_hour or HOUR_S % per_hour:
        per_hour = 1
        notes.append("The rows have no stamps and fill no year; they were taken as hours.")
    start = datetime(year, 1, 1, tzinfo=UTC if request.utc else None)
    grid = Grid(_in_site_time(start, layout, request, notes), HOUR_S // per_hour, rows)
    has_leap_day = rows == 8784 * per_hour
    return Timeline(grid if has_leap_day else grid.as_typical(year), None)


def _times_of_day(
    stamps: Stamps, dates: Sequence[date], zone: timezone | None, request: Request
) -> tuple[timezone | None, Int32s]:
    """One zone for all rows, and each row's seconds since the midnight of its date in that zone."""
    zone, times_s = _in_one_zone(stamps.times, zone or (UTC if request.utc else None))
    seconds = times_s[stamps.time_index]
    if zone is None and request.zone:
        zone = standard_time(request.zone, dates[0].year)
        _undo_daylight_saving(seconds, stamps, dates, request.zone, zone)
    return zone, seconds


def _in_one_zone(
    times: Sequence[TimeOfDay], zone: timezone | None
) -> tuple[timezone | None, Int32s]:
    """Where stamps carry offsets from UTC, the least of them is standard time."""
    offsets = {own for _, own in times if own is not None}
    if not offsets:
        return zone, np.array([seconds for seconds, _ in times], np.int32)
    least = min(offsets)
    usual = offset_s(zone) if zone else least
    shifted = [seconds - (usual if own is None else own) + least for seconds, own in times]
    return timezone(timedelta(seconds=least)), np.array(shifted, np.int32)


def _undo_daylight_saving(
    seconds: Int32s, stamps: Stamps, dates: Sequence[date], clocks: tzinfo, standard: timezone
) -> None:
    """Autumn's repeated hour is told from the first by the order of the rows."""

    def ahead_s(day: date, second: int, again: bool = False) -> int:
        moment = datetime.combine(day, time()) + timedelta(seconds=second)
        offset = clocks.utcoffset(moment.replace(fold=again)) or timedelta()
        return round(offset.total_seconds()) - offset_s(standard)

    at_midnight = np.array([ahead_s(day, 0) for day in dates], np.int32)
    for index, day in enumerate(dates):
        if ahead_s(day, DAY_S) != at_midnight[index]:
            latest = -1
            for row in np.flatnonzero(stamps.date_index == index):
                second = int(seconds[row])
                seconds[row] -= ahead_s(day, second, again=second <= latest)
                latest = max(latest, second)
            at_midnight[index] = 0
    seconds -= at_midnight[stamps.date_index]


def _step_s(seconds: Int32s, notes: list[str]) -> int:
    """The median time from one stamp to the next."""
    if backward := np.count_nonzero(seconds[1:] < seconds[:-1]):
        notes.append(f"The stamps go back {counted(backward, 'time')}; the rows were put in order.")
    intervals = np.diff(np.sort(seconds) if backward else seconds)
    repeats = len(intervals) - np.count_nonzero(intervals)
    if repeats == len(intervals):
        raise InputError("one moment is too little to tell the step; export a longer period")
    if repeats:
        notes.append(f"Rows with the same stamp were averaged: {counted(repeats, 'repeat')}.")
    intervals.sort()
    if (step_s := int(intervals[(repeats + len(intervals) - 1) // 2])) >= DAY_S:
        raise InputError("the stamps are a day or more apart; export hourly rows, or finer ones")
    return step_s


def _nearest_steps(seconds: Int32s, step_s: int, notes: list[str]) -> Int32s:
    if off_grid := np.count_nonzero(seconds % step_s):
        notes.append(
            f"The step is {step_s} s; {counted(off_grid, 'row')} in between went to the nearest."
        )
    seconds += step_s // 2
    return np.floor_divide(seconds, step_s, out=seconds)


def _in_site_time(moment: datetime, layout: Layout, request: Request, notes: list[str]) -> datetime:
    site_zone = standard_time(request.zone, moment.year) if request.zone else layout.site_zone
    if not site_zone and moment.tzinfo == UTC:
        if not layout.place:
            notes.append("The site's time zone is not given, so times are in UTC; --zone gives it.")
        elif (site_zone := nautical_zone(layout.place.longitude)) != UTC:
            notes.append(
                f"The stamps are in UTC, and were moved to {site_zone} by the longitude; "
                "--zone gives another zone."
            )
    if site_zone and moment.tzinfo:
        return moment.astimezone(site_zone)
    return moment.replace(tzinfo=moment.tzinfo or site_zone)


def _far_apart(stamps: Stamps, days: NDArray[np.int64]) -> InputError:
    order = days.argsort()
    if len(order) == 1:
        return InputError("the stamps follow no regular step; export the file again")
    widest = np.diff(days[order]).argmax()
    before, after = order[widest], order[widest + 1]
    return InputError(
        f"line {stamps.date_lines[after]}: nothing lies between {stamps.dates[before]} on line "
        f"{stamps.date_lines[before]} and {stamps.dates[after]}, so the period is nearly all gaps; "
        "correct the date, or split the file there"
    )
