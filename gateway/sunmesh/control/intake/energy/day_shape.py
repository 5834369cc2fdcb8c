"""A mote's usual harvest in each hour of its day, for the adaptive policy.

Its hours are those of the harvest record: on the mote's own clock, with its dark times.
"""

import numpy as np
from msgspec import Struct, field

from sunmesh.arrays import Floats
from sunmesh.planning.policies import adaptive


class DayShape(Struct):
    hours_w: list[float] = field(default_factory=lambda: [0.0] * adaptive.HOURS)
    days_seen: list[float] = field(default_factory=lambda: [0.0] * adaptive.HOURS)
    harvested_j: float = 0.0
    elapsed_s: float = 0.0

    def catch_up(self, harvested_j: float, elapsed_s: float) -> None:
        """With the record's totals. A straggler may lower them, and is then made up for later."""
        if elapsed_s - self.elapsed_s < 1e-3:
            return
        hours_w, days_seen = np.array(self.hours_w), np.array(self.days_seen)
        mean_w = max(harvested_j - self.harvested_j, 0) / (elapsed_s - self.elapsed_s)
        adaptive.learn(hours_w, days_seen, self.elapsed_s, elapsed_s, mean_w)
        self.hours_w, self.days_seen = hours_w.tolist(), days_seen.tolist()
        self.harvested_j, self.elapsed_s = harvested_j, elapsed_s

    def coming_w(self) -> Floats:
        return adaptive.coming_day(np.array(self.hours_w), self.elapsed_s)
