"""The names of the things that run short."""

from typing import Literal

from msgspec import Struct

Resource = Literal["energy", "duty", "burst", "air", "max_rate", "min_interval_s"]
"""A battery, a duty cycle, a node's window, the shared air, or a flow's or a mote's ceiling."""


class Limit(Struct, frozen=True):
    resource: Resource
    node: str | None
    """Whose it is; None for the shared air."""


def limit_name(limit: Limit, own: str | None = None) -> str:
    """Such as "the energy of elm", or for the node `own` itself, "its own energy"."""
    thing = {
        "energy": "energy",
        "duty": "duty cycle",
        "burst": "sending window",
        "air": "shared air",
        "max_rate": "max_rate",
        "min_interval_s": "ceiling (min_interval_s)",
    }[limit.resource]
    if limit.node is None:
        return f"the {thing}"
    return f"its own {thing}" if limit.node == own else f"the {thing} of {limit.node}"
