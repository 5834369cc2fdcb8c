"""The estimate r̂ of equation (28), from a mote's cumulative counters.

r̂ is all harvest over all elapsed time. Counters restart at each boot, so the record holds the first
and last report of each: the last gives the boot's totals, and the time between a last and the next
first, less the new uptime, is how long the mote was dark. That time counts, or a mote that browns
out each night would be credited with the daylight mean.

Only the extremes of `seq` are kept, so losses, repeats and the order of arrival change nothing.
"""

from bisect import bisect_left
from itertools import pairwise

from msgspec import Struct, field

from sunmesh.mqtt.messages import Telemetry

_OPEN_BOOTS = 32  # Older ones are summed up, and a straggler from them no longer counts.


class Mark(Struct, frozen=True, array_like=True):
    seq: int
    uptime_s: float
    harvested_j: float
    time_s: float


class Boot(Struct, array_like=True):
    number: int
    first: Mark
    last: Mark


def _dark_s(before: Boot, after: Boot) -> float:
    return max(0.0, after.first.time_s - before.last.time_s - after.first.uptime_s)


class HarvestRecord(Struct):
    boots: list[Boot] = field(default_factory=list)
    closed_j: float = 0.0
    closed_s: float = 0.0
    first_open_boot: int = 0

    @property
    def mean_w(self) -> float:
        """r̂, in watts."""
        harvested_j = self.closed_j + sum(boot.last.harvested_j for boot in self.boots)
        elapsed_s = self.closed_s + sum(boot.last.uptime_s for boot in self.boots)
        elapsed_s += sum(_dark_s(*pair) for pair in pairwise(self.boots))
        return harvested_j / elapsed_s if elapsed_s >= 1e-3 else 0.0

    def add(self, report: Telemetry, received_s: float) -> None:
        if report.boot < self.first_open_boot:
            return
        place = bisect_left(self.boots, report.boot, key=lambda boot: boot.number)
        time_s = report.time.timestamp() if report.time else self._date(report, place, received_s)
        mark = Mark(report.seq, report.uptime_s, report.harvested_j, time_s)
        if place == len(self.boots) or self.boots[place].number != report.boot:
            self.boots.insert(place, Boot(report.boot, mark, mark))
        elif mark.seq > self.boots[place].last.seq:
            self.boots[place].last = mark
        elif mark.seq < self.boots[place].first.seq:
            self.boots[place].first = mark

        if len(self.boots) > _OPEN_BOOTS:
            oldest = self.boots.pop(0)
            self.closed_j += oldest.last.harvested_j
            self.closed_s += oldest.last.uptime_s + _dark_s(oldest, self.boots[0])
            self.first_open_boot = self.boots[0].number

    def _date(self, report: Telemetry, place: int, received_s: float) -> float:
        """When a report without a time was made. A straggler is dated by those that overtook it."""
        if place == len(self.boots):
            return received_s
        boot = self.boots[place]
        if boot.number != report.boot:
            return boot.first.time_s - boot.first.uptime_s
        if report.seq < boot.last.seq:
            return boot.first.time_s + report.uptime_s - boot.first.uptime_s
        if boot is self.boots[-1]:
            return received_s
        return boot.last.time_s + report.uptime_s - boot.last.uptime_s
