"""Which allocations to publish: those that changed, and those whose lease is half spent."""

import math
from collections.abc import Container, Mapping

from sunmesh.control.effects import Now
from sunmesh.mqtt.messages import Allocation


class Leases:
    def __init__(self) -> None:
        self.current: dict[str, Allocation] = {}
        self._issued_s: dict[str, float] = {}

    def of(self, nodes: Container[str]) -> "Leases":
        """Those of these nodes, each due to be published again."""
        kept = Leases()
        kept.current = {node: lease for node, lease in self.current.items() if node in nodes}
        return kept

    def offer(self, node: str, allocation: Allocation, now: Now, renewable: bool = True) -> bool:
        """Make this the node's allocation if it is worth publishing, and tell whether it was."""
        held = self.current.get(node)
        age_s = now.monotonic_s - self._issued_s.get(node, -math.inf)
        is_due = renewable and age_s >= (allocation.valid_s - allocation.slot_s) / 2
        if held and _alike(held, allocation) and not is_due:
            return False
        self.current[node], self._issued_s[node] = allocation, now.monotonic_s
        return True


def _alike(one: Allocation, other: Allocation) -> bool:
    return (
        math.isclose(one.budget_j or 0, other.budget_j or 0)
        and one.valid_s == other.valid_s
        and one.window == other.window
        and (one.max_interval_s, one.min_interval_s) == (other.max_interval_s, other.min_interval_s)
        and _close(one.rates, other.rates)
        and one.routes.keys() == other.routes.keys()
        and all(_close(shares, other.routes[key]) for key, shares in one.routes.items())
    )


def _close(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    return one.keys() == other.keys() and all(
        math.isclose(value, other[key]) for key, value in one.items()
    )
