"""Spending more at a full battery, in integers, for a mote that has lost its gateway.

`sunmesh.planning.policies.probe` states the rule.
"""

FULL_PERCENT = 90  # Of the capacity. Gauges and chargers both stop short of it.
CLEAR_PERCENT = 75
DRAIN_HOURS = 12


class Probe:
    def __init__(self, capacity_mj: int, kept_mj: int) -> None:
        self._full_mj = capacity_mj * FULL_PERCENT // 100
        self._clear_mj = max(capacity_mj * CLEAR_PERCENT // 100, kept_mj)
        self._top_mj = capacity_mj - self._clear_mj
        self._is_on = False

    def wanted_uw(self, battery_mj: int, mean_uw: int) -> int:
        """0 while the harvest can be believed, or the capacity is not known."""
        above_mj = min(battery_mj - self._clear_mj, self._top_mj)
        self._is_on = above_mj > 0 and (self._is_on or battery_mj >= self._full_mj)
        if not self._is_on:
            return 0
        return mean_uw + mean_uw * above_mj // self._top_mj + above_mj * 10 // (36 * DRAIN_HOURS)
