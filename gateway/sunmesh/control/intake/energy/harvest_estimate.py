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
from msgspec.structs import replace

from sunmesh.control.intake.energy.figures import Figures

_OPEN_BOOTS = 32  # Older ones are summed up, and a straggler from them no longer counts.
_CLOCK_SLACK = 1.005  # How much longer than a mote's uptime says a span can really have been.
_CREDIBLE_DELAY_S = 30 * 86400  # Beyond it, a stated time comes from a clock that was never set.


class Mark(Struct, frozen=True, array_like=True):
    seq: int
    uptime_s: float
    harvested_j: float
    stated_s: float | None
    """The report's `time`."""
    seen_s: float
    """When it was made, as far as the gateway's own clock can tell."""


class Boot(Struct, array_like=True):
    number: int
    first: Mark
    last: Mark


def _dark_s(before: Boot, after: Boot) -> float:
    last, first = before.last, after.first
    seen_s = first.seen_s - last.seen_s
    stated_s = (first.stated_s or first.seen_s) - (last.stated_s or last.seen_s)
    is_credible = abs(stated_s - seen_s) < _CREDIBLE_DELAY_S
    return max(0.0, (stated_s if is_credible else seen_s) - first.uptime_s)


class HarvestRecord(Struct):
    boots: list[Boot] = field(default_factory=list)
    closed_j: float = 0.0
    closed_s: float = 0.0
    first_open_boot: int = 0

    @property
    def mean_w(self) -> float:
        """r̂, in watts."""
        harvested_j, elapsed_s = self.totals
        return harvested_j / elapsed_s if elapsed_s >= 1e-3 else 0.0

    @property
    def totals(self) -> tuple[float, float]:
        """All harvest in joules, and all elapsed time in seconds."""
        harvested_j = self.closed_j + sum(boot.last.harvested_j for boot in self.boots)
        elapsed_s = self.closed_s + sum(boot.last.uptime_s for boot in self.boots)
        return harvested_j, elapsed_s + sum(_dark_s(*pair) for pair in pairwise(self.boots))

    def add(self, report: Figures, received_s: float, stated_s: float | None) -> None:
        """`stated_s` is the report's `time`, on the same clock as `received_s`."""
        if report.boot < self.first_open_boot:
            return
        place = bisect_left(self.boots, report.boot, key=lambda boot: boot.number)
        seen_s = self._date(report, place, received_s)
        mark = Mark(report.seq, report.uptime_s, report.harvested_j, stated_s, seen_s)
        if place == len(self.boots) or (boot := self.boots[place]).number != report.boot:
            self.boots.insert(place, Boot(report.boot, mark, mark))
        elif mark.seq > boot.last.seq:
            # If the first report had waited in a queue, a later one shows that it was made earlier.
            began_s = seen_s - (mark.uptime_s - boot.first.uptime_s) / _CLOCK_SLACK
            boot.first = replace(boot.first, seen_s=min(boot.first.seen_s, began_s))
            boot.last = mark
        elif mark.seq < boot.first.seq:
            boot.first = mark

        if len(self.boots) > _OPEN_BOOTS:
            oldest = self.boots.pop(0)
            self.closed_j += oldest.last.harvested_j
            self.closed_s += oldest.last.uptime_s + _dark_s(oldest, self.boots[0])
            self.first_open_boot = self.boots[0].number

    def _date(self, report: Figures, place: int, received_s: float) -> float:
        """A report that was held up is dated by its uptime, from those that came in time."""
        if place == len(self.boots):
            return received_s
        boot = self.boots[place]
        if boot.number != report.boot:
            return boot.first.seen_s - boot.first.uptime_s
        if report.seq < boot.last.seq:
            return boot.first.seen_s + report.uptime_s - boot.first.uptime_s
        return min(
            received_s, boot.last.seen_s + (report.uptime_s - boot.last.uptime_s) * _CLOCK_SLACK
        )
