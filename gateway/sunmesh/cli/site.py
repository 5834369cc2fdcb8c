"""`sunmesh init` and `sunmesh check`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from sunmesh.cli.output import JsonOption, SiteArgument, print_result
from sunmesh.errors import InputError
from sunmesh.wording import counted, duration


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


def check(site_file: SiteArgument, as_json: JsonOption = False) -> None:
    """Check a site file, and say what is wrong with it."""
    from sunmesh.site.loading import load_site, refusal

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
    text = f"{site_file} is fine: {counted(nodes, 'node')}, {counted(flows, 'flow')}, {linked}."
    for floor_s, motes in sorted(Counter(floors_s.values()).items()):
        text += f"\nA reading at least every {duration(floor_s)} from {counted(motes, 'mote')}."
    counts = {"nodes": nodes, "links": links, "flows": flows}
    print_result({"name": site.name, **counts, "floors_s": floors_s}, text, as_json)
