"""What either live policy does differently for a mote whose charge or harvest is only estimated.

Its battery may be emptier than it seems, and it may not be heard again for hours. So the budget
falls away as the charge goes from 45% to 10% of the capacity, and the rest must last until the next
report but one.
"""

import numpy as np

from sunmesh.arrays import Floats

EASY_SHARE, EMPTY_SHARE = 0.45, 0.10
_DAY_S = 86_400
_FIRST_DAYS = 20


def safe_w(
    wanted_w: Floats, level_j: Floats, capacity_j: Floats, kept_j: Floats, unseen_s: Floats
) -> Floats:
    capacity_j = np.where(np.isfinite(capacity_j), capacity_j, 0)
    empty_j = EMPTY_SHARE * capacity_j
    taper_j = np.maximum((EASY_SHARE - EMPTY_SHARE) * capacity_j, 1e-9)
    ease = np.clip((level_j - empty_j) / taper_j, 0, 1)
    spare_j = np.maximum(level_j - np.maximum(kept_j, empty_j), 0)
    return np.minimum(wanted_w * ease, spare_j / unseen_s)


def first_w(level_j: Floats, kept_j: Floats, known_s: Floats) -> Floats:
    """No harvest can be estimated from one report, so its first day is paid from its charge."""
    unknown = np.maximum(1 - known_s / _DAY_S, 0)
    return unknown * np.maximum(level_j - kept_j, 0) / (_FIRST_DAYS * _DAY_S)
