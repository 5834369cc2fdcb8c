"""The adaptive policy in integers, for a mote that has lost its gateway.

`sunmesh.planning.policies.adaptive` states the rule. Hours are counted from the boot: only the
day's shape matters, not what time it is.
"""

from sunmote.const import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.settings import Settings

MEMORY_DAYS = 7
LEAST_PERCENT = 35  # Of the mean harvest: what is spent with no usable charge.
FLOOR_PERCENT = 20  # Of the capacity: as far as a gauge may be off.
DRAIN_DAYS = 5
ENDLESS_DAYS = 5  # Of harvest: what counts as full where the capacity is not known.
SPILL_PERCENT = 120  # Of the usual harvest: a bright day's.
SPILL_HOURS = (2, 12)  # From and to how far ahead.


class Adaptive:
    def __init__(self, settings: "Settings") -> None:
        self._settings = settings
        self._hours_uj = [0] * 24
        self._hour = self.harvested_uj = 0

    def learn(self, now_ms: int, harvested_uj: int) -> None:
        """`harvested_uj` counts up from the boot."""
        hours = now_ms // 3_600_000 - self._hour
        for hour in range(self._hour, self._hour + hours):
            surprise_uj = (harvested_uj - self.harvested_uj) // hours - self._hours_uj[hour % 24]
            self._hours_uj[hour % 24] += surprise_uj // min(hour // 24 + 1, MEMORY_DAYS)
        if hours > 0:
            self._hour, self.harvested_uj = self._hour + hours, harvested_uj

    def wanted_uw(self, battery_mj: int) -> int:
        level_uj, capacity_uj = battery_mj * 1000, self._settings.capacity_mj * 1000
        kept_mj = self._settings.keep_mj or self._settings.reserve_mj
        floor_uj = max(kept_mj * 1000, capacity_uj * FLOOR_PERCENT // 100)
        coming_uj = sum_uj = spill_uw = 0
        for ahead in range(1, 25):
            coming_uj += self._hours_uj[(self._hour + ahead - 1) % 24]
            sum_uj += coming_uj
            if capacity_uj and SPILL_HOURS[0] <= ahead <= SPILL_HOURS[1]:
                excess_uj = level_uj + coming_uj * SPILL_PERCENT // 100 - capacity_uj
                spill_uw = max(spill_uw, excess_uj // (3600 * ahead))
        swing_uj = sum_uj // 24 - coming_uj * 25 // 48
        usable_uj = max(level_uj + swing_uj - floor_uj, 0)
        span_uj = max(capacity_uj - floor_uj if capacity_uj else ENDLESS_DAYS * coming_uj, 1)
        day_uj = coming_uj * LEAST_PERCENT // 100 + coming_uj * min(usable_uj, span_uj) // span_uj
        return max((day_uj + usable_uj // DRAIN_DAYS) // 86_400, spill_uw)
