"""The regular grid that a file's stamps lie on, and the step of it that each row belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

from sunmesh.errors import InputError
from sunmesh.traces.days import day_numbers, read_dates
from sunmesh.traces.layout import Layout
from sunmesh.traces.rows import Stamps
from sunmesh.traces.stamps import DAY_S, TimeOfDay, offset_s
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

    start: datetime
    step_s: int
    steps: int
    step_of_row: Int32s | None


def lay_out(stamps: Stamps, layout: Layout, notes: list[str]) -> Timeline:
    rows = len(stamps.date_index)
    if not rows:
        raise InputError("there are no rows under the titles; download or export the file again")
    dates = read_dates(stamps.dates, stamps.date_lines, layout.month_first, notes)
    days = np.array(day_numbers(dates, layout.may_be_typical))
    first_date = dates[days.argmin()]
    days -= days.min()
    if days.max() > _LONGEST_DAYS:
        raise _far_apart(stamps, days)

    zone, times_s = _in_one_zone(stamps.times, layout)
    seconds = _seconds(stamps, days.astype(np.int32), times_s, layout)
    first_s = int(seconds.min())
    seconds -= first_s
    step_s = _step_s(seconds, notes)
    if step_s >= DAY_S:
        raise InputError("the stamps are a day or more apart; export hourly rows, or finer ones")
    steps = (int(seconds.max()) + step_s // 2) // step_s + 1
    if steps > max(rows * _MOST_STEPS_PER_ROW, _FEW_STEPS):
        raise _far_apart(stamps, days)

    first_s -= {"start": 0, "sample": first_s % step_s, "end": step_s}[layout.stamped_at]
    start = _in_site_time(first_date, first_s, zone, layout.site_zone, notes)
    if off_grid := np.count_nonzero(seconds % step_s):
        notes.append(
            f"The step is {step_s} s; {counted(off_grid, 'row')} in between went to the nearest."
        )
    seconds += step_s // 2
    step_of_row = np.floor_divide(seconds, step_s, out=seconds)
    regular = steps == rows and bool(np.all(step_of_row[1:] > step_of_row[:-1]))
    return Timeline(start, step_s, steps, None if regular else step_of_row)


def _in_one_zone(times: Sequence[TimeOfDay], layout: Layout) -> tuple[timezone | None, Int32s]:
    """Where stamps carry offsets from UTC, the least of them is standard time."""
    offsets = {own for _, own in times if own is not None}
    if not offsets:
        return layout.zone, np.array([seconds for seconds, _ in times], np.int32)
    least = min(offsets)
    usual = offset_s(layout.zone) if layout.zone else least
    shifted = [seconds - (usual if own is None else own) + least for seconds, own in times]
    return timezone(timedelta(seconds=least)), np.array(shifted, np.int32)


def _seconds(stamps: Stamps, days: Int32s, times_s: Int32s, layout: Layout) -> Int32s:
    """Each row's stamp, counted from the midnight that begins the first day."""
    seconds = times_s[stamps.time_index]
    if layout.stamped_at == "end":
        # A spreadsheet shows 24:00 as 0:00, and leaves it on the day that it ends.
        same_day = stamps.date_index[1:] == stamps.date_index[:-1]
        seconds[1:][same_day & (seconds[1:] == 0) & (seconds[:-1] > DAY_S // 2)] = DAY_S
    seconds += (days * DAY_S)[stamps.date_index]
    return seconds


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
    return int(intervals[(repeats + len(intervals) - 1) // 2])


def _in_site_time(
    day: date, seconds: int, zone: timezone | None, site_zone: timezone | None, notes: list[str]
) -> datetime:
    moment = datetime.combine(day, time(), zone) + timedelta(seconds=seconds)
    if site_zone:
        return moment.astimezone(site_zone)
    if zone == UTC:
        notes.append("The file does not give the site's time zone, so times are in UTC.")
    return moment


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
