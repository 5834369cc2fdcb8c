"""What is possible for a node, by its battery and its own past.

The bounds are wide, so that no true figure is touched. A false one within them is taken back by its
`Counter` at the next report.
"""

import math

from msgspec import Struct

from sunmesh.site.schema import Node

_BEYOND_THE_PAST = 10  # Times the most that a mote has shown so far.
_SUSPECT = 3  # Likewise.
_MOST_FIRST_W = 10.0
_BRIGHTEST_W_PER_CM2 = 0.15
_GAUGE_ERROR = 0.25  # This and the next are shares of the battery.
_SPENDING_ERROR = 0.05


class Bounds(Struct, array_like=True):
    harvest_w: float = 0.0
    """Between its last two reports. So is the next."""
    spending_w: float = 0.0
    peak_w: float = 0.0
    """The highest harvest that a later report has borne out. Likewise the charge."""
    fullest_j: float = 0.0

    def size_j(self, node: Node) -> float:
        """Of its battery: the capacity, or else the most that it has been seen to hold."""
        return node.capacity_j if node.capacity_j < math.inf else self.fullest_j

    def most_harvest_j(self, node: Node, span_s: float, shown_j: float) -> float:
        """`shown_j` is the harvest that its charge and spending bear out."""
        panel_w = node.panel_cm2 * node.panel_efficiency * _BRIGHTEST_W_PER_CM2
        most_w = max(_BEYOND_THE_PAST * max(self.peak_w, self.harvest_w), panel_w)
        return most_w * span_s + _GAUGE_ERROR * self.size_j(node) + 2 * max(shown_j, 0)

    def unknown_j(self, node: Node, span_s: float, battery_j: float, is_new: bool) -> float:
        """What may come on top while it has seen no sun, or `is_new` and its battery may spill."""
        has_room = battery_j < (1 - _GAUGE_ERROR) * node.capacity_j < math.inf
        if (self.peak_w or self.harvest_w) and (has_room or not is_new):
            return 0.0
        return self.size_j(node) + _MOST_FIRST_W * span_s

    def is_suspect(self, span_s: float, shown_j: float) -> bool:
        """Of its last harvest: possible, but neither usual nor borne out."""
        return self.harvest_w > _SUSPECT * self.peak_w and self.harvest_w * span_s > shown_j

    def most_spent_j(self, node: Node, span_s: float, change_j: float, planned_w: float) -> float:
        most_w = _BEYOND_THE_PAST * max(self.spending_w, planned_w, self.peak_w) or _MOST_FIRST_W
        return most_w * span_s + 2 * abs(change_j) + _SPENDING_ERROR * self.size_j(node)

    def most_charge_j(self, node: Node, last_j: float, gain_j: float, is_exact: bool) -> float:
        """`gain_j` is its harvest since it held `last_j`, or unless `is_exact`, a part of that."""
        held_j = max(self.fullest_j, last_j)
        if node.capacity_j == math.inf:
            return 2 * _BEYOND_THE_PAST * (held_j + gain_j) if held_j else math.inf
        most_j = (1 + _GAUGE_ERROR) * max(node.capacity_j, held_j)
        return min(most_j, last_j + gain_j + _GAUGE_ERROR * node.capacity_j) if is_exact else most_j
