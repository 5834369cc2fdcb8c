"""The best spending of one battery whose future is known.

All that is spent by each slot must lie between two curves: no more than there was, and enough to
leave room for what comes. The shortest line between them is best for every concave μ at once.
"""

from collections import deque

import numpy as np

from sunmesh.arrays import Floats

_Point = tuple[float, float]


def best_spending(harvest_j: Floats, initial_j: float, capacity_j: float) -> tuple[Floats, Floats]:
    """The corners of the cumulative spending: their slots, and the joules spent by then.

    `initial_j` and `capacity_j` are counted from the reserve, so the first may be below 0.
    """
    had_j = initial_j + np.concatenate(([0.0], np.cumsum(harvest_j)))
    is_corner = np.concatenate(([False], np.diff(harvest_j) != 0, [True]))
    is_corner[1:-1] |= (had_j[:-2] < 0) & (had_j[2:] > 0)  # Where it first gets above the reserve.
    slots, most_j = np.flatnonzero(is_corner), np.maximum(had_j[is_corner], 0)
    least_j = np.maximum(had_j[is_corner] - capacity_j, 0)
    least_j[-1] = most_j[-1]  # Nothing is left over.

    corners: list[_Point] = [(0, 0.0)]
    ceiling: deque[_Point] = deque()
    floor: deque[_Point] = deque()
    for slot, most, least in zip(slots.tolist(), most_j.tolist(), least_j.tolist(), strict=True):
        _narrow(corners, ceiling, floor, (slot, most), 1)
        _narrow(corners, floor, ceiling, (slot, least), -1)
    corners += ceiling or floor
    return tuple(np.transpose(corners))


def _narrow(
    corners: list[_Point], own: deque[_Point], other: deque[_Point], point: _Point, side: int
) -> None:
    """Add a point to one wall of the funnel. Where it crosses the other, there is a corner."""

    def is_inside(start: _Point, through: _Point) -> bool:
        rise, run = through[1] - start[1], through[0] - start[0]
        return side * ((point[1] - start[1]) * run - rise * (point[0] - start[0])) <= 0

    while own and is_inside(own[-2] if len(own) > 1 else corners[-1], own[-1]):
        own.pop()
    while not own and other and other[0][0] < point[0] and is_inside(corners[-1], other[0]):
        corners.append(other.popleft())
    own.append(point)
