"""The charge that a mote with a floor keeps in hand, so that the floor outlasts the dark."""

from typing import NamedTuple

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
    """Both are the reserve for a node that has no floor, or no radio of this site's."""
    if not (site.radio and node.max_interval_s) or node.mains:
        return Levels(node.reserve_j, node.reserve_j)
    radio = radio_profile(site)
    floor_w = radio.sleep_w + radio.sense_j / node.max_interval_s
    spell_j = site.dark_days * _DAY_S * (floor_w + DOZING_SHARE * radio.listen_w)
    night_j = _NIGHT_S * (floor_w + AWAKE_SHARE * radio.listen_w)
    scale = min(_MOST_KEPT * (node.capacity_j - node.reserve_j) / (spell_j + night_j or 1), 1)
    return Levels(node.reserve_j + scale * spell_j, node.reserve_j + scale * (spell_j + night_j))
