"""What either live policy does differently for a mote whose charge or harvest is only estimated.

Its battery may be emptier than it seems, and it may not be heard again for hours. So the budget
falls away well before the battery seems empty, and what is left must last until the next report
but one.
"""

import numpy as np

from sunmesh.arrays import Floats, Mask

# The shares of the capacity at which the budget is nothing, and at which it is whole. Cells of one
# chemistry differ by as much as 30 points at one voltage.
_BY_VOLTAGE, _BY_GAUGE = (0.2, 0.55), (0.1, 0.3)
_DAY_S = 86_400
_FIRST_DAYS = 20


def safe_w(
    wanted_w: Floats,
    level_j: Floats,
    capacity_j: Floats,
    kept_j: Floats,
    unseen_s: Floats,
    by_voltage: Mask,
) -> Floats:
    shares = np.where(by_voltage[:, None], _BY_VOLTAGE, _BY_GAUGE).T
    empty_j, easy_j = shares * np.where(np.isfinite(capacity_j), capacity_j, 0)
    ease = np.clip((level_j - empty_j) / np.maximum(easy_j - empty_j, 1e-9), 0, 1)
    spare_j = np.maximum(level_j - np.maximum(kept_j, empty_j), 0)
    return np.minimum(wanted_w * ease, spare_j / unseen_s)


def first_w(level_j: Floats, kept_j: Floats, known_s: Floats) -> Floats:
    """No harvest can be estimated from one report, so its first day is paid from its charge."""
    unknown = np.maximum(1 - known_s / _DAY_S, 0)
    return unknown * np.maximum(level_j - kept_j, 0) / (_FIRST_DAYS * _DAY_S)
