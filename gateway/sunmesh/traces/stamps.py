"""Dates, times of day and zones, in the spellings that stations and spreadsheets give them."""

import re
from datetime import date, timedelta, timezone
from typing import NamedTuple

HOUR_S = 3600
DAY_S = 24 * HOUR_S

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th)?|([^\W\d]+)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_TIME = re.compile(
    r"(?P<hour>\d{1,2})[:.](?P<minute>\d{1,2})(?:[:.](?P<second>\d{1,2}(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<zone>z|utc|gmt|(?P<hours>[-+]\d\d):?(?P<minutes>\d\d)?)?"
)
_TIME_BEGINS = re.compile(r"[\sTt]\d{1,2}:")


class TimeOfDay(NamedTuple):
    seconds: int
    utc_offset_s: int | None


def zone_at(hours: float) -> timezone:
    """The zone so many hours east of UTC. A ValueError if there is none."""
    if not -12 <= hours <= 14:
        raise ValueError(hours)
    return timezone(timedelta(hours=hours))


def split_stamp(stamp: str) -> tuple[str, str]:
    """The date and the time of day of a stamp. Spreadsheets leave out the time at midnight."""
    if match := _TIME_BEGINS.search(stamp):
        return stamp[: match.start()], stamp[match.start() + 1 :]
    return stamp, "0:00"


def parse_date(text: str, *, day_first: bool = False) -> date:
    """The date that `text` spells, or a ValueError. `day_first` settles the likes of 1/2/23."""
    parts = _DATE_PARTS.findall(_WEEKDAY.sub("", split_stamp(text.strip())[0].casefold()))
    digits = [part for part, _ in parts if part]
    words = [word for _, word in parts if word]
    if any(len(part) > 8 for part in digits):
        raise ValueError(text)
    match digits, words:
        case [compact], [] if len(compact) == 8:
            return date.fromisoformat(compact)
        case [year, day], [] if len(year) == 4 and len(day) == 3:
            return _day_of_year(int(year), int(day))
        case [year, month, day], [] if len(year) == 4:
            pass
        case [first, second, year], []:
            day, month = (first, second) if day_first else (second, first)
        case [first, second], [name]:
            year, day = (first, second) if len(first) == 4 else (second, first)
            month = str(_MONTHS.index(name[:3]) + 1)
        case _:
            raise ValueError(text)
    return date(_full_year(year), int(month), int(day))


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        return year + (1900 if year >= 60 else 2000)  # the oldest typical years draw on 1961
    if not 1800 <= year <= 2200:
        raise ValueError(digits)
    return year


def _day_of_year(year: int, day: int) -> date:
    result = date(_full_year(str(year)), 1, 1) + timedelta(days=day - 1)
    if result.year != year:
        raise ValueError(day)
    return result


def parse_time(text: str) -> TimeOfDay:
    """The time that `text` spells, from 00:00 to 24:00, or a ValueError."""
    match = _TIME.fullmatch(text.strip().casefold())
    if not match:
        raise ValueError(text)
    hour, minute = int(match["hour"]), int(match["minute"])
    second = round(float((match["second"] or "0").replace(",", ".")))
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = hour * HOUR_S + minute * 60 + second
    if minute >= 60 or second > 60 or seconds > DAY_S:
        raise ValueError(text)
    if not match["hours"]:
        return TimeOfDay(seconds, 0 if match["zone"] else None)
    sign = -1 if match["hours"].startswith("-") else 1
    zone = zone_at(int(match["hours"]) + sign * int(match["minutes"] or 0) / 60)
    return TimeOfDay(seconds, offset_s(zone))


def offset_s(zone: timezone) -> int:
    return round(zone.utcoffset(None).total_seconds())
