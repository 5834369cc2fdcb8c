"""From a column's readings to a sound value, or none, for each step.

Arrays are changed in place wherever they can be: a copy of a year of minutes is 4 MB.
"""

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.traces.series.timeline import Timeline
from sunmesh.traces.tables.columns import Choice
from sunmesh.traces.tables.table import Table
from sunmesh.traces.tables.titles import Column
from sunmesh.wording import counted

_BLOCK_ROWS = 1 << 15


def sound_readings(
    values: Floats, column: Column, choice: Choice, table: Table, notes: list[str]
) -> Floats:
    """In the quantity's unit, with NaN for what is no reading, and 0 for a sensor's offset."""
    quantity = choice.quantity
    if not column.unit:
        notes.append(
            f"{column.title} has no unit, and was taken as {quantity.unit}; "
            f'--column "{column.title} [UNIT]" gives another.'
        )
    if not table.grouping and (restored := _regroup(values)):
        notes.append(
            f"{column.title} holds whole numbers, so a mark was taken to group thousands in "
            f"{counted(restored, 'value')} such as 1.023."
        )
    for marker in quantity.markers:
        values[values == marker] = np.inf
    values *= choice.scale
    if offset := quantity.offset(column.unit):
        values += offset
    impossible = (values < quantity.lowest) | (values > quantity.highest)
    values[impossible] = np.nan
    if not quantity.is_signed:
        values[values <= 0] = 0
    if discarded := np.count_nonzero(impossible):
        notes.append(
            f"{column.title} has {counted(discarded, 'value')} marked as missing or out of range."
        )
    return values


def _regroup(values: Floats) -> int:
    """Amid whole numbers that run up toward 999 and no further, 1.023 is over a thousand."""
    suspects = np.floor(values) < values
    if not suspects.any() or not 500 <= np.nanmax(values) < 1000:
        return 0
    if values[suspects].min() < 1 or values[suspects].max() > 10:
        return 0
    values[suspects] = np.round(values[suspects] * 1000)
    return int(suspects.sum())


def on_grid(values: Floats, timeline: Timeline) -> Floats:
    """The mean of each step's readings, and NaN for a step that has none."""
    if timeline.step_of_row is None:
        return values
    sums, counts = np.zeros(timeline.grid.steps), np.zeros(timeline.grid.steps, np.int32)
    for first in range(0, len(values), _BLOCK_ROWS):
        block = slice(first, first + _BLOCK_ROWS)
        known = ~np.isnan(values[block])
        steps = timeline.step_of_row[block][known]
        np.add.at(sums, steps, values[block][known])
        np.add.at(counts, steps, np.int32(1))
    with np.errstate(invalid="ignore"):
        return np.divide(sums, counts, out=sums)
