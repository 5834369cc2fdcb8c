"""From the files that a user names to one trace."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import get_args

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.errors import InputError
from sunmesh.traces.quantities import IRRADIANCE, POWER, TEMPERATURE, WIND
from sunmesh.traces.request import DateOrder, Request
from sunmesh.traces.series.gaps import fill_gaps
from sunmesh.traces.series.joining import join
from sunmesh.traces.series.noon_check import check_noon
from sunmesh.traces.series.period import cut, parse_period
from sunmesh.traces.series.record import Channel, Record
from sunmesh.traces.times.zones import parse_zone
from sunmesh.traces.trace import Trace
from sunmesh.traces.weather_file import read_weather_file

_SQLITE = b"SQLite format 3\0"


def read_trace(
    path: Path | str | Sequence[Path | str],
    columns: Sequence[str] = (),
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    date_order: DateOrder | None = None,
    zone: str | None = None,
    utc: bool = False,
) -> Trace:
    """Read a weather file, a log or a journal, or join several.

    The arguments are the options of `trace show`; `start` and `end` are `--from` and `--to`.
    """
    paths = tuple(map(Path, [path] if isinstance(path, Path | str) else path))
    if not paths:
        raise InputError("--trace: there is no file to read; name one")
    if date_order not in (None, *get_args(DateOrder)):
        raise InputError(f"--date-order: there is no {date_order}; write dmy, mdy or ymd")
    names = (columns,) if isinstance(columns, str) else tuple(columns)
    site_zone = None if zone is None else parse_zone(zone)
    return fulfil(Request(paths, names, *parse_period(start, end), date_order, site_zone, utc))


def fulfil(request: Request) -> Trace:
    record = join(_records(request))
    try:
        record = cut(record, request.start, request.end)
    except InputError as error:
        raise InputError(f"{', '.join(map(str, request.paths))}: {error}") from None
    gaps, notes = fill_gaps(record)
    irradiance = record.series.get(Channel(IRRADIANCE))
    if irradiance is not None:
        notes += check_noon(irradiance, record.grid)
    return Trace(
        format=record.format,
        rows=record.rows,
        start=record.grid.start,
        step_s=float(record.grid.step_s),
        irradiance_w_m2=irradiance,
        wind_m_s=record.series.get(Channel(WIND)),
        notes=(*record.notes, *notes),
        sources=record.sources,
        power_w=record.series.get(Channel(POWER)),
        recorded_w={mote: values for (_, mote), values in record.series.items() if mote},
        gaps=tuple(gaps),
        place=record.place,
        request=request,
        end=record.grid.end,
        temperature_c=_if_ever_known(record.series.get(Channel(TEMPERATURE))),
    )


def _if_ever_known(values: Floats | None) -> Floats | None:
    return None if values is None or np.isnan(values).all() else values


def _records(request: Request) -> list[Record]:
    records = []
    for path in request.paths:
        if _is_journal(path):
            from sunmesh.traces.journal_file import read_journal

            record = read_journal(path, request)
        else:
            record = read_weather_file(path, request)
        if len(request.paths) > 1:
            record = replace(record, notes=tuple(f"{path.name}: {note}" for note in record.notes))
        records.append(record)
    for name in request.columns:
        _check_taken(name, records, request.paths)
    return records


def _check_taken(name: str, records: Sequence[Record], paths: Sequence[Path]) -> None:
    """Every file that gives the quantity of a named column must give it from that column."""
    quantity = next((record.named[name] for record in records if name in record.named), None)
    for record, path in zip(records, paths, strict=True):
        if name not in record.named and (not quantity or Channel(quantity) in record.series):
            raise InputError(
                f"{path}: --column {name}: there is no such column; name one that all files have"
            )


def _is_journal(path: Path) -> bool:
    try:
        if not path.is_file():
            return path.is_dir()
        with path.open("rb") as file:
            return file.read(len(_SQLITE)) == _SQLITE
    except OSError:
        return False  # Opening it as text gives the message.
