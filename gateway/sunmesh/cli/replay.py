"""`sunmesh replay`."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from sunmesh.cli.output import (
    ColumnOption,
    DateOrderOption,
    FromOption,
    JsonOption,
    SiteArgument,
    SolverName,
    ToOption,
    TraceOption,
    UtcOption,
    ZoneOption,
    print_facts,
    print_json,
    print_table,
    progress,
)
from sunmesh.cli.trace import read_weather
from sunmesh.errors import InputError
from sunmesh.wording import counted

if TYPE_CHECKING:
    from sunmesh.arrays import Floats
    from sunmesh.planning.battery import Stretch
    from sunmesh.replay.simulation import ReplayResult
    from sunmesh.site.schema import Site

_MOST_ROWS = 10


def replay(
    site_file: SiteArgument,
    trace_files: TraceOption,
    slots: Annotated[
        int | None, typer.Option(metavar="N", help="Stop after this many slots.")
    ] = None,
    policy: Annotated[
        Literal["scheme-lb"] | None, typer.Option(help="In place of the site's policy.")
    ] = None,
    solver: Annotated[SolverName, typer.Option(help="Which router solves the slots.")] = "warm",
    column: ColumnOption = None,
    start: FromOption = None,
    end: ToOption = None,
    date_order: DateOrderOption = None,
    zone: ZoneOption = None,
    utc: UtcOption = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write CSV tables into this folder.")
    ] = None,
    influxdb: Annotated[
        bool, typer.Option("--influxdb", help="Load it into the site's InfluxDB, to end now.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Run a site's policy and router on recorded weather."""
    from msgspec.structs import replace

    from sunmesh.replay import simulation, tables
    from sunmesh.replay.harvest import Harvest
    from sunmesh.site.loading import about, load_site

    site = load_site(site_file)
    trace = read_weather(trace_files, column, start, end, date_order, zone, utc)
    if policy:
        site = replace(site, policy=replace(site.policy, name=policy))

    with about(site_file), ExitStack() as stack:
        slots = simulation.slots_to_replay(Harvest(site, trace), slots)
        advance = stack.enter_context(progress("Replaying", slots))
        observers: list[simulation.Observer] = [lambda _, rates: advance(len(rates))]
        if influxdb:
            from sunmesh.replay.to_influxdb import loading

            tag, recording = stack.enter_context(loading(site, slots))
            observers.append(recording.observe)
        if out:
            try:
                out.mkdir(parents=True, exist_ok=True)
                observers.append(stack.enter_context(tables.slot_table(out, site, trace.start)))
            except OSError as error:
                raise InputError(f"--out: {out}: {error.strerror}; name another folder") from None

        def observe(stretch: Stretch, rates: Floats) -> None:
            for observer in observers:
                observer(stretch, rates)

        result = simulation.replay_site(site, trace, slots, solver=solver, observer=observe)
    if out:
        tables.write_totals(out, site, result)

    if as_json:
        print_json(asdict(result) | ({"influxdb_site": tag} if influxdb else {}))
    else:
        days = result.slots * site.slot_s / 86400
        period = f"{counted(result.slots, 'slot')} ({days:.3g} days)"
        print(f"{site.name} under {site.policy.name}: {period} from {trace.start:%Y-%m-%d %H:%M}\n")
        _print_summary(site, result)
        if influxdb:
            thinned = f", one slot in {recording.every}" if recording.every > 1 else ""
            print(f"InfluxDB has it as the site {tag},")
            print(f"from {recording.start.astimezone():%Y-%m-%d %H:%M} until now{thinned}.")


def _print_summary(site: Site, result: ReplayResult) -> None:
    def bound(value: float) -> str:
        return f"{value:.6g}" + (f"  (reached {result.utility / value:.1%})" if value else "")

    motes = {name: totals for name, totals in result.nodes.items() if not site.nodes[name].mains}
    harvested_j = sum(totals.harvested_j for totals in motes.values())
    spilled_j = sum(totals.spilled_j for totals in motes.values())
    facts = [
        ("Utility of the mean rates", f"{result.utility:.6g}"),
        ("Mean utility of a slot", f"{result.mean_slot_utility:.6g}"),
        ("Upper bound (Scheme-UB)", bound(result.upper_bound)),
    ]
    if result.upper_bound_with_charge > 1.001 * result.upper_bound:
        facts.append(("  with the initial charge", bound(result.upper_bound_with_charge)))
    facts.append(("Harvested", f"{harvested_j:,.0f} J, of which {spilled_j:,.0f} J spilled"))
    if result.fallbacks:
        facts.append(("The solver failed in", counted(result.fallbacks, "slot")))
    print_facts(facts)

    flows = sorted(zip(result.rates, site.flows, strict=True), key=lambda pair: pair[0])
    if len(flows) > _MOST_ROWS:
        print(f"\nThe {_MOST_ROWS} slowest of {len(flows):,} flows:", end="")
    print_table(
        ("Source", "Destination", "Mean rate"),
        ((flow.source, flow.destination, f"{rate:.4g}") for rate, flow in flows[:_MOST_ROWS]),
        text_columns=2,
    )
    worst = sorted(motes, key=lambda name: (-motes[name].starved_share, motes[name].harvested_j))
    if len(worst) > _MOST_ROWS:
        print(f"The {_MOST_ROWS} most starved of {len(worst):,} motes:", end="")
    rows = []
    for name in worst[:_MOST_ROWS]:
        *joules, starved_share = asdict(motes[name]).values()
        rows.append((name, *(f"{amount:,.0f}" for amount in joules), f"{starved_share:.1%}"))
    print_table(("Mote", "Harvested, J", "Spent, J", "Spilled, J", "Battery, J", "Starved"), rows)
