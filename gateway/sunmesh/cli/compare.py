"""`sunmesh compare`."""

from dataclasses import asdict
from typing import Annotated

import typer

from sunmesh.cli import output, study
from sunmesh.cli.trace_options import TraceFiles, TraceOptions, with_trace_options
from sunmesh.errors import InputError, suggest
from sunmesh.site.choices import POLICIES


@with_trace_options
def compare(
    site_file: output.SiteArgument,
    trace_files: TraceFiles,
    trace_options: TraceOptions,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P", help="Repeat it, or use commas. By default all that suit the site."
        ),
    ] = None,
    slots: study.SlotsOption = None,
    solver: study.RouterOption = "warm",
    out: study.OutOption = None,
    dask: study.DaskOption = None,
    as_json: output.JsonOption = False,
) -> None:
    """Run several policies on one site and trace."""
    from sunmesh.replay.runs import compare_policies
    from sunmesh.replay.schemes.distributed import unsuited
    from sunmesh.replay.simulation import setting_of
    from sunmesh.replay.sweeps import open_sweep
    from sunmesh.report import of_runs, phrases, tables
    from sunmesh.site.loading import about, load_site

    names, site = _chosen(policy or []), load_site(site_file)
    trace = trace_options.read(trace_files)
    with about(site_file), study.writing_into(out), open_sweep(dask) as mapper:
        setting, runs = setting_of(site, trace, slots, solver), []
        left_out = ("dualnet", "esa") if unsuited(setting) else ()
        names = names or [name for name in POLICIES if name not in left_out]
        with output.progress("Comparing", len(names)) as advance:
            for run in compare_policies(setting, names, mapper):
                runs.append(run)
                advance(1)
        summary = {"policies": {run.result.policy: asdict(run.result) for run in runs}}
        if out:
            tables.write_summary(out, summary)
            tables.write_runs(out, setting, runs, trace.start)
            origin = study.origin(site_file, site, trace_files, trace.start)
            of_runs.write_runs_page(out, setting, runs, origin)

    if as_json:
        output.print_json(summary)
        return
    print(f"{site.name}: {phrases.period(setting, trace.start)}")
    print(f"The upper bound (Scheme-UB) is {runs[0].result.upper_bound:.6g}.")
    output.print_table(phrases.POLICY_HEADER, (phrases.policy_row(setting, r.result) for r in runs))
    study.tell_of_report(out)


def _chosen(words: list[str]) -> list[str]:
    names = [name.strip() for word in words for name in word.split(",")]
    for name in names:
        if name not in POLICIES:
            raise InputError(f"--policy: there is no {name}; {suggest(name, POLICIES)}")
    return list(dict.fromkeys(names))
