"""Reading a weather file from disk."""

from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.errors import InputError
from sunmesh.textfile import open_text
from sunmesh.traces.cleaning import discard_impossible, fill_gaps, on_grid
from sunmesh.traces.columns import Choice, choose
from sunmesh.traces.daylight import check_noon
from sunmesh.traces.quantities import IRRADIANCE, WIND, Quantity
from sunmesh.traces.rows import read_rows
from sunmesh.traces.table import HEAD_LINES, Table, recognise
from sunmesh.traces.timeline import lay_out
from sunmesh.traces.trace import Source, Trace
from sunmesh.wording import counted

LARGEST_FILE_BYTES = 2 * 10**9
# Far beyond any row of titles, yet a file without line breaks is not read whole to be refused.
_LONGEST_HEAD_LINE = 50_000


def read_trace(path: Path | str, columns: Sequence[str] = ()) -> Trace:
    """Read a weather file of any known format. `columns` override the choice of column."""
    path = Path(path)
    with open_text(path) as text:
        try:
            if path.stat().st_size > LARGEST_FILE_BYTES:
                raise InputError("the file is over the limit of 2 GB; export a shorter period")
            if not text.seekable():
                raise InputError("a trace cannot be read from a pipe; save it to a file")
            return _parse(text, columns)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _parse(text: TextIO, names: Sequence[str]) -> Trace:
    """Take the best columns. A sensor that was out of order throughout gives way to the next."""
    table = recognise([text.readline(_LONGEST_HEAD_LINE) for _ in range(HEAD_LINES)])
    candidates = choose(table.layout.columns, names)
    passed_over: list[str] = []
    while choices := [ranked[0] for ranked in candidates.values() if ranked]:
        text.seek(0)
        notes = [f"{title} holds no reading, and was left out." for title in passed_over]
        result = _read(text, table, choices, notes)
        if isinstance(result, Trace):
            return result
        if result.named:
            raise InputError(f"--column: {result.column.title} holds no reading; name another")
        passed_over.append(candidates[result.quantity].pop(0).column.title)
    raise InputError(f"there is no reading under {' or '.join(passed_over)}; export another period")


def _read(
    text: TextIO, table: Table, choices: Sequence[Choice], notes: list[str]
) -> Trace | Choice:
    """The trace, or else a choice whose column turned out to be empty."""
    stamps, readings = read_rows(text, table, [choice.column for choice in choices], notes)
    rows, timeline = len(stamps.date_index), lay_out(stamps, table.layout, notes)
    del stamps  # This and `pop` free each array before the next is made.
    series: dict[Quantity, Floats] = {}
    for choice in choices:
        values = readings.pop(0)
        values *= choice.scale
        if discarded := discard_impossible(values, choice.quantity):
            notes.append(
                f"{choice.column.title} has {counted(discarded, 'value')} marked as missing "
                "or out of range."
            )
        if np.isnan(values).all():
            return choice
        values = series[choice.quantity] = on_grid(values, timeline)
        notes += fill_gaps(values, choice.quantity, timeline)
    if IRRADIANCE in series:
        notes += check_noon(series[IRRADIANCE], timeline)
    return Trace(
        format=table.layout.format,
        rows=rows,
        start=timeline.start,
        step_s=float(timeline.step_s),
        irradiance_w_m2=series.get(IRRADIANCE),
        wind_m_s=series.get(WIND),
        notes=tuple(notes),
        sources=tuple(Source(c.quantity.name, c.column.title, c.reason) for c in choices),
    )
