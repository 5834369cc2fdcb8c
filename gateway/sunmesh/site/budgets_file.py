"""The budgets file of `sunmesh plan`: a JSON object of node ids and joules."""

import json
import math
from pathlib import Path

from sunmesh.errors import InputError, suggest
from sunmesh.site.schema import Site
from sunmesh.site.toml_tables import place_of, spelled
from sunmesh.textfile import read_text


def load_budgets(path: Path, site: Site) -> dict[str, float]:
    """A budget for every node, in the site's order. One that the file leaves out has none."""
    try:
        given = json.loads(read_text(path), parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f'{path}: not valid JSON: {error}; write {{"node id": joules}}') from None
    if not isinstance(given, dict):
        raise InputError(f'{path}: not a JSON object; write {{"node id": joules}}')
    for name, joules in given.items():
        place = f"{path}: {place_of('', name)}"
        if name not in site.nodes:
            raise InputError(f"{place}: the site has no such node; {suggest(name, site.nodes)}")
        if site.nodes[name].mains and joules in (None, math.inf):
            given[name] = 0.0
        elif not (isinstance(joules, float) and 0 <= joules <= 1e15):
            raise InputError(f"{place}: {spelled(joules)} is no budget; write joules, 0 to 1e15")
    return {name: given.get(name, 0.0) for name in site.nodes}
