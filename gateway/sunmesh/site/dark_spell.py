"""The charge that a mote with a floor keeps in hand, so that the floor outlasts the dark."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Node, Site

_DAY_S = 86_400
_NIGHT_S = 10 * 3600
# What the mesh costs a mote beyond its sleep, as a share of the power of listening.
DOZING_SHARE = 0.003
AWAKE_SHARE = 0.007
_MOST_KEPT = 0.6  # Of the charge above the reserve. A small battery must still be of use.

Some = Floats | float


class Levels(NamedTuple):
    doze_j: float
    """With less, the charge above the reserve would not carry the dark spell, and it dozes."""
    keep_j: float
    """A night awake more. Only what lies above it goes on further readings, or ends a doze."""


class Draw(NamedTuple):
    """What a mote spends with only its own floor."""

    reading_w: float
    """The part of each of the others that goes on the readings."""
    logging_w: float
    dozing_w: float
    awake_w: float


def levels(site: Site, node: Node) -> Levels:
    """Both are the reserve for a node that has no floor."""
    if not node.max_interval_s or node.mains:
        return Levels(node.reserve_j, node.reserve_j)
    draw, sizes = floor_draw(site, node), (node.capacity_j, node.reserve_j)
    return Levels(*map(float, levels_for(*sizes, draw.dozing_w, draw.awake_w, site.dark_days)))


def levels_for(
    capacity_j: Some, reserve_j: Some, dozing_w: Some, awake_w: Some, dark_days: Some
) -> tuple[Floats, Floats]:
    spell_j, night_j = dark_days * _DAY_S * dozing_w, _NIGHT_S * awake_w
    scale = np.minimum(
        _MOST_KEPT * (capacity_j - reserve_j) / np.maximum(spell_j + night_j, 1e-9), 1
    )
    return reserve_j + scale * spell_j, reserve_j + scale * (spell_j + night_j)


def days_to_keep_most(capacity_j: Some, reserve_j: Some, dozing_w: Floats, awake_w: Some) -> Floats:
    """The `dark_days` from which on the battery, and not that key, limits what is kept."""
    return (_MOST_KEPT * (capacity_j - reserve_j) - _NIGHT_S * awake_w) / (_DAY_S * dozing_w)


def levels_of_all(site: Site) -> tuple[Floats, Floats]:
    """Each node's `doze_j`, and each one's `keep_j`."""
    of_kind = cache(partial(levels, site))
    doze_j, keep_j = np.array([of_kind(node) for node in site.nodes.values()], float).T
    return doze_j, keep_j


def floor_draw(site: Site, node: Node) -> Draw:
    assert node.max_interval_s
    if site.radio and node.via == "mesh":
        radio = radio_profile(site)
        reading_w = radio.sense_j / node.max_interval_s
        floor_w = radio.sleep_w + reading_w
        least_share = DOZING_SHARE if radio.with_turns.allows_dozing else AWAKE_SHARE
        mesh_w = (share * radio.listen_w for share in (least_share, AWAKE_SHARE))
        return Draw(reading_w, floor_w, *(floor_w + each_w for each_w in mesh_w))
    reading_w = node.reading_j / node.max_interval_s
    return Draw(reading_w, *[node.upkeep_j / site.slot_s + reading_w] * 3)
