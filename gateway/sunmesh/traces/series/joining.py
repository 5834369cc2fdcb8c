"""Several records as one: months that follow one another, or one's sun with another's wind."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.errors import InputError
from sunmesh.traces.quantities import POWER, TEMPERATURE
from sunmesh.traces.series.record import DAY, Channel, Grid, Record
from sunmesh.traces.series.timeline import is_mostly_gaps
from sunmesh.wording import duration


def join(records: Sequence[Record]) -> Record:
    """The step is one that divides all of theirs, so that no energy moves."""
    if len(records) == 1:
        return records[0]
    channels = dict.fromkeys(channel for record in records for channel in record.series)
    harvests = [channel for channel in channels if channel.quantity is not TEMPERATURE]
    if not harvests:
        raise InputError("these files hold only temperature; add one of sun, wind or power")
    if len({(channel.quantity is POWER, channel.mote is None) for channel in harvests}) > 1:
        raise InputError("weather, logged power and journals cannot be joined; give one kind")
    year = min(records, key=lambda record: record.grid.typical).grid.year
    records = [replace(r, grid=r.grid.as_typical(year)) if r.grid.typical else r for r in records]
    grid = _common_grid([record.grid for record in records])

    notes = [note for record in records for note in record.notes]
    series, overlap_s = {}, 0
    for channel in channels:
        series[channel], shared_steps = _merged(channel, records, grid)
        overlap_s = max(overlap_s, shared_steps * grid.step_s)
    if overlap_s:
        notes.append(f"The files overlap for {duration(overlap_s)}, and were averaged there.")
    sources = tuple(dict.fromkeys(source for record in records for source in record.sources))
    if len({(s.quantity, s.height_m, s.tilted) for s in sources}) > len(
        {s.quantity for s in sources}
    ):
        notes.append("The files' sensors differ in height or tilt; the first file's count for all.")
    return Record(
        format="+".join(dict.fromkeys(record.format for record in records)),
        rows=sum(record.rows for record in records),
        grid=grid,
        series=series,
        sources=sources,
        notes=tuple(notes),
        place=next((record.place for record in records if record.place), None),
    )


def _common_grid(grids: Sequence[Grid]) -> Grid:
    local = min(grids, key=lambda grid: grid.start.tzinfo is None).local
    spans = sorted((local(grid.start), local(grid.end)) for grid in grids)
    pieces = [
        (local(begins), local(begins) + (stop - first) * grid.step_s * DAY / 86400)
        for grid in grids
        for begins, first, stop in _pieces(grid)
    ]
    dropped = {local(day) for grid in grids for day in grid.dropped_days}
    unused = [d for d in dropped if not any(a < d + DAY and d < b for a, b in pieces)]
    step_s = math.gcd(*(grid.step_s for grid in grids))
    joined = Grid(spans[0][0], step_s, 0, tuple(sorted(unused)), all(g.typical for g in grids))
    steps = round(joined.step_at(max(end for _, end in spans)))
    if is_mostly_gaps(steps, sum(grid.steps * grid.step_s // step_s for grid in grids)):
        before, after = max(pairwise(spans), key=lambda pair: pair[1][0] - pair[0][1])
        raise InputError(
            f"nothing lies between {before[1]:%Y-%m-%d} and {after[0]:%Y-%m-%d}, so the period is "
            "nearly all gaps; join files of one period, or replay them one by one"
        )
    return replace(joined, steps=steps)


def _pieces(grid: Grid) -> Iterator[tuple[datetime, int, int]]:
    """The runs of steps between dropped days: when each begins, its first step and its stop."""
    edges = [0, *(round(grid.step_at(day)) for day in grid.dropped_days), grid.steps]
    return ((grid.time_of(first), first, stop) for first, stop in pairwise(edges))


def _merged(channel: Channel, records: Sequence[Record], grid: Grid) -> tuple[Floats, int]:
    """The mean of what the records have, and the number of steps that several of them have."""
    sums, counts = np.zeros(grid.steps), np.zeros(grid.steps, np.int32)
    for record in (record for record in records if channel in record.series):
        for begins, first, stop in _pieces(record.grid):
            at = round(grid.step_at(begins))
            values = record.series[channel][first:stop].repeat(record.grid.step_s // grid.step_s)
            values = values[: grid.steps - at]
            sums[at : at + len(values)] += np.nan_to_num(values)
            counts[at : at + len(values)] += ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return np.divide(sums, counts, out=sums), int(np.count_nonzero(counts > 1))
