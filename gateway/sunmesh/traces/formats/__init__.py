"""The formats, one to a module. Each tells from a file's first rows whether the file is its own.

Begin at `tmy3`, a short one; a new format is such a module and a line in `FORMATS`. Imports
`tables` and `times`.
"""

import csv
from collections.abc import Callable, Sequence
from itertools import product

from sunmesh.errors import InputError
from sunmesh.traces.formats import epw, midc, plain, sam, srw, surfrad, tmy3, wind_toolkit
from sunmesh.traces.tables.layout import Layout
from sunmesh.traces.tables.table import Table, measure_table
from sunmesh.traces.tables.titles import Row

Recogniser = Callable[[Sequence[Row]], Layout | None]

FORMATS: dict[str, Recogniser] = {
    "NSRDB or SAM": sam.recognise,
    "TMY3": tmy3.recognise,
    "EPW": epw.recognise,
    "SURFRAD": surfrad.recognise,
    "WIND Toolkit": wind_toolkit.recognise,
    "SRW": srw.recognise,
    "MIDC": midc.recognise,
}
HEAD_LINES = 100
_DELIMITERS = ",;\t| "


def recognise(head: Sequence[str]) -> Table:
    """The table that begins with these lines, whatever separates its cells."""
    if not any(line.strip() for line in head):
        raise InputError("the file is empty; download or export it again")
    splits = {mark: [_cells(line, mark) for line in head] for mark in _DELIMITERS}
    # A published format with any delimiter goes before a plain table with the first.
    for recognisers in (FORMATS.values(), [plain.recognise]):
        for (delimiter, rows), recognise_format in product(splits.items(), recognisers):
            layout = recognise_format(rows) if any(len(row) > 1 for row in rows) else None
            # Titles may hold spaces themselves, so spaces can part only a table that has none.
            if layout and (delimiter != " " or layout.width):
                return measure_table(layout, rows, delimiter)
    raise InputError(
        "the format is not recognised; give a table with titles and stamps like 2023-06-30 13:05, "
        f"or one of these with its header as it was downloaded: {', '.join(FORMATS)}"
    )


def _cells(line: str, delimiter: str) -> Row:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
