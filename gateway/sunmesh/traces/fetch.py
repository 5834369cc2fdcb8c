"""Downloading a MIDC station's raw data through pvlib, into a cache."""

import io
import os
import re
from collections.abc import Iterator
from datetime import date, timedelta
from http.client import HTTPException
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlencode
from urllib.request import urlopen

from sunmesh.errors import InputError, SunmeshError

_DAY = timedelta(days=1)
_TIMEOUT_S = 120
_SETTLED_AFTER = 2 * _DAY  # By then a station has uploaded the whole day, in any zone.


class Fetched(NamedTuple):
    path: Path
    cached: bool


def default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "sunmesh", "midc")


def fetch_midc(
    station: str,
    first: date,
    last: date,
    cache: Path,
    url: str | None = None,
    refresh: bool = False,
) -> Fetched:
    """The file of these days. `url` is that of a mirror of the raw data API."""
    if not re.fullmatch(r"[A-Za-z0-9_]{1,32}", station):
        raise InputError(f"{station!r} is no MIDC station; give its id, such as BMS or NWTC")
    if last < first:
        raise InputError("--to: the period ends before it begins; swap --from and --to")
    if first > date.today() + _DAY:
        raise InputError(f"--from: {first} is yet to come; choose a day in the past")
    station = station.upper()
    path = cache / _folder_of(url) / f"{station}_{first}_{last}.csv.gz"
    try:
        if not refresh and _is_settled(path, last):
            return Fetched(path, cached=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        _save(
            [_month(station, *days, url) for days in _months(first, min(last, date.today()))], path
        )
    except OSError as error:
        raise InputError(f"--cache: {cache}: {error.strerror}; name another folder") from None
    return Fetched(path, cached=False)


def _folder_of(url: str | None) -> str:
    """A mirror's files are kept apart from MIDC's own."""
    if url is None:
        return ""
    if not re.fullmatch(r"https?://[\w.:\[\]-]+(?:/[!-~]*)?", url) or "?" in url:
        raise InputError(f"--url: {url!r} is no address; write one like https://HOST/data_api.pl")
    return re.sub(r"\W", "_", url.split("/")[2])


def _is_settled(path: Path, last: date) -> bool:
    """Whether it is there, and was fetched when its period was over."""
    return path.exists() and date.fromtimestamp(path.stat().st_mtime) >= last + _SETTLED_AFTER


def _months(first: date, last: date) -> Iterator[tuple[date, date]]:
    """The API fails on a period in which a station's instruments changed, so each is kept short."""
    while True:
        following = (first.replace(day=1) + 31 * _DAY).replace(day=1)
        yield first, max(first, min(following - _DAY, last))
        if (first := following) > last:
            return


def _month(station: str, first: date, last: date, url: str | None) -> Any:
    from pvlib.iotools import read_midc_raw_data_from_nrel

    asked = f"{station} from {first} to {last}"
    try:
        if url:
            frame = _from_mirror(url, station, first, last)
        else:
            frame = read_midc_raw_data_from_nrel(station, first, last, timeout=_TIMEOUT_S)
    except (OSError, HTTPException) as error:
        raise SunmeshError(
            f"{asked}: the download failed: {error}; try again later, or replay a file you have"
        ) from None
    except (ValueError, LookupError, AttributeError):  # pvlib's, on a page that is no table
        frame = None
    if frame is None or frame.empty:
        raise InputError(
            f"{asked}: MIDC sent no data; check the station's id and its years, "
            "or split the period where its instruments changed"
        )
    return frame


def _from_mirror(url: str, station: str, first: date, last: date) -> Any:
    """pvlib's downloader knows one address only."""
    from pvlib.iotools import read_midc

    query = urlencode({"site": station, "begin": f"{first:%Y%m%d}", "end": f"{last:%Y%m%d}"})
    with urlopen(f"{url}?{query}", timeout=_TIMEOUT_S) as response:
        text = response.read().decode(errors="replace")
    titles = text.partition("\n")[0].count(",") + 1
    return read_midc(io.StringIO(text), raw_data=True, usecols=range(titles))


def _save(frames: list[Any], path: Path) -> None:
    """Whole or not at all, so that the cache never holds half a period."""
    import pandas as pd

    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        pd.concat(frames).to_csv(draft, index=False, compression="gzip")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
