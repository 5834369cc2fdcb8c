"""A full battery hides the harvest, since its charger takes only what is used. So spend more.

From when a battery is seen full until it is down to three quarters, any policy gives at least

    e = r̂ · (1 + A / top) + A / 12 hours

where A is the charge above those three quarters, and `top` the most that A can be. That makes room
for the sun, and what is then measured is true. `sunmote.power.probe` has the constants, and the
same rule in integers.
"""

import numpy as np

from sunmesh.arrays import Floats, Mask
from sunmesh.planning.policies.battery import Batteries, Policy
from sunmote.power import probe as rule

Joules = Floats | float


def is_on(was_on: Mask | bool, level_j: Joules, capacity_j: Joules, kept_j: Joules) -> Mask:
    is_full = np.greater_equal(level_j, capacity_j * rule.FULL_PERCENT / 100)
    is_high: Mask = np.greater(level_j, _clear_j(capacity_j, kept_j))
    return is_high & np.logical_or(was_on, is_full)


def wanted_w(
    mean_w: Floats, level_j: Floats, capacity_j: Floats, kept_j: Floats, unseen_s: Floats | float
) -> Floats:
    """Never more than the charge above `kept_j` would bear for `unseen_s`, with no harvest."""
    capacity_j = np.where(np.isfinite(capacity_j), capacity_j, 0)
    clear_j = _clear_j(capacity_j, kept_j)
    above_j = np.maximum(np.minimum(level_j, capacity_j) - clear_j, 0)
    fullness = above_j / np.maximum(capacity_j - clear_j, 1e-200)
    wanted = mean_w * (1 + fullness) + above_j / (rule.DRAIN_HOURS * 3600)
    return np.minimum(wanted, np.maximum(level_j - kept_j, 0) / unseen_s)


def _clear_j(capacity_j: Joules, kept_j: Joules) -> Floats:
    return np.maximum(capacity_j * rule.CLEAR_PERCENT / 100, kept_j)


class BehindCharger:
    """A policy as it runs live: it learns afterwards what the charger took, and it probes."""

    def __init__(self, policy: Policy, batteries: Batteries, slot_s: float) -> None:
        self._policy, self._batteries, self._slot_s = policy, batteries, slot_s
        self._offered_j, self._total_j = np.zeros((2, len(batteries.level_j)))
        self._is_on: Mask | bool = False
        self._slots = 0

    def wanted_j(self, harvested_j: Floats, level_j: Floats) -> Floats:
        batteries, slot_s = self._batteries, self._slot_s
        taken_j, self._offered_j = self._offered_j - batteries.spilled_j, harvested_j[0]
        self._total_j += taken_j
        self._slots += 1
        charges_j = level_j, batteries.capacity_j, batteries.reserve_j
        self._is_on = is_on(self._is_on, *charges_j)
        probe_w = wanted_w(self._total_j / (self._slots * slot_s), *charges_j, slot_s)
        wanted_j = self._policy.wanted_j(taken_j[None], level_j)
        return np.maximum(wanted_j, self._is_on * probe_w * slot_s)
