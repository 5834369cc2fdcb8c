"""`sunmesh trace`: what the reader makes of a weather file."""

import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sunmesh.cli.output import DateOrder, JsonOption, print_facts, print_json
from sunmesh.errors import InputError
from sunmesh.wording import counted, duration

if TYPE_CHECKING:
    from sunmesh.traces.trace import Trace

app = typer.Typer(no_args_is_help=True)


@app.callback()
def _group() -> None:
    """Look at recorded weather files."""


@app.command()
def show(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A recorded weather file.", show_default=False)
    ],
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Take this column: one for irradiance, one for wind."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Say what a weather file holds, which columns are taken, and what was cleaned."""
    from sunmesh.traces.reader import read_trace

    trace = read_trace(file, column or ())
    if as_json:
        print_json(_summary(trace))
        return
    print(f"{file}: {trace.format.upper()}, {counted(trace.rows, 'row')}\n")
    print_facts(_facts(trace))
    if trace.notes:
        print("", *trace.notes, sep="\n")


def _summary(trace: "Trace") -> dict[str, Any]:
    irradiance, wind = trace.irradiance_w_m2, trace.wind_m_s
    return {
        "format": trace.format,
        "rows": trace.rows,
        "step_s": trace.step_s,
        "steps": trace.steps,
        "start": trace.start.isoformat(),
        "mean_irradiance_w_m2": None if irradiance is None else float(irradiance.mean()),
        "mean_wind_m_s": None if wind is None else float(wind.mean()),
        "columns": [asdict(source) for source in trace.sources],
        "notes": trace.notes,
    }


def _facts(trace: "Trace") -> list[tuple[str, str]]:
    facts = [
        ("start", f"{trace.start:%Y-%m-%d %H:%M}"),
        ("time zone", trace.start.tzname() or "not given; taken as the site's standard time"),
        ("period", f"{duration(trace.steps * trace.step_s)} in steps of {duration(trace.step_s)}"),
    ]
    sources = {source.quantity: source for source in trace.sources}
    for quantity, values, unit in (
        ("irradiance", trace.irradiance_w_m2, "W/m²"),
        ("wind", trace.wind_m_s, "m/s"),
    ):
        if values is None:
            facts.append((quantity, "none"))
        else:
            facts.append((quantity, f"mean {values.mean():.2f} {unit}, highest {values.max():.2f}"))
            facts.append(("", f"from {sources[quantity].column}: {sources[quantity].reason}"))
    return facts


def read_weather(
    files: Sequence[Path],
    columns: Sequence[str] | None = None,
    start: str | None = None,
    end: str | None = None,
    date_order: DateOrder | None = None,
    zone: str | None = None,
    utc: bool = False,
) -> "Trace":
    """For commands that run on a trace: what was cleaned is told on standard error."""
    from sunmesh.traces.reader import read_trace

    if len(files) > 1 or start or end or date_order or zone or utc:
        raise InputError("only one whole file can be read so far; give --trace and --column alone")
    trace = read_trace(files[0], columns or ())
    for note in trace.notes:
        print(f"{files[0]}: {note}", file=sys.stderr)
    return trace
