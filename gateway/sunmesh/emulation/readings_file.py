"""`readings.csv`: a row for each reading taken."""

from pathlib import Path

from sunmesh.emulation.emulate import Emulation
from sunmesh.emulation.series import Row
from sunmesh.spreadsheet import csv_table


def write_readings(path: Path, emulation: Emulation) -> None:
    with csv_table(path, ("node", *Row._fields)) as add:
        for name in emulation.field.boards:
            add(
                (name, *(None if seconds is None else round(seconds, 3) for seconds in row))
                for row in emulation.rows(name)
            )
