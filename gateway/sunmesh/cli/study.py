"""What `replay`, `compare`, `size`, `paper` and `emulate` share."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunmesh.errors import InputError
from sunmesh.site.choices import Solver

if TYPE_CHECKING:
    from sunmesh.report.origin import Origin
    from sunmesh.site.schema import Site


SlotsOption = Annotated[int | None, typer.Option(metavar="N", help="Stop after this many slots.")]
RouterOption = Annotated[Solver, typer.Option("--solver", help="Which router solves the slots.")]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write CSV tables and report.html into this folder."),
]
DaskOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Sweep on this Dask cluster, not on this computer."),
]


@contextmanager
def writing_into(folder: Path | None) -> Iterator[None]:
    """The folder is tried before the work begins."""
    try:
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        yield
    except OSError as error:
        if folder is None or (error.filename and not Path(error.filename).is_relative_to(folder)):
            raise
        raise InputError(f"--out: {folder}: {error.strerror}; name another folder") from None


def origin(site_file: Path | None, site: Site, trace_files: list[Path], start: datetime) -> Origin:
    from sunmesh.report.origin import Origin

    own = (node.trace for node in site.nodes.values() if node.trace)
    return Origin(sys.argv[1:], site_file, list(dict.fromkeys([*trace_files, *own])), start)


def tell_of_report(folder: Path | None) -> None:
    if folder:
        print(f"The report is {folder / 'report.html'}, with its tables beside it.")
