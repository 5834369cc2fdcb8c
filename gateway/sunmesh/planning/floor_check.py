"""Whether a site's radios can carry its floors, however full the batteries are."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

from sunmesh.planning.floor_stage import FloorStage
from sunmesh.planning.networks.network import Network
from sunmesh.planning.networks.radio_costs import ASSUMED_QUALITY, radio_network
from sunmesh.planning.networks.resources import Limit, limit_name
from sunmesh.planning.networks.site_network import site_network
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Site
from sunmesh.site.toml_tables import Problem, place_of
from sunmesh.wording import counted


def floor_problems(site: Site) -> Iterator[Problem]:
    """For a site with [radio]: one for each resource that is too short."""
    floors = FloorStage(1).serve(_network(site), np.full(len(site.nodes), np.inf)).floors
    sharing: dict[Limit, list[str]] = defaultdict(list)
    for name, limit in floors.stretched_by.items():
        sharing[limit].append(name)
    for limit, (name, *others) in sharing.items():
        fault = f"{limit_name(limit, name)} cannot carry this floor"
        mend = f"write {floors.intervals_s[name]:g}"
        if others:
            fault += f" with those of {counted(len(others), 'other mote')}"
            mend += ", and lengthen theirs alike"
        yield f"{place_of('nodes', name)}.max_interval_s", f"{fault}; {mend}"


def _network(site: Site) -> Network:
    """Where only live motes can tell the links, the best case: each hears every sink."""
    assert site.radio
    radios = (site.nodes[name] for name in site.nodes.keys() - set(site.leaves))
    is_placed = all(None not in (node.x, node.y) for node in radios)
    if site.links is not None or (site.radio.range_m and is_placed):
        return site_network(site)
    motes = [name for name, node in site.nodes.items() if not node.sink]
    links = dict.fromkeys(product(site.sinks, motes), ASSUMED_QUALITY)
    return radio_network(site, radio_profile(site), links)
