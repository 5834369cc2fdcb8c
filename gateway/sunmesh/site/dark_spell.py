"""The charge that a mote with a floor keeps in hand, so that the floor outlasts the dark."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Node, Site

_DAY_S = 86_400
_NIGHT_S = 16 * 3600
# What the mesh costs a mote beyond its sleep, as a share of the power of listening.
DOZING_SHARE = 0.003
AWAKE_SHARE = 0.007
_MOST_KEPT = 0.6  # Of the charge above the reserve. A small battery must still be of use.


class Levels(NamedTuple):
    doze_j: float
    """With less, the charge above the reserve would not carry the dark spell, and it dozes."""
    keep_j: float
    """A night awake more. Only what lies above it goes on further readings, or ends a doze."""


def levels(site: Site, node: Node) -> Levels:
    """Both are the reserve for a node that has no floor."""
    if not node.max_interval_s or node.mains:
        return Levels(node.reserve_j, node.reserve_j)
    dozing_w, awake_w = _floor_w(site, node, node.max_interval_s)
    spell_j, night_j = site.dark_days * _DAY_S * dozing_w, _NIGHT_S * awake_w
    scale = min(_MOST_KEPT * (node.capacity_j - node.reserve_j) / (spell_j + night_j or 1), 1)
    return Levels(node.reserve_j + scale * spell_j, node.reserve_j + scale * (spell_j + night_j))


def levels_of_all(site: Site) -> tuple[Floats, Floats]:
    """Each node's `doze_j`, and each one's `keep_j`."""
    of_kind = cache(partial(levels, site))
    doze_j, keep_j = np.array([of_kind(node) for node in site.nodes.values()], float).T
    return doze_j, keep_j


def _floor_w(site: Site, node: Node, interval_s: float) -> tuple[float, float]:
    """What it spends with only its floor: dozing, and awake."""
    if site.radio and node.via == "mesh":
        radio = radio_profile(site)
        floor_w = radio.sleep_w + radio.sense_j / interval_s
        return floor_w + DOZING_SHARE * radio.listen_w, floor_w + AWAKE_SHARE * radio.listen_w
    floor_w = node.upkeep_j / site.slot_s + node.reading_j / interval_s
    return floor_w, floor_w
