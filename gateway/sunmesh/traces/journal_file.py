"""A gateway's journal as a record of each mote's harvest. The gateway may be running."""

import math
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from sunmesh.errors import InputError
from sunmesh.storage.database import open_to_read
from sunmesh.storage.journal import FILE_NAME
from sunmesh.storage.migrations import JOURNAL_STEPS
from sunmesh.traces.quantities import POWER
from sunmesh.traces.request import Request
from sunmesh.traces.series.counters import REPORT, Run, in_sequence, mean_power_w, runs_of
from sunmesh.traces.series.record import Channel, Grid, Record
from sunmesh.traces.times.stamps import DAY_S, HOUR_S
from sunmesh.traces.times.zones import standard_time
from sunmesh.traces.trace import Source
from sunmesh.wording import counted, duration

_MOTES = "SELECT id, tags ->> 'node' FROM series WHERE measurement = 'telemetry' ORDER BY 2"
# An identity is life.boot.seq, and CAST reads up to the first dot.
_REPORTS = """
    SELECT coalesce(CAST(identity AS INTEGER), 0), coalesce(fields ->> 'boot', 0),
        coalesce(fields ->> 'seq', id), time_ns / 1e9,
        fields ->> 'uptime_s', fields ->> 'harvested_j'
    FROM points
    WHERE series = ? AND fields ->> 'uptime_s' NOTNULL AND fields ->> 'harvested_j' NOTNULL
    ORDER BY id
"""
_STEPS_S = (1, 10, 60, 300, 900, HOUR_S)
_MOST_VALUES = 2**24  # 128 MB
_LONG_SILENCE_S = 3 * HOUR_S
_ANOTHER_AGE_S = 366 * DAY_S


def read_journal(path: Path, request: Request) -> Record:
    """`path` is the journal, or the folder that it is in."""
    if path.is_dir() and not (path := path / FILE_NAME).exists():
        raise InputError(
            f"{path.parent}: this folder holds no {FILE_NAME}; name a file, or a storage.path"
        )
    if request.columns:
        raise InputError(f"{path}: a journal has no columns to choose from; leave --column out")
    rows, runs = _read(path)
    notes: list[str] = []
    runs = {mote: in_sequence(own) for mote, own in _of_one_age(runs, notes).items() if own}
    every_run = [run for own in runs.values() for run in own]
    intervals_s = np.concatenate([np.diff(run.times_s) for run in every_run])
    first_s = min(map(_known_from_s, every_run))
    last_s = max(run.times_s[-1] for run in every_run)
    if last_s - first_s < 1:
        raise InputError(f"{path}: the telemetry covers no time yet; let the gateway run longer")

    step_s = _step_s(float(np.median(intervals_s)), (last_s - first_s) * len(runs))
    first, last = round(first_s / step_s), round(last_s / step_s)
    edges_s = np.arange(first, max(last, first + 1) + 1, dtype=float) * step_s
    start = datetime.fromtimestamp(edges_s[0], UTC)
    if request.zone:
        start = start.astimezone(standard_time(request.zone, start.year))
    if silences_s := [
        span_s
        for run in every_run
        for span_s in np.diff(np.maximum(run.times_s, first_s)).tolist()
        if span_s > _LONG_SILENCE_S
    ]:
        notes.append(
            f"The harvest was spread evenly over {counted(len(silences_s), 'long silence')}, "
            f"which flatters the nights in them. The longest lasts {duration(max(silences_s))}."
        )
    return Record(
        "journal",
        rows,
        Grid(start, step_s, len(edges_s) - 1),
        {Channel(POWER, mote): mean_power_w(own, edges_s) for mote, own in runs.items()},
        sources=(Source(POWER.name, "harvested_j", "each mote's own counter, from its telemetry"),),
        notes=tuple(notes),
    )


def _read(path: Path) -> tuple[int, dict[str, list[Run]]]:
    """The number of reports, and each mote's runs."""
    rows, runs = 0, {}
    try:
        with closing(open_to_read(path)) as database:
            database.execute("BEGIN")  # All motes show the same moment.
            if database.execute("PRAGMA user_version").fetchone()[0] > len(JOURNAL_STEPS):
                raise InputError(f"{path}: a later sunmesh wrote this journal; upgrade sunmesh")
            for series, mote in database.execute(_MOTES).fetchall():
                reports = np.fromiter(database.execute(_REPORTS, (series,)), REPORT)
                if len(reports):
                    rows, runs[mote] = rows + len(reports), runs_of(reports)
    except (sqlite3.Error, TypeError) as error:
        raise InputError(
            f"{path}: cannot be read as a journal: {error}; name a gateway's {FILE_NAME}, "
            "or restore one from a backup"
        ) from None
    if not runs:
        raise InputError(f"{path}: the journal holds no telemetry yet; let the gateway run longer")
    return rows, runs


def _of_one_age(runs: Mapping[str, list[Run]], notes: list[str]) -> dict[str, list[Run]]:
    """Without the runs that a clock which was never set put years from most of the reports."""
    ordered = sorted((run for own in runs.values() for run in own), key=lambda r: r.times_s[0])
    ages: list[list[Run]] = []
    reach_s = -math.inf
    for run in ordered:
        if run.times_s[0] > reach_s + _ANOTHER_AGE_S:
            ages.append([])
        ages[-1].append(run)
        reach_s = max(reach_s, run.times_s[-1])
    kept = {id(run) for run in max(ages, key=lambda age: sum(len(run.times_s) for run in age))}
    if strays := len(ordered) - len(kept):
        notes.append(f"Left out: {counted(strays, 'boot')} dated over a year from the others.")
    return {mote: [run for run in own if id(run) in kept] for mote, own in runs.items()}


def _known_from_s(run: Run) -> float:
    """A boot long before the first report that is left does not lengthen the period."""
    boot_s, report_s = run.times_s[:2]
    return float(boot_s if report_s - boot_s <= _LONG_SILENCE_S else report_s)


def _step_s(interval_s: float, mote_seconds: float) -> int:
    """A minute, or finer if the reports are, or coarser if memory would run short."""
    least_s = max(min(0.9 * interval_s, 60), mote_seconds / _MOST_VALUES)
    return next((step_s for step_s in _STEPS_S if step_s >= least_s), _STEPS_S[-1])
