"""What a replay needs of a harvest, whether it comes from the weather or from an array."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from sunmesh.arrays import Floats

CELLS_AT_ONCE = 2**16
"""Slots × nodes: enough to hide numpy's overhead, and still in the cache."""


class Supply(Protocol):
    @property
    def slots(self) -> int: ...

    def joules(self, start: int, stop: int) -> Floats:
        """Slots × nodes."""

    def mean_j(self, slots: int) -> Floats:
        """Each node's mean over the first `slots`."""

    def thawed(self) -> "Supply":
        """With what frost withholds. If it withholds nothing, this is the very same object."""


@dataclass(frozen=True)
class GivenSupply:
    harvested_j: Floats

    @property
    def slots(self) -> int:
        return len(self.harvested_j)

    def joules(self, start: int, stop: int) -> Floats:
        return self.harvested_j[start:stop]

    def mean_j(self, slots: int) -> Floats:
        return self.harvested_j[:slots].mean(axis=0)

    def thawed(self) -> "GivenSupply":
        return self


def stretches(supply: Supply, slots: int, at_once: int, start: int = 0) -> Iterator[Floats]:
    for first in range(start, slots, at_once):
        yield supply.joules(first, min(first + at_once, slots))


def slots_at_once(columns: int) -> int:
    return max(CELLS_AT_ONCE // columns, 1)
