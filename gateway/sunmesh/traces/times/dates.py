"""From a file's dates to days that follow one another."""

from calendar import isleap
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple, get_args

from sunmesh.errors import InputError
from sunmesh.traces.request import DateOrder
from sunmesh.traces.times.stamps import parse_date

_DAY = timedelta(days=1)
COMMON_YEAR = 2001
_NEARLY_A_YEAR_DAYS = 360


class Days(NamedTuple):
    numbers: list[int]
    dropped: list[date]
    typical: bool


def dates_in_order(spellings: Sequence[str], lines: Sequence[int], order: DateOrder) -> list[date]:
    dates = _all_dates(spellings, order)
    if (bad := len(dates)) < len(spellings):
        raise InputError(
            f"line {lines[bad]}: {spellings[bad]} is no date in the order {order}; "
            "change --date-order, or leave it out"
        )
    return dates


def read_dates(
    spellings: Sequence[str], lines: Sequence[int], month_first: bool, notes: list[str]
) -> list[date]:
    """The dates of a file, with day, month and year in one order throughout.

    A spreadsheet may have swapped them and left the title alone, so the dates have the first
    word: the order wins in which all of them exist, and then that in which more are consecutive.
    """
    by_day, by_month, by_year = (_all_dates(spellings, order) for order in get_args(DateOrder))
    if len(by_year) == len(spellings) and _consecutive(by_year) > max(
        _consecutive(by_day), _consecutive(by_month)
    ):
        return by_year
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
        f"{by_day[example]}; give --date-order mdy or --date-order dmy"
    )


def number_days(dates: Sequence[date], may_be_typical: bool) -> Days:
    """A running number for each date. A typical year's joints and dropped leap days close up."""
    present = set(dates)
    leap_days = (date(year, 2, 29) for year in sorted({d.year for d in dates}) if isleap(year))
    dropped = [
        day for day in leap_days if day not in present and {day - _DAY, day + _DAY} <= present
    ]
    recorded = [day.toordinal() - sum(leap_day < day for leap_day in dropped) for day in dates]
    typical = _in_one_year(dates)
    # Midnight at a joint can put one date in two years. More than that makes several real years.
    one_year = len(present) - len(set(typical)) <= 12
    # A real year is longer by its leap day at most.
    spliced = max(recorded) - min(recorded) > max(typical) - min(typical) + 1
    if one_year and spliced and (may_be_typical or len(present) >= _NEARLY_A_YEAR_DAYS):
        return Days(typical, [], typical=True)
    return Days(recorded, dropped, typical=False)


def _in_one_year(dates: Sequence[date]) -> list[int]:
    """As if all were of one year of 365 days. 29 February falls on 1 March."""
    numbers = [date(COMMON_YEAR, day.month, 1).toordinal() + day.day for day in dates]
    if [(day.month, day.day) for day in dates[-2:]] == [(12, 31), (1, 1)]:
        numbers[-1] += 365  # the midnight that ends the year
    return numbers


def _all_dates(spellings: Sequence[str], order: DateOrder) -> list[date]:
    """The dates up to the first that does not exist in this order."""
    dates = []
    for spelling in spellings:
        try:
            dates.append(parse_date(spelling, order))
        except ValueError:
            break
    return dates


def _consecutive(dates: Sequence[date]) -> int:
    return sum(abs((after - before).days) == 1 for before, after in pairwise(dates))
