"""How to read a trace: the options of every command that takes one."""

import sys
from collections.abc import Callable, Sequence
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from sunmesh.traces.request import DateOrder
from sunmesh.wording import counted

if TYPE_CHECKING:
    from sunmesh.traces.trace import Trace

TraceFiles = Annotated[
    list[Path],
    typer.Option(
        "--trace", metavar="FILE", help="A weather file or a journal. Repeat it to join several."
    ),
]


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the trace")


class TraceOptions(NamedTuple):
    """Each is the argument of `read_trace` that has its name."""

    columns: Annotated[
        list[str] | None, _option("--column", "NAME", "Take this column; one for each quantity.")
    ] = None
    start: Annotated[
        str | None,
        _option("--from", "DATE", "Begin here: 2023-06, 2023-06-05 or 2023-06-05T12:00."),
    ] = None
    end: Annotated[
        str | None, _option("--to", "DATE", "End with this month or day, or at this time.")
    ] = None
    date_order: Annotated[
        DateOrder | None, _option("--date-order", None, "How to read a date such as 01/02/03.")
    ] = None
    zone: Annotated[
        str | None, _option("--zone", "ZONE", "The site's time zone: -7 or America/Denver.")
    ] = None
    utc: Annotated[bool, _option("--utc", None, "Stamps that name no zone are in UTC.")] = False

    def read(self, files: Sequence[Path], quiet: bool = False) -> "Trace":
        """Unless `quiet`, what was cleaned is told on standard error."""
        from sunmesh.traces.reader import read_trace

        trace = read_trace(files, **self._replace(columns=self.columns or [])._asdict())
        for note in () if quiet else trace.notes:
            print(f"{name_of(files)}: {note}", file=sys.stderr)
        return trace


def name_of(files: Sequence[Path]) -> str:
    return str(files[0]) if len(files) == 1 else counted(len(files), "file")


def with_trace_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of the command's `trace_options`, for it has no groups of options."""

    @wraps(command)
    def gather(**given: Any) -> None:
        options = TraceOptions(*map(given.pop, TraceOptions._fields))
        command(**given, trace_options=options)

    own = dict(signature(command, eval_str=True).parameters)
    del own["trace_options"]
    fields = signature(TraceOptions).parameters
    gather.__signature__ = Signature([*own.values(), *fields.values()])  # type: ignore[attr-defined]
    return gather
