"""Which radios hear each other, where no live motes can tell: in emulation and in replay."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from sunmesh.errors import SiteError
from sunmesh.site.schema import Site
from sunmesh.site.toml_tables import place_of

_CLEAR_SHARE = 0.8  # Beyond this part of the range, reception fades to nothing.
_INTERFERENCE_SHARE = 2.0
_DB_PER_DECADE = 30.0


class RadioPath(NamedTuple):
    one: str
    other: str
    reception: float
    """The share of frames that distance lets through; 0 where they only interfere."""
    margin_db: int


def radio_paths(site: Site) -> Iterator[RadioPath]:
    """Listed links are clear, and every radio disturbs every other. Otherwise positions decide."""
    assert site.radio is not None
    leaves = set(site.leaves)
    radios = {name: node for name, node in site.nodes.items() if name not in leaves}
    if site.links is not None or len(radios) == len(site.sinks):
        listed = set(map(frozenset, site.links or ()))
        for one, other in combinations(radios, 2):
            yield RadioPath(one, other, float({one, other} in listed), 20)
        return
    if (range_m := site.radio.range_m) is None:
        raise SiteError("radio.range_m: missing; without live motes, give it, or list links")
    places = {}
    for name, node in radios.items():
        if node.x is None or node.y is None:
            raise SiteError(f"{place_of('nodes', name)}: has no place; give it x and y, in metres")
        places[name] = node.x, node.y
    for one, other in combinations(radios, 2):
        share = max(math.dist(places[one], places[other]) / range_m, 0.01)
        if share < _INTERFERENCE_SHARE:
            reception = min(max((1 - share) / (1 - _CLEAR_SHARE), 0.0), 1.0)
            yield RadioPath(one, other, reception, round(-_DB_PER_DECADE * math.log10(share)))
