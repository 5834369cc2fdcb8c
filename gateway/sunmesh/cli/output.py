"""What all commands share: their common arguments, and the two ways to print a result."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

SiteArgument = Annotated[
    Path, typer.Argument(metavar="SITE", help="The site file (TOML).", show_default=False)
]
SolverName = Literal["cvxpy", "warm"]
SolverOption = Annotated[SolverName | None, typer.Option(help="In place of the site's solver.")]
TraceOption = Annotated[
    list[Path],
    typer.Option(
        "--trace", metavar="FILE", help="A weather file or a journal. Repeat it to join several."
    ),
]


def _of_trace(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the trace")


ColumnOption = Annotated[
    list[str] | None, _of_trace("--column", "NAME", "Take this column; one for each quantity.")
]
FromOption = Annotated[
    str | None, _of_trace("--from", "DATE", "Begin here: 2023-06, 2023-06-05 or 2023-06-05T12:00.")
]
ToOption = Annotated[
    str | None, _of_trace("--to", "DATE", "End with this month or day, or at this time.")
]
DateOrder = Literal["dmy", "mdy", "ymd"]
DateOrderOption = Annotated[
    DateOrder | None, _of_trace("--date-order", None, "How to read a date such as 01/02/03.")
]
ZoneOption = Annotated[
    str | None, _of_trace("--zone", "ZONE", "The site's time zone: -7 or America/Denver.")
]
UtcOption = Annotated[bool, _of_trace("--utc", None, "Stamps that name no zone are in UTC.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print a table whose first `text_columns` hold words, and the others numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column, title in enumerate(header):
        table.add_column(
            title, justify="left" if column < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    Console(markup=False, emoji=False, highlight=False).print(table)


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Print names and values in two aligned columns."""
    listed = list(facts)
    width = max(len(name) for name, _ in listed)
    for name, value in listed:
        print(f"  {name:<{width}}  {value}")


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[float], None]]:
    """A progress bar on standard error, if that is a terminal. Yields what moves it on."""
    if not sys.stderr.isatty():
        yield lambda _steps: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=total)
        yield lambda steps: bar.advance(task, steps)
