"""How much time lies between a mote's reports.

Reports may come in a burst, so its uptime, where it gives one, is its clock. That can gain on the
gateway's only by as much as the last report was held up. Without an uptime, or across a restart,
the reports' stamps tell, or else their arrivals.
"""

from msgspec import Struct, field

from sunmesh.control.intake.energy.counter import Counter, Step, tell
from sunmesh.control.intake.order.sequence import Arrival, Place, is_in_pace

DAY_S = 86400.0
LONGEST_DELAY_S = 30 * DAY_S
_LONGEST_LIFE_S = 3 * 365 * DAY_S  # Of one boot, before it is first heard.
_MOST_HABITS = 4  # By so many times its last interval, a burst's next report may lie ahead.


class OwnTime(Struct, array_like=True):
    uptime: Counter = field(default_factory=Counter)
    made_s: float | None = None
    """When the last report was made, by the steady clock."""
    interval_s: float = 0.0
    """Between the last two reports of a boot."""
    delay_s: float | None = None
    """By how much the last report may have been held up. None until it has reported in pace."""
    watched_s: float = 0.0
    """All the time that its reports have covered."""

    def take(self, new: Arrival, is_a_boot: bool, faults: list[str]) -> tuple[float, float]:
        """The time since the last report or the boot, and by how much the last was too long."""
        gap_s, told_s = self._gap_s(new), new.report.uptime_s
        waited_s = new.heard.came_s - new.before.came_s if new.before else 0.0
        if is_a_boot:
            self.uptime = Counter(offset=0.0)
        before_s, most_s = self.uptime.total, self._most_s(new, is_a_boot, gap_s, waited_s)
        if new.place is Place.NEXT or is_a_boot:
            tell(self.uptime.take(told_s, gap_s, most_s), "uptime_s", faults)
        else:
            lived_s = (told_s or 0.0) if new.before else 0.0
            if lived_s > most_s:
                lived_s = 0.0
                tell(Step.PASSED_OVER, "uptime_s", faults)
            self.uptime.guess(told_s, max(gap_s, lived_s), most_s)

        span_s = self.uptime.total - before_s
        self.watched_s += span_s
        if span_s < 0:
            return gap_s, gap_s - span_s
        if is_in_pace(span_s, waited_s) and not is_a_boot:
            self.uptime.confirm()
            self.delay_s = self.delay_s or 0.0
        elif self.delay_s is not None:
            self.delay_s = max(self.delay_s + waited_s - span_s, 0.0)
        if not is_a_boot:
            self.interval_s = span_s
        return span_s, 0.0

    def _gap_s(self, new: Arrival) -> float:
        """Since the last report was made, by its stamp if that is in order, or by its arrival."""
        before_s, stamp_s, came_s = self.made_s, new.heard.stamp_s, new.heard.came_s
        self.made_s = stamp_s if stamp_s and stamp_s > (before_s or 0) else came_s
        if before_s is None or new.before is None:
            return 0.0
        gap_s, waited_s = self.made_s - before_s, came_s - new.before.came_s
        return max(gap_s if gap_s < waited_s + LONGEST_DELAY_S else waited_s, 0.0)

    def _most_s(self, new: Arrival, is_a_boot: bool, gap_s: float, waited_s: float) -> float:
        if new.before is None or (is_a_boot and not self.watched_s):
            return _LONGEST_LIFE_S
        most_s = 1.05 * max(gap_s, waited_s) + 60
        if self.uptime.most is None or waited_s < self.interval_s / 2:
            steps = max((new.heard.seq or 0) - (new.before.seq or 0), 1)
            most_s += _MOST_HABITS * self.interval_s * steps
        return most_s + (LONGEST_DELAY_S if self.delay_s is None else self.delay_s)
