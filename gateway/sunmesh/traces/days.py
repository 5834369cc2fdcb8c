"""From a file's dates to days that follow one another."""

from calendar import isleap
from collections.abc import Sequence
from datetime import date
from itertools import accumulate, pairwise

from sunmesh.errors import InputError
from sunmesh.traces.stamps import parse_date

_LONGEST_JOINT_DAYS = 31


def read_dates(
    spellings: Sequence[str], lines: Sequence[int], month_first: bool, notes: list[str]
) -> list[date]:
    """The dates of a file, with day and month in one order throughout.

    A spreadsheet may have swapped the two and left the title alone, so the dates have the first
    word: the order wins in which all of them exist, and then that in which more are consecutive.
    """
    by_month, by_day = (_all_dates(spellings, day_first) for day_first in (False, True))
    if len(by_month) < len(spellings) > len(by_day):
        first, second = sorted((len(by_month), len(by_day)))
        raise InputError(
            f"line {lines[second]}: {spellings[second]} has day and month the other way round "
            f"from {spellings[first]} on line {lines[first]}; write the dates like 2023-06-30"
        )
    if len(by_month) != len(by_day) or by_month == by_day:
        return max(by_month, by_day, key=len)

    lead = _consecutive(by_month) - _consecutive(by_day)
    example = next(i for i, day in enumerate(by_day) if day != by_month[i])
    if lead > 0:
        return by_month
    if "." in spellings[example]:  # no country writes 06.30.2023
        return by_day
    if lead < 0:
        if month_first:
            notes.append(
                f"The title says month first, but {spellings[example]} was read as "
                f"{by_day[example]}, because only day first makes the dates consecutive."
            )
        return by_day
    if month_first:
        return by_month
    raise InputError(
        f"line {lines[example]}: {spellings[example]} may be {by_month[example]} or "
        f"{by_day[example]}; write the dates in that form"
    )


def day_numbers(dates: Sequence[date], may_be_typical: bool) -> list[int]:
    """Days since the first date, with dropped leap days and a typical year's joints closed up."""
    present = set(dates)
    dropped = [
        date(year, 2, 29)
        for year in {day.year for day in dates}
        if isleap(year)
        and {date(year, 2, 28), date(year, 3, 1)} <= present
        and date(year, 2, 29) not in present
    ]

    def days_between(before: date, after: date) -> int:
        if may_be_typical and before.year != after.year:
            apart = _common_day(after) - _common_day(before)
            if abs(apart) <= _LONGEST_JOINT_DAYS:
                return apart
        skipped = sum((leap < after) - (leap < before) for leap in dropped)
        return (after - before).days - skipped

    return list(accumulate((days_between(*pair) for pair in pairwise(dates)), initial=0))


def _common_day(day: date) -> int:
    """The day of the year, were it no leap year. 29 February falls on 1 March."""
    return date(2001, day.month, 1).toordinal() + day.day


def _all_dates(spellings: Sequence[str], day_first: bool) -> list[date]:
    """The dates up to the first that does not exist in this order."""
    dates = []
    for spelling in spellings:
        try:
            dates.append(parse_date(spelling, day_first=day_first))
        except ValueError:
            break
    return dates


def _consecutive(dates: Sequence[date]) -> int:
    return sum(abs((after - before).days) == 1 for before, after in pairwise(dates))
