"""`sunmesh replay`."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sunmesh.cli import output, study
from sunmesh.cli.output import print_facts, print_table
from sunmesh.cli.trace_options import TraceFiles, TraceOptions, with_trace_options
from sunmesh.errors import InputError
from sunmesh.site.choices import PolicyName
from sunmesh.wording import counted

if TYPE_CHECKING:
    from sunmesh.replay.simulation import ReplayResult
    from sunmesh.site.schema import Site

_MOST_ROWS = 10


def _of_policy(metavar: str, text: str) -> Any:
    return typer.Option(
        metavar=metavar, help=text, rich_help_panel="In place of keys of \\[policy]"
    )


@with_trace_options
def replay(
    site_file: output.SiteArgument,
    trace_files: TraceFiles,
    trace_options: TraceOptions,
    slots: study.SlotsOption = None,
    policy: Annotated[PolicyName | None, typer.Option(help="In place of the site's.")] = None,
    step: Annotated[float | None, _of_policy("H", "The step size of dualnet.")] = None,
    iterations: Annotated[int | None, _of_policy("N", "Of dualnet, in each slot.")] = None,
    v: Annotated[float | None, _of_policy("V", "Of esa; by default the best of a sweep.")] = None,
    rate: Annotated[
        float | None, _of_policy("X", "Of fixed-tree; by default the highest safe.")
    ] = None,
    hidden_harvest: Annotated[
        bool,
        typer.Option("--hidden-harvest", help="At a full battery, measure only what is used."),
    ] = False,
    solver: study.RouterOption = "warm",
    out: study.OutOption = None,
    influxdb: Annotated[
        bool, typer.Option("--influxdb", help="Load it into the site's InfluxDB, to end now.")
    ] = False,
    dask: study.DaskOption = None,
    as_json: output.JsonOption = False,
) -> None:
    """Run a site's policy and router on recorded weather."""
    from sunmesh.replay import simulation
    from sunmesh.replay.runs import run_of
    from sunmesh.replay.sweeps import open_sweep
    from sunmesh.report import phrases, tables
    from sunmesh.site.loading import about, load_site

    site = load_site(site_file)
    keys = _policy_keys(
        policy or site.policy.name, step=step, iterations=iterations, v=v, rate=rate
    )
    trace = trace_options.read(trace_files)
    with about(site_file), study.writing_into(out), ExitStack() as stack:
        setting = simulation.with_policy(simulation.setting_of(site, trace, slots, solver), **keys)
        setting = simulation.with_hidden_harvest(setting) if hidden_harvest else setting
        site, observers = setting.site, list[simulation.Observer]()
        if influxdb:
            from sunmesh.replay.to_influxdb import loading

            tag, recording = stack.enter_context(loading(site, setting.slots))
            observers.append(recording.observe)
        advance = stack.enter_context(output.progress("Replaying", setting.slots))
        observers.append(lambda _, rates: advance(len(rates)))
        if site.policy.name == "esa":
            setting = simulation.tuned(setting, stack.enter_context(open_sweep(dask)))
        if out:
            from sunmesh.report.of_runs import write_runs_page

            observers.append(stack.enter_context(tables.slot_table(out, site, trace.start)))
            result = (run := run_of(setting, observers)).result
            tables.write_summary(out, asdict(result))
            tables.write_runs(out, setting, [run], trace.start)
            origin = study.origin(site_file, site, trace_files, trace.start)
            write_runs_page(out, setting, [run], origin)
        else:
            result = simulation.Replay(setting).run(observers)

    if as_json:
        output.print_json(asdict(result) | ({"influxdb_site": tag} if influxdb else {}))
        return
    print(f"{site.name} under {site.policy.name}: {phrases.period(setting, trace.start)}\n")
    _print_summary(site, result)
    study.tell_of_report(out)
    if influxdb:
        thinned = f", one slot in {recording.every}" if recording.every > 1 else ""
        print(f"InfluxDB has it as the site {tag},")
        print(f"from {recording.start.astimezone():%Y-%m-%d %H:%M} until now{thinned}.")


def _policy_keys(name: str, **options: float | None) -> dict[str, Any]:
    """The options that are given, checked as the site file's keys are."""
    from sunmesh.site.schema import Policy
    from sunmesh.site.toml_tables import TableReader

    given = {key: value for key, value in options.items() if value is not None}
    for key in given:
        if (owner := {"v": "esa", "rate": "fixed-tree"}.get(key, "dualnet")) != name:
            raise InputError(f"--{key}: is for {owner}; add --policy {owner}")
    reader = TableReader(Path())
    keys = reader.values(Policy, given | {"name": name}, "")
    for key, fault in reader.problems:
        raise InputError(f"--{key}: {fault}")
    return keys


def _print_summary(site: Site, result: ReplayResult) -> None:
    from sunmesh.report.phrases import settings_of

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
    if lost_j := sum(totals.lost_j for totals in motes.values()):
        facts.append(("Lost in the batteries", f"{lost_j:,.0f} J"))
    if result.settings and result.policy != "scheme-lb":
        facts.append(("Settings", settings_of(result)))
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
        *joules, starved_share, _ = asdict(motes[name]).values()
        rows.append((name, *(f"{amount:,.0f}" for amount in joules), f"{starved_share:.1%}"))
    print_table(("Mote", "Harvested, J", "Spent, J", "Spilled, J", "Battery, J", "Starved"), rows)
