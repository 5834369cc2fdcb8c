"""Dates and times of day, in the spellings that stations, loggers and spreadsheets give them."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple, get_args

from sunmesh.traces.request import DateOrder
from sunmesh.traces.times.zones import ZONE, offset_s, spelled_zone

HOUR_S = 3600
DAY_S = 24 * HOUR_S
SPREADSHEET_EPOCH = datetime(1899, 12, 30)

# How each month begins in English, German, Dutch, French, Spanish, Italian and Portuguese.
_MONTHS = (
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "m[aä]r|mrz|mrt|maa",
    "apr|avr|abr",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[cktu]t",
    "nov",
    "d[eé][cz]|dic",
)
_DATE_PARTS = re.compile(r"(\d+)(?:st|nd|rd|th|[年月日년월일])?|([^\W\d_]+)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_TIME = re.compile(
    r"(?P<hour>\d{1,2})[:.h](?P<minute>\d{1,2})(?:[:.](?P<second>\d{1,2}(?:[.,]\d+)?))?"
    rf"\s*(?:(?P<half>[ap])\.? ?m\.?)?\s*(?P<zone>{ZONE})?"
)
# Tenths of a second are enough to round by, and keep the number of spellings within bounds.
_TIME_IN_STAMP = re.compile(r"[\sTt_](\d{1,2}:\d+(?::\d+(?:[.,]\d)?)?)\d*(.*)")
_DOTTED_TIME_IN_STAMP = re.compile(r"(.*\d{4}.*)\s(\d{1,2}[.h]\d\d(?:\.\d\d)?)\s*")
_COMPACT_STAMP = re.compile(r"\s*(\d{8})[\sTt:_-]?(\d\d)(\d\d)(\d\d)?(\D.*)?")


class TimeOfDay(NamedTuple):
    seconds: int
    utc_offset_s: int | None


def split_stamp(stamp: str) -> tuple[str, str]:
    """The date and the time of day of a stamp. Spreadsheets leave out the time at midnight."""
    if match := _TIME_IN_STAMP.search(stamp):
        return stamp[: match.start()], match[1] + match[2]
    if match := _COMPACT_STAMP.fullmatch(stamp):
        return match[1], f"{match[2]}:{match[3]}:{match[4] or 0}{match[5] or ''}"
    if match := _DOTTED_TIME_IN_STAMP.fullmatch(stamp):
        return match[1], match[2]
    return stamp, "0:00"


def parse_date(text: str, order: DateOrder = "mdy") -> date:
    """The date that `text` spells, or a ValueError. `order` settles the likes of 01/02/03."""
    parts = _DATE_PARTS.findall(_WEEKDAY.sub("", split_stamp(text.strip())[0].casefold()))
    digits = [part for part, _ in parts if part]
    words = [word for _, word in parts if word and word != "de"]
    if any(len(part) > 8 for part in digits):
        raise ValueError(text)
    match digits, words:
        case [compact], [] if len(compact) == 8:
            return _checked(date.fromisoformat(compact))
        case [serial], [] if len(serial) == 5:
            return _checked(SPREADSHEET_EPOCH.date() + timedelta(days=int(serial)))
        case [year, day], [] if len(year) == 4 and len(day) == 3:
            return _day_of_year(int(year), int(day))
        case [year, month, day], [] if len(year) == 4 or order == "ymd":
            pass
        case [first, second, year], []:
            day, month = (first, second) if order == "dmy" else (second, first)
        case [first, second], [name]:
            year, day = (first, second) if len(first) == 4 or order == "ymd" else (second, first)
            month = str([bool(re.match(names, name)) for names in _MONTHS].index(True) + 1)
        case _:
            raise ValueError(text)
    return _checked(date(_full_year(year), int(month), int(day)))


def is_date(text: str) -> bool:
    for order in get_args(DateOrder):
        with suppress(ValueError):
            return bool(parse_date(text, order))
    return False


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 2:
        return year + (1900 if year >= 60 else 2000)  # the oldest typical years draw on 1961
    return year


def _checked(day: date) -> date:
    if not 1800 <= day.year <= 2200:
        raise ValueError(day)
    return day


def _day_of_year(year: int, day: int) -> date:
    result = _checked(date(year, 1, 1)) + timedelta(days=day - 1)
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
    return TimeOfDay(seconds, offset_s(spelled_zone(match["zone"])) if match["zone"] else None)


def is_time(text: str) -> bool:
    with suppress(ValueError):
        return bool(parse_time(text))
    return False
