"""Which allocations to publish: those that changed, and those whose lease is half spent."""

import math
from collections.abc import Mapping

from sunmesh.control.effects import Now
from sunmesh.mqtt.messages import Allocation


class Leases:
    def __init__(self) -> None:
        self.current: dict[str, Allocation] = {}
        self._renew_at_s: dict[str, float] = {}

    def offer(self, node: str, allocation: Allocation, now: Now, renewable: bool = True) -> bool:
        """Make this the node's allocation if it is worth publishing, and tell whether it was."""
        held = self.current.get(node)
        if held and _alike(held, allocation) and now.monotonic_s < self._renew_at_s[node]:
            return False
        self.current[node] = allocation
        lasts_s = allocation.valid_s / 2 - allocation.slot_s / 2 if renewable else math.inf
        self._renew_at_s[node] = now.monotonic_s + lasts_s
        return True


def _alike(one: Allocation, other: Allocation) -> bool:
    return (
        math.isclose(one.budget_j or 0, other.budget_j or 0)
        and one.window == other.window
        and _close(one.rates, other.rates)
        and one.routes.keys() == other.routes.keys()
        and all(_close(shares, other.routes[key]) for key, shares in one.routes.items())
    )


def _close(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    return one.keys() == other.keys() and all(
        math.isclose(value, other[key]) for key, value in one.items()
    )
