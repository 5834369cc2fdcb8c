"""`sunmesh emulate`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunmesh.cli import output, study
from sunmesh.cli.output import print_facts, print_json, print_table, progress
from sunmesh.cli.trace_options import TraceFiles, TraceOptions, with_trace_options
from sunmesh.errors import InputError
from sunmesh.wording import counted, percent_kept, share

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
    out: study.OutOption = None,
    solver: study.RouterOption = "warm",
    as_json: output.JsonOption = False,
) -> None:
    """Run the real firmware and controller in virtual time, over a virtual air."""
    from sunmesh.emulation.conditions import FAIR
    from sunmesh.emulation.emulate import Emulation, InProcess
    from sunmesh.emulation.field_file import load_field
    from sunmesh.report import of_emulation, tables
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
    with study.writing_into(out), progress("Emulating", slots) as advance:
        emulation.run(slots, advance)
        result = emulation.finish()
        if out:
            k7 = [conditions.links.k7] if conditions.links.k7 else []
            origin = study.origin(site_file, site, [*trace_files, *k7], emulation.start)
            origin = replace(origin, field_file=field_file)
            tables.write_summary(out, asdict(result))
            of_emulation.write_readings(out, emulation)
            of_emulation.write_emulation_page(out, emulation, result, origin)

    if as_json:
        print_json(asdict(result))
        return
    motes = counted(len(result.nodes), "mote")
    lost = f"{loss:.0%} of frames lost" + (f" on top of {field_file.name}" if field_file else "")
    print(f"{site.name}: {motes} for {days:g} days, with {lost}\n")
    print_summary(result, days)
    study.tell_of_report(out)


def print_summary(result: EmulationResult, days: float, *more: tuple[str, str]) -> None:
    delivered, joined = result.readings_delivered, [m.joined_slot for m in result.nodes.values()]
    late = [slot for slot in joined if slot is not None]
    of_taken = f"{share(delivered, result.readings_taken)} of those taken"
    of_planned = f"{share(delivered, result.readings_planned)} of those planned"
    print_facts(
        [
            *_promise_facts(result),
            ("Readings delivered", f"{delivered:,}: {of_taken}, {of_planned}"),
            *_stamp_facts(result),
            ("Motes joined", f"{len(late)} of {len(joined)}, within {max(late, default=0)} slots"),
            ("Longest path", counted(result.max_hops, "hop")),
            ("Busiest hour of a radio", f"{result.max_duty_share:.0%} of the legal limit"),
            ("Control traffic", f"{result.control_airtime_share:.0%} of the air time"),
            *_energy_facts(result),
            ("Brown-outs", f"{result.brownouts:,}"),
            *more,
        ]
    )
    has_floors = result.worst_mote is not None
    header = ("Readings a day", "Harvested, J", "Spent, J", "Battery, J", "Brown-outs")
    rows = [
        (
            name,
            *[percent_kept(mote.coverage)] * has_floors,
            f"{mote.readings_delivered / days:,.0f}",
            *(f"{joules:,.0f}" for joules in (mote.harvested_j, mote.spent_j, mote.battery_j)),
            str(mote.brownouts),
        )
        for name, mote in result.nodes.items()
    ]
    print_table(("Mote", *["Coverage"] * has_floors, *header), rows)


def _promise_facts(result: EmulationResult) -> Iterator[tuple[str, str]]:
    from sunmesh.report.of_emulation import whose_coverage

    if result.worst_mote is None:
        yield "Coverage", "unknown: no mote has a max_interval_s"
    else:
        yield "Coverage", f"{percent_kept(result.worst_coverage)} {whose_coverage(result)}"
    if result.timely_share is not None:
        yield "In time", f"{percent_kept(result.timely_share)} came within three floor intervals"


def _energy_facts(result: EmulationResult) -> Iterator[tuple[str, str]]:
    from sunmesh.emulation.purposes import by_title

    if not (motes := result.nodes.values()):
        return
    on_shares = [mote.radio_on_share for mote in motes]
    yield "Radio on", f"{min(on_shares):.2%} to {max(on_shares):.2%} of the time"
    joules = by_title(mote.spent_on_j for mote in motes)
    if spent_j := sum(joules.values()):
        parts = [f"{title.lower()} {j / spent_j:.0%}" for title, j in joules.items()]
        yield "Energy spent on", ", ".join(parts[:3]) + ","
        yield "", ", ".join(parts[3:])
    offered_j, taken_j = sum(m.harvested_j for m in motes), sum(m.taken_j for m in motes)
    if taken_j < 0.99 * offered_j:
        yield "Left by full batteries", f"{1 - taken_j / offered_j:.0%} of the harvest"


def _stamp_facts(result: EmulationResult) -> Iterator[tuple[str, str]]:
    if result.worst_stamp_error_s is not None:
        yield "Worst time stamp", f"{result.worst_stamp_error_s:,.1f} s off"
    if result.readings_undated:
        yield "Undated readings", f"{result.readings_undated:,}"
    if result.readings_repeated:
        yield "Repeated readings", f"{result.readings_repeated:,}"
