"""Filling a record's gaps: a straight line over the short ones, and zero in the long ones.

Zero is right for the nights of a file of daylight rows. Elsewhere it errs on the safe side: a
battery that lasts through the replay lasts through the weather that was not recorded. A
temperature has no such zero, so its long gaps stay NaN.
"""

from collections import defaultdict
from datetime import timedelta

import numpy as np

from sunmesh.arrays import Floats, Indices
from sunmesh.traces.quantities import IRRADIANCE, TEMPERATURE, Quantity
from sunmesh.traces.series.record import DAY, Grid, Record
from sunmesh.traces.times.stamps import HOUR_S
from sunmesh.traces.trace import Gap
from sunmesh.wording import counted, duration

LONGEST_BRIDGE_S = HOUR_S
_LONGEST_NIGHT_S = 21 * HOUR_S


def fill_gaps(record: Record) -> tuple[list[Gap], list[str]]:
    """Fill the series in place. Returns the long gaps, and notes on all that was done."""
    grid, notes = record.grid, []
    bridged_s: dict[Quantity, list[int]] = defaultdict(list)
    long_gaps: dict[Quantity, list[Gap]] = defaultdict(list)
    for channel, values in record.series.items():
        starts, ends = _runs_of_nan(values)
        lengths_s = (ends - starts) * grid.step_s
        short = (lengths_s <= max(LONGEST_BRIDGE_S, grid.step_s)) & (ends - starts < len(values))
        if short.any():
            _bridge(values, starts[short], ends[short])
            bridged_s[channel.quantity] += lengths_s[short].tolist()
        for start, end in zip(starts[~short].tolist(), ends[~short].tolist(), strict=True):
            values[start:end] = np.nan if channel.quantity.is_signed else 0
            gap = Gap(channel.name, grid.time_of(start), (end - start) * grid.step_s)
            long_gaps[channel.quantity].append(gap)

    if nights := _nights(long_gaps[IRRADIANCE], grid):
        notes.append(
            f"There are daylight rows only: {counted(len(nights), 'night')} taken as dark."
        )
        dusks = {night.start for night in nights}
        for quantity in (IRRADIANCE, TEMPERATURE):
            long_gaps[quantity] = [gap for gap in long_gaps[quantity] if gap.start not in dusks]
    for quantity, lengths in bridged_s.items():
        notes.append(
            f"The {quantity.name} was bridged over {counted(len(lengths), 'short gap')}, "
            f"{duration(sum(lengths))} in all."
        )
    notes += [_about(gaps, quantity, record) for quantity, gaps in long_gaps.items() if gaps]
    return [gap for gaps in long_gaps.values() for gap in gaps], notes


def _runs_of_nan(values: Floats) -> tuple[Indices, Indices]:
    """Where each starts, and the index after its end."""
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    return edges[0::2], edges[1::2]


def _bridge(values: Floats, starts: Indices, ends: Indices) -> None:
    sides = np.concatenate([starts - 1, ends])
    sides = np.sort(sides[(sides >= 0) & (sides < len(values))])
    missing = np.flatnonzero(np.isnan(values))
    values[missing] = np.interp(missing, sides, values[sides])


def _nights(gaps: list[Gap], grid: Grid) -> set[Gap]:
    """The gaps that span one midnight, if most midnights lie in such a gap."""
    nights = {
        gap
        for gap in gaps
        if gap.duration_s <= _LONGEST_NIGHT_S
        and gap.start.hour >= 12
        and (gap.start + timedelta(seconds=gap.duration_s)).date() > gap.start.date()
    }
    return nights if len(nights) > (grid.end - grid.start) / DAY / 2 else set()


def _about(gaps: list[Gap], quantity: Quantity, record: Record) -> str:
    longest, lost_s = max(gaps, key=lambda gap: gap.duration_s), sum(g.duration_s for g in gaps)
    series = sum(channel.quantity is quantity for channel in record.series)
    whose = "" if longest.series == quantity.name else f", in the {longest.series},"
    return (
        f"The {quantity.name} has {counted(len(gaps), 'long gap')}, taken as {quantity.in_gaps}: "
        f"{duration(lost_s)} in all, or "
        f"{lost_s / (series * record.grid.steps * record.grid.step_s):.1%} of the period. "
        f"The longest{whose} lasts {duration(longest.duration_s)} from "
        f"{longest.start:%Y-%m-%d %H:%M}."
    )
