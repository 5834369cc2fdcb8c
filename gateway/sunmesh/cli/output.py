"""What all commands share: their common arguments, and the two ways to print a result."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from sunmesh.site.choices import Solver

SiteArgument = Annotated[
    Path, typer.Argument(metavar="SITE", help="The site file (TOML).", show_default=False)
]
SolverOption = Annotated[Solver | None, typer.Option(help="In place of the site's solver.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_result(result: dict[str, Any], text: str, as_json: bool) -> None:
    print(json.dumps(result, allow_nan=False) if as_json else text)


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
