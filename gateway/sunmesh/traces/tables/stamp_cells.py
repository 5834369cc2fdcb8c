"""The ways in which a row can carry its stamp. Each gives text that `stamps` reads."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from sunmesh.traces.tables.numbers import number, whole
from sunmesh.traces.tables.titles import Row, folded
from sunmesh.traces.times.stamps import DAY_S, SPREADSHEET_EPOCH, split_stamp

_CALENDAR_TITLES = (
    "year|yr|yyyy",
    "month|mo|mon",
    "day|dy",
    "hour|hr",
    "minute|min|mn",
    "seconds?",
)
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_PLAUSIBLE_UNIX_S = (3e8, 5e9)  # 1979 to 2128
_PLAUSIBLE_SERIAL = (20_000, 80_000)  # 1954 to 2119


class StampCells(NamedTuple):
    date_of: Callable[[Row], str]
    time_of: Callable[[Row], str]


def date_and_time(date: int, time: int) -> StampCells:
    return StampCells(itemgetter(date), itemgetter(time))


def whole_stamp(index: int) -> StampCells:
    return _in_one_cell(index, split_stamp)


def calendar(year: int, month: int, day: int, *time: int) -> StampCells:
    """`time` has the column of the hour, and perhaps those of minute and second."""
    zeros = ":00" if len(time) == 1 else ""
    return StampCells(
        lambda row: f"{whole(row[year])}-{whole(row[month])}-{whole(row[day])}",
        lambda row: ":".join([whole(row[index]) for index in time]) + zeros,
    )


def titled_calendar(titles: Row) -> StampCells | None:
    """Under `Year`, `Month`, `Day`, `Hour` and perhaps `Minute`, in any order."""
    names, indices = [folded(title) for title in titles], []
    for pattern in _CALENDAR_TITLES:
        found = [index for index, name in enumerate(names) if re.fullmatch(pattern, name)]
        if not found:
            break
        indices.append(found[0])
    return calendar(*indices) if len(indices) >= 4 else None


def counter(index: int, example: str) -> StampCells | None:
    """Unix time in seconds or finer, or a spreadsheet's days, if `example` is either."""
    try:
        value = number(example)
    except ValueError:
        return None
    if _PLAUSIBLE_SERIAL[0] < value < _PLAUSIBLE_SERIAL[1]:
        return _counted_from(index, SPREADSHEET_EPOCH, DAY_S)
    for unit_s in (1, 1e-3, 1e-6, 1e-9):
        if _PLAUSIBLE_UNIX_S[0] < value * unit_s < _PLAUSIBLE_UNIX_S[1]:
            return _counted_from(index, _UNIX_EPOCH, unit_s)
    return None


def _counted_from(index: int, epoch: datetime, unit_s: float) -> StampCells:
    def split(cell: str) -> tuple[str, str]:
        try:
            moment = epoch + timedelta(seconds=round(number(cell) * unit_s))
        except (ValueError, OverflowError):
            return cell, "0:00"  # The shared code tells a footer from a garbled stamp.
        return split_stamp(moment.isoformat())

    return _in_one_cell(index, split)


def _in_one_cell(index: int, split: Callable[[str], tuple[str, str]]) -> StampCells:
    halves = lru_cache(maxsize=1)(split)
    return StampCells(lambda row: halves(row[index])[0], lambda row: halves(row[index])[1])
