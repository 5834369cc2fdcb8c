"""From a column's readings to one sound value for each step.

Arrays are changed in place wherever they can be: a copy of a year of minutes is 4 MB.
"""

from datetime import timedelta

import numpy as np

from sunmesh.arrays import Floats, Indices
from sunmesh.traces.quantities import Quantity
from sunmesh.traces.stamps import HOUR_S
from sunmesh.traces.timeline import Timeline
from sunmesh.wording import counted, duration

LONGEST_BRIDGE_S = HOUR_S
_BLOCK_ROWS = 1 << 15


def discard_impossible(values: Floats, quantity: Quantity) -> int:
    """Make NaN of what is no reading, and 0 of what is only negative. Returns how many went."""
    impossible = (values < quantity.lowest) | (values > quantity.highest)
    values[impossible] = np.nan
    values[values <= 0] = 0
    return int(np.count_nonzero(impossible))


def on_grid(values: Floats, timeline: Timeline) -> Floats:
    """The mean of each step's readings, and NaN for a step that has none."""
    if timeline.step_of_row is None:
        return values
    sums, counts = np.zeros(timeline.steps), np.zeros(timeline.steps, np.int32)
    for first in range(0, len(values), _BLOCK_ROWS):
        block = slice(first, first + _BLOCK_ROWS)
        known = ~np.isnan(values[block])
        steps = timeline.step_of_row[block][known]
        np.add.at(sums, steps, values[block][known])
        np.add.at(counts, steps, np.int32(1))
    with np.errstate(invalid="ignore"):
        return np.divide(sums, counts, out=sums)


def fill_gaps(values: Floats, quantity: Quantity, timeline: Timeline) -> list[str]:
    """Bridge short gaps with a straight line, put 0 in long ones, and say what was done.

    Zero is right for the nights of a file of daylight rows. Elsewhere it errs on the safe side:
    a battery that lasts through the replay lasts through the weather that was not recorded.
    """
    starts, ends = _gaps(values)
    lengths_s = (ends - starts) * timeline.step_s
    short = lengths_s <= max(LONGEST_BRIDGE_S, timeline.step_s)
    notes = []
    for start, end in zip(starts[~short], ends[~short], strict=True):
        values[start:end] = 0
    if short.any():
        sides = np.concatenate([starts[short] - 1, ends[short]])
        sides = np.sort(sides[(sides >= 0) & (sides < len(values))])
        missing = np.flatnonzero(np.isnan(values))
        values[missing] = np.interp(missing, sides, values[sides])
        notes.append(
            f"The {quantity.name} was bridged over {counted(short.sum(), 'short gap')}, "
            f"{duration(lengths_s[short].sum())} in all."
        )
    if not short.all():
        longest = lengths_s.argmax()
        begins = timeline.start + timedelta(seconds=int(starts[longest]) * timeline.step_s)
        lost_s = lengths_s[~short].sum()
        notes.append(
            f"The {quantity.name} has {counted((~short).sum(), 'long gap')}, taken as "
            f"{quantity.at_zero}: {duration(lost_s)} in all, or "
            f"{lost_s / (len(values) * timeline.step_s):.1%} of the period. The longest lasts "
            f"{duration(lengths_s[longest])} from {begins:%Y-%m-%d %H:%M}."
        )
    return notes


def _gaps(values: Floats) -> tuple[Indices, Indices]:
    """Where each run of NaN starts, and the index after its end."""
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    return edges[0::2], edges[1::2]
