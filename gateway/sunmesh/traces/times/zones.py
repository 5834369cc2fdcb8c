"""Time zones, as files and users name them."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from sunmesh.errors import InputError

_AMERICAN_HOURS = {"a": -4, "e": -5, "c": -6, "m": -7, "p": -8, "ak": -9, "h": -10}
# Name: its hours from UTC, and those of standard time at the same place.
_NAMED_HOURS = {
    f"{region}{season}t": (hours + (season == "d"), hours)
    for region, hours in _AMERICAN_HOURS.items()
    for season in "sd"
} | {"cet": (1, 1), "cest": (2, 1), "eet": (2, 2), "eest": (3, 2), "bst": (1, 0), "jst": (9, 9)}

ZONE_NAMES = "|".join((*_NAMED_HOURS, "utc", "gmt"))
ZONE = rf"(?:utc|gmt)? ?[-+]\d{{1,2}}(?::?\d\d)?|{ZONE_NAMES}|z"
"""A pattern for what `spelled_zone` reads."""
_OFFSET = re.compile(r"([-+])(\d{1,2}?):?(\d\d)?$")


def zone_at(hours: float) -> timezone:
    """The zone so many hours east of UTC. A ValueError if there is none."""
    if not -12 <= hours <= 14:
        raise ValueError(hours)
    return timezone(timedelta(hours=hours))


def nautical_zone(longitude: float) -> timezone:
    return zone_at(round(longitude / 15))


def spelled_zone(text: str) -> timezone:
    """The zone of `mst`, `-07:00`, `utc+1` or `z`, in lower case. A ValueError if it has none."""
    if match := _OFFSET.search(text):
        return zone_at(int(f"{match[1]}1") * (int(match[2]) + int(match[3] or 0) / 60))
    return zone_at(_NAMED_HOURS.get(text, (0, 0))[0])


def standard_zone_of(name: str) -> timezone | None:
    """The standard time that goes with a name such as `mdt`. UTC tells nothing of the site."""
    return zone_at(_NAMED_HOURS[name][1]) if name in _NAMED_HOURS else None


def standard_time(zone: tzinfo, year: int) -> timezone:
    """A zone without its daylight saving, in either hemisphere."""
    offsets = (zone.utcoffset(datetime(year, month, 1)) for month in (1, 7))
    return timezone(min(offset or timedelta() for offset in offsets))


def in_zone_of(model: datetime, moment: datetime) -> datetime:
    """Where either lacks a zone, both are taken to be in the site's standard time."""
    if model.tzinfo and moment.tzinfo:
        return moment.astimezone(model.tzinfo)
    return moment.replace(tzinfo=model.tzinfo)


def offset_s(zone: timezone) -> int:
    return round(zone.utcoffset(None).total_seconds())


def parse_zone(text: str) -> tzinfo:
    """What `--zone` takes: hours from UTC, a short name, or a name of the IANA database."""
    name = text.strip().casefold()
    try:
        if re.fullmatch(r"[-+]?\d\d?(?:\.\d+)?", name):
            return zone_at(float(name))
        return spelled_zone(name) if re.fullmatch(ZONE, name) else ZoneInfo(text.strip())
    except (ValueError, LookupError, OSError):
        raise InputError(
            f"--zone: {text!r} is no time zone; write hours from UTC, such as -7 or +5:30, "
            "or a name such as America/Denver"
        ) from None
