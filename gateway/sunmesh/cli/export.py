"""`sunmesh export`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from sunmesh.cli.default_site import OptionalSite, site_or_default
from sunmesh.cli.output import JsonOption, print_facts, print_json
from sunmesh.errors import InputError
from sunmesh.wording import counted

_TIME = "Such as 2026-06-01 or 2026-06-01T12:00Z; local time unless it has a zone."


def export(
    site_file: OptionalSite = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")] = Path(
        "export"
    ),
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help=_TIME)] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Up to, not including.")
    ] = None,
    node: Annotated[str | None, typer.Option(metavar="ID", help="Only this node's rows.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Write the journal as CSV, a file for each measurement."""
    from sunmesh.site.loading import load_site
    from sunmesh.storage.export import Selection, export_csv

    site = load_site(site_or_default(site_file))
    everything = Selection()
    selection = Selection(
        everything.start_ns if start is None else _nanoseconds("--from", start),
        everything.end_ns if end is None else _nanoseconds("--to", end),
        node,
    )
    if selection.start_ns >= selection.end_ns:
        raise InputError("--to: is not later than --from; swap them")
    if out.is_dir() and any(out.glob("*.csv")):
        raise InputError(f"--out: {out} has CSV files already; name another folder")
    counts = export_csv(site.storage.path, out, selection)
    if as_json:
        print_json({"folder": str(out), "rows": counts})
    elif counts:
        print_facts((str(out / f"{name}.csv"), counted(n, "row")) for name, n in counts.items())
    else:
        print("The journal has nothing of that node or period.")


def _nanoseconds(option: str, text: str) -> int:
    try:
        seconds = datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        mend = "write one like 2026-06-01 or 2026-06-01T12:00Z"
        raise InputError(f"{option}: {text} is not a time; {mend}") from None
    return min(max(round(seconds * 1e6) * 1000, 0), 2**63 - 1)
