"""The `sunmesh` command: its subcommands, and how an error becomes an exit status."""

import gc
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from sunmesh import __version__
from sunmesh.cli import (
    backup,
    compare,
    demo,
    doctor,
    emulate,
    export,
    node,
    paper,
    plan,
    replay,
    run,
    site,
    size,
    status,
    steer,
    trace,
)
from sunmesh.errors import InputError, SunmeshError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Start": (demo.demo, site.init, site.check),
    "Run": (run.run, run.bridge, doctor.doctor),
    "Operate": (status.status, status.explain, steer.weight, steer.reload, steer.reset),
    "Keep": (export.export, backup.backup, backup.restore),
    "Study": (plan.plan, replay.replay, compare.compare, size.size, paper.paper, emulate.emulate),
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(node.app, name="node", rich_help_panel="Start")
app.add_typer(steer.maintenance, name="maintenance", rich_help_panel="Operate")
app.add_typer(trace.app, name="trace", rich_help_panel="Study")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sunmesh {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Energy budgets and multi-hop routes for solar- and wind-powered sensor motes."""


def main() -> None:
    # The matrices are small: more BLAS threads would only spin, and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Long runs make millions of small objects and almost no cycles.
    gc.set_threshold(20_000)
    try:
        app(prog_name="sunmesh")
    except SunmeshError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except UnicodeEncodeError as error:
        if error.reason != "surrogates not allowed":
            raise
        print(f"{error.object!a} is not UTF-8; check the terminal's encoding", file=sys.stderr)
        sys.exit(2)
