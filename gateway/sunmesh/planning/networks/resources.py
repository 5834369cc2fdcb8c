"""The names of the things that run short."""

from typing import Literal

from msgspec import Struct

Resource = Literal["energy", "duty", "burst", "air", "max_rate"]
"""A battery's budget, a duty cycle, a node's window, the shared air, or a flow's own ceiling."""


class Limit(Struct, frozen=True):
    resource: Resource
    node: str | None
    """Whose it is; None for the shared air."""
