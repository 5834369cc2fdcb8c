"""`sunmesh size`."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from sunmesh.cli import output, study
from sunmesh.cli.trace_options import TraceFiles, TraceOptions, with_trace_options
from sunmesh.errors import InputError
from sunmesh.site.choices import LivePolicyName

if TYPE_CHECKING:
    from sunmesh.replay.schemes.base import Setting
    from sunmesh.replay.sizing import Sizing

_MOST_ROWS = 10


@with_trace_options
def size(
    site_file: output.SiteArgument,
    trace_files: TraceFiles,
    trace_options: TraceOptions,
    outage: Annotated[
        float,
        typer.Option(
            metavar="P", help="The share of slots in which a mote without a floor may run out."
        ),
    ] = 0.01,
    policy: Annotated[
        LivePolicyName | None, typer.Option(help="In place of the site's policy.")
    ] = None,
    slots: study.SlotsOption = None,
    out: study.OutOption = None,
    dask: study.DaskOption = None,
    as_json: output.JsonOption = False,
) -> None:
    """Find each mote's smallest battery and panel, and where a larger panel would help most."""
    from sunmesh.replay.runs import run_of
    from sunmesh.replay.simulation import setting_of, with_policy
    from sunmesh.replay.sizing import size_site, with_sizes
    from sunmesh.replay.sweeps import open_sweep
    from sunmesh.report import of_sizing, phrases, tables
    from sunmesh.site.loading import about, load_site

    if not 0 < outage < 1:
        raise InputError(f"--outage: {outage:g} is not allowed; write a share such as 0.01")
    site = load_site(site_file)
    trace = trace_options.read(trace_files)
    with about(site_file), study.writing_into(out):
        setting = with_policy(setting_of(site, trace, slots), name=policy or site.policy.name)
        with open_sweep(dask) as mapper, output.progress("Sizing", 1) as advance:
            sizing = size_site(setting, outage, mapper, advance)
        if out:
            sized = with_sizes(setting, sizing)
            with output.progress("Replaying with those batteries", sized.slots) as advance:
                run = run_of(sized, [lambda _, rates: advance(len(rates))])
            tables.write_summary(out, asdict(sizing))
            tables.write_sizes(out, sizing)
            tables.write_runs(out, sized, [run], trace.start)
            origin = study.origin(site_file, site, trace_files, trace.start)
            of_sizing.write_sizing_page(out, setting, sizing, run, origin)

    if as_json:
        output.print_json(asdict(sizing))
        return
    print(f"{site.name} under {sizing.policy}: {phrases.period(setting, trace.start)}\n")
    _print_summary(setting, sizing)
    study.tell_of_report(out)


def _print_summary(setting: Setting, sizing: Sizing) -> None:
    from sunmesh.report import size_phrases as phrases

    for table in phrases.size_tables(setting, sizing):
        count = len(table.rows)
        which = f", for the {_MOST_ROWS} of {count:,} motes that need most" * (count > _MOST_ROWS)
        print(f"{table.title}{which}:")
        output.print_table(table.header, table.rows[:_MOST_ROWS])
    for note in phrases.notes(setting, sizing):
        print(note, end="\n\n")
    name = phrases.by_need(sizing)[0]
    size = sizing.nodes[name]
    load = "its floor" if size.floor_j else "a steady load of today's mean harvest"
    print(f"For {load}, with a larger panel, {name} would need:")
    sizes = [phrases.battery(each, setting.site.nodes[name]) for each in size.trade_off_j]
    header = ["Panel", *(f"× {scale:g}" for scale in sizing.panel_scales)]
    output.print_table(header, [["Battery, J", *sizes]])
    if gains := phrases.gain_rows(sizing):
        print("A panel larger by a quarter would gain the network most at:")
        output.print_table(("Mote", "Utility", "Of the whole"), gains[:5])
    else:
        print(phrases.NO_GAIN)
