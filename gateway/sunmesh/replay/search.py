"""The smallest size that suffices, where trying many at once costs little more than trying one."""

from collections.abc import Callable

import numpy as np

from sunmesh.arrays import Floats, Mask


def smallest(
    suffices: Callable[[Floats], Mask], low: Floats, high: Floats, rounds: int, at_once: int
) -> Floats:
    """For each case, the first size from which on all suffice; NaN if even `high` does not.

    `suffices` is asked about sizes × cases. Each round narrows the range to one of its parts.
    """
    each, is_found = np.arange(len(low)), np.zeros(len(low), bool)
    for _ in range(rounds):
        sizes = np.geomspace(low, high, at_once + 1)
        enough = suffices(sizes[1:])
        is_found |= enough[-1]
        first = at_once - np.cumprod(enough[::-1], axis=0).sum(axis=0).clip(min=1)
        low, high = sizes[first, each], sizes[first + 1, each]
    return np.where(is_found, high, np.nan)
