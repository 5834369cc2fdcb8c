"""One table of weather, or of logged power, as a record."""

from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.errors import InputError
from sunmesh.textfile import open_text
from sunmesh.traces.formats import HEAD_LINES, recognise
from sunmesh.traces.quantities import TEMPERATURE
from sunmesh.traces.request import Request
from sunmesh.traces.series.cleaning import on_grid, sound_readings
from sunmesh.traces.series.record import Channel, Record
from sunmesh.traces.series.timeline import Timeline, lay_out
from sunmesh.traces.tables.columns import Choice, choose
from sunmesh.traces.tables.layout import Layout
from sunmesh.traces.tables.rows import read_rows
from sunmesh.traces.tables.table import Table

# Far beyond any row of titles, yet a file without line breaks is not read whole to be refused.
_LONGEST_HEAD_LINE = 50_000


def read_weather_file(path: Path, request: Request) -> Record:
    with open_text(path) as text:
        try:
            return _best_columns(text, request)
        except InputError as error:
            raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _best_columns(text: TextIO, request: Request) -> Record:
    """A sensor that was out of order throughout gives way to the next.

    Few sites need the temperature, so a file is not refused for it unless it was named.
    """
    table = recognise([text.readline(_LONGEST_HEAD_LINE) for _ in range(HEAD_LINES)])
    candidates = choose(table.layout, request.columns, one_of_several=len(request.paths) > 1)
    needed = [each for each in candidates if each is not TEMPERATURE] or [TEMPERATURE]
    empty: list[str] = []
    left_out: list[str] = []
    while any(candidates[each] for each in needed):
        text.seek(0)
        choices = [ranked[0] for ranked in candidates.values() if ranked]
        try:
            result = _read(text, table, choices, request, [*left_out])
        except InputError as error:
            if choices[-1].quantity in needed or choices[-1].named:
                raise
            left_out.append(f"The temperature was left out: {error}.")
            candidates[TEMPERATURE].clear()
            continue
        if isinstance(result, Record):
            return result
        if result.named:
            raise InputError(f"--column: {result.column.title} holds no reading; name another")
        title = candidates[result.quantity].pop(0).column.title
        left_out.append(f"{title} holds no reading, and was left out.")
        empty += [title] if result.quantity in needed else []
    raise InputError(f"there is no reading under {' or '.join(empty)}; export another period")


def _read(
    text: TextIO, table: Table, choices: Sequence[Choice], request: Request, notes: list[str]
) -> Record | Choice:
    """The record, or else a choice whose column turned out to be empty."""
    layout = table.layout
    columns = [column for choice in choices for column in choice.columns]
    stamps, readings = read_rows(text, table, columns, notes)
    rows, timeline = len(stamps.date_index), lay_out(stamps, layout, request, notes)
    del stamps  # This and `pop` free each array before the next is made.
    series = {}
    for choice in choices:
        parts = [
            on_grid(sound_readings(readings.pop(0), column, choice, table, notes), timeline)
            for column in choice.columns
        ]
        values = _composed(parts, layout, timeline) if choice.diffuse else parts[0]
        if np.isnan(values).all():
            return choice
        series[Channel(choice.quantity)] = values
    return Record(
        layout.format,
        rows,
        timeline.grid,
        series,
        sources=tuple(choice.source for choice in choices),
        notes=tuple(notes),
        place=layout.place,
        named={choice.named: choice.quantity for choice in choices if choice.named},
    )


def _composed(parts: Sequence[Floats], layout: Layout, timeline: Timeline) -> Floats:
    from sunmesh.traces.sun import global_horizontal, sun_path

    assert layout.place
    grid, (beam_w_m2, diffuse_w_m2) = timeline.grid, parts
    sun = sun_path(layout.place, grid.start, grid.step_s, grid.steps)
    return global_horizontal(sun, beam_w_m2, diffuse_w_m2)
