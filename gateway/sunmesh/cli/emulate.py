"""`sunmesh emulate`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunmesh.cli import output, study
from sunmesh.cli.output import print_facts, print_json, print_table, progress
from sunmesh.cli.trace_options import TraceFiles, TraceOptions, with_trace_options
from sunmesh.errors import InputError
from sunmesh.wording import counted, share

if TYPE_CHECKING:
    from sunmesh.emulation.emulate import EmulationResult


@with_trace_options
def emulate(
    site_file: output.SiteArgument,
    trace_files: TraceFiles,
    trace_options: TraceOptions,
    days: Annotated[float, typer.Option(metavar="N", help="How many days to run.")],
    loss: Annotated[float, typer.Option(metavar="P", help="The share of frames lost.")] = 0.0,
    seed: Annotated[int, typer.Option(metavar="S", help="For losses, clocks and keys.")] = 0,
    skip_days: Annotated[
        float, typer.Option(metavar="N", help="Start this many days into the trace.")
    ] = 0.0,
    field_file: Annotated[
        Path | None,
        typer.Option("--field", metavar="FILE", help="Fades, measured links and outages (TOML)."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write readings.csv and a report here.")
    ] = None,
    solver: study.RouterOption = "warm",
    as_json: output.JsonOption = False,
) -> None:
    """Run the real firmware and controller in virtual time, over a virtual air."""
    from sunmesh.emulation.conditions import FAIR
    from sunmesh.emulation.emulate import Emulation, InProcess
    from sunmesh.emulation.field_file import load_field
    from sunmesh.emulation.readings_file import write_readings
    from sunmesh.site.loading import about, load_site

    for option, value, limit, mend in (
        ("--loss", loss, 1, "a share from 0 to 1, such as 0.1"),
        ("--days", days, 1e6, "a number of days"),
        ("--skip-days", skip_days, 1e6, "a number of days, 0 or more"),
    ):
        if not 0 <= value <= limit:
            raise InputError(f"{option}: {value:g} is not allowed; write {mend}")
    site = load_site(site_file)
    conditions = load_field(field_file, site) if field_file else FAIR
    trace = trace_options.read(trace_files)
    with about(site_file):
        emulation = Emulation(
            site, trace, InProcess(site, solver), skip_days, loss, seed, conditions
        )
    slots = emulation.slots_in(days)
    with progress("Emulating", slots) as advance:
        emulation.run(slots, advance)
        result = emulation.finish()
    if out:
        out.mkdir(parents=True, exist_ok=True)
        write_readings(out / "readings.csv", emulation)

    if as_json:
        print_json(asdict(result))
        return
    motes = counted(len(result.nodes), "mote")
    print(f"{site.name}: {motes} for {days:g} days, with {loss:.0%} of frames lost\n")
    print_summary(result, days)


def print_summary(result: EmulationResult, days: float, *more: tuple[str, str]) -> None:
    delivered, joined = result.readings_delivered, [m.joined_slot for m in result.nodes.values()]
    late = [slot for slot in joined if slot is not None]
    of_taken = f"{share(delivered, result.readings_taken)} of those taken"
    of_planned = f"{share(delivered, result.readings_planned)} of those planned"
    print_facts(
        [
            *(
                [("Coverage", f"{result.worst_coverage:.2%} at the worst mote")]
                if result.worst_coverage is not None
                else []
            ),
            ("Readings delivered", f"{delivered:,}: {of_taken}, {of_planned}"),
            ("Motes joined", f"{len(late)} of {len(joined)}, within {max(late, default=0)} slots"),
            ("Longest path", counted(result.max_hops, "hop")),
            ("Busiest hour of a radio", f"{result.max_duty_share:.0%} of the legal limit"),
            ("Control traffic", f"{result.control_airtime_share:.0%} of the air time"),
            ("Brown-outs", f"{result.brownouts:,}"),
            *more,
        ]
    )
    rows = [
        (
            name,
            f"{mote.readings_delivered / days:,.0f}",
            *(f"{joules:,.0f}" for joules in (mote.harvested_j, mote.spent_j, mote.battery_j)),
            str(mote.brownouts),
        )
        for name, mote in result.nodes.items()
    ]
    print_table(
        ("Mote", "Readings a day", "Harvested, J", "Spent, J", "Battery, J", "Brown-outs"), rows
    )
