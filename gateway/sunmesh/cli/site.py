"""`sunmesh init` and `sunmesh check`."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sunmesh.cli.output import JsonOption, SiteArgument, print_result
from sunmesh.cli.trace_options import TraceOptions, with_trace_options
from sunmesh.errors import InputError
from sunmesh.wording import counted, duration

if TYPE_CHECKING:
    from sunmesh.site.schema import Site
    from sunmesh.traces.trace import Trace


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("site.toml"),
    as_json: JsonOption = False,
) -> None:
    """Write a commented site file to start from."""
    from importlib.resources import files

    if path.is_dir():
        path /= "site.toml"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(files("sunmesh.site").joinpath("starter.toml").read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name another file") from None
    text = f"Wrote {path}. Describe your motes in it, then run: sunmesh check {path}"
    print_result({"path": str(path)}, text, as_json)


@with_trace_options
def check(
    site_file: SiteArgument,
    trace_options: TraceOptions,
    trace_files: Annotated[
        list[Path] | None,
        typer.Option(
            "--trace", metavar="FILE", help="Name the motes that this weather would starve."
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check a site file, and say what is wrong with it."""
    from sunmesh.site.loading import load_site, refusal

    if not trace_files and trace_options != TraceOptions():
        raise InputError("--trace: the options for reading a trace need one; add --trace FILE")
    site = load_site(site_file)
    sources = {flow.source for flow in site.flows}
    floors_s = {
        name: node.max_interval_s
        for name, node in site.nodes.items()
        if node.max_interval_s and name in sources
    }
    if floors_s and site.radio:
        from sunmesh.planning.floor_check import floor_problems

        if problems := list(floor_problems(site)):
            raise refusal(site_file, problems)
    links = None if site.links is None else len(set(map(frozenset, site.links)))
    nodes, flows = len(site.nodes), len(site.flows)
    linked = "links as the motes report them" if links is None else counted(links, "link")
    if site.leaves and len(site.leaves) + len(site.sinks) == nodes:
        linked = "and no need of links"
    without: dict[str, Any] = {}
    told = ""
    if trace_files:
        without, told = _under_weather(site_file, site, trace_options.read(trace_files))
    verdict = "is well formed" if without else "is fine"
    text = f"{site_file} {verdict}: {counted(nodes, 'node')}, {counted(flows, 'flow')}, {linked}."
    for floor_s, motes in sorted(Counter(floors_s.values()).items()):
        text += f"\nA reading at least every {duration(floor_s)} from {counted(motes, 'mote')}."
    result: dict[str, Any] = {"name": site.name, "nodes": nodes, "links": links, "flows": flows}
    result |= {"floors_s": floors_s} | ({"without": without} if trace_files else {})
    print_result(result, text + told, as_json)
    if without:
        raise typer.Exit(1)


def _under_weather(site_file: Path, site: "Site", trace: "Trace") -> tuple[dict[str, Any], str]:
    """The motes that would go without, for JSON and in words."""
    from sunmesh.control.slots.budgets import check_runs_live
    from sunmesh.replay.shortfalls import shortfalls
    from sunmesh.replay.simulation import setting_of
    from sunmesh.report.size_phrases import shortfall_lines
    from sunmesh.site.loading import about

    with about(site_file):
        check_runs_live(site)
        setting = setting_of(site, trace, None)
        found = shortfalls(setting)
    told = "".join(f"\n{line}" for line in shortfall_lines(setting, trace.start, found))
    return {name: asdict(shortfall) for name, shortfall in found.items()}, told
