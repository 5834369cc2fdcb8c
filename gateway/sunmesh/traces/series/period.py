"""The part of a record that `--from` and `--to` choose."""

import math
import re
from dataclasses import replace
from datetime import date, datetime, time

from sunmesh.errors import InputError
from sunmesh.traces.series.record import DAY, Record, years_later

_YEAR_OR_MONTH = re.compile(r"(\d{4})(?:-(\d\d?))?")


def parse_period(
    start: str | date | None, end: str | date | None
) -> tuple[datetime | None, datetime | None]:
    """A year, month or day is part of the period at either end. A time of day ends it."""
    return (
        None if start is None else _span("--from", start)[0],
        None if end is None else _span("--to", end)[1],
    )


def _span(option: str, given: str | date) -> tuple[datetime, datetime]:
    text = str(given).strip()
    try:
        if match := _YEAR_OR_MONTH.fullmatch(text):
            first = datetime(int(match[1]), int(match[2] or 1), 1)
            after = (first + 31 * DAY).replace(day=1) if match[2] else years_later(first, 1)
        elif len(text) <= len("2023-06-30"):
            first = datetime.combine(date.fromisoformat(text), time())
            after = first + DAY
        else:
            first = after = datetime.fromisoformat(text)
        if not 1800 <= first.year <= 2200:
            raise ValueError(text)
    except (ValueError, OverflowError):
        raise InputError(
            f"{option}: {text!r} is not a date; write it like 2023-06, 2023-06-30 or "
            "2023-06-30T13:05"
        ) from None
    return first, after


def cut(record: Record, start: datetime | None, end: datetime | None) -> Record:
    """The steps that overlap the period. A typical year stands for any year."""
    grid, notes = record.grid, record.notes
    if start and end and grid.local(end) <= grid.local(start):
        raise InputError("--to: the period ends before it begins; swap --from and --to")
    if not (named := start or (end and end - DAY / 86400)):
        return record
    if grid.typical:
        grid = grid.as_typical(named.year)
    first = math.floor(grid.step_at(start)) if start else 0
    stop = math.ceil(grid.step_at(end)) if end else grid.steps
    if max(first, 0) >= min(stop, grid.steps):
        raise InputError(f"the trace runs from {grid}; choose --from and --to within that")
    if first < 0 or stop > grid.steps:
        notes += (f"The trace runs only from {grid}, so the period is shorter than was asked.",)
        first, stop = max(first, 0), min(stop, grid.steps)

    begins = grid.time_of(first)
    dropped = tuple(day for day in grid.dropped_days if day > begins)
    return replace(
        record,
        grid=replace(grid, start=begins, steps=stop - first, dropped_days=dropped),
        series={channel: values[first:stop].copy() for channel, values in record.series.items()},
        notes=notes,
    )
