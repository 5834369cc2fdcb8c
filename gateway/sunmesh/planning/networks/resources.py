"""The names of the things that run short."""

from typing import Literal

from msgspec import Struct

Resource = Literal["energy", "duty", "burst", "air", "max_rate", "min_interval_s"]
"""A battery, a duty cycle, a node's window, the shared air, or a flow's or a mote's ceiling."""


class Limit(Struct, frozen=True):
    resource: Resource
    node: str | None
    """Whose it is; None for the shared air."""
