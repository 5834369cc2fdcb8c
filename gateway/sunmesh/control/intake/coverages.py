"""Each mote's coverage of the last day, from readings that come in any order.

What is kept is not the readings but their runs: the first and last time of each stretch that has no
gap. A healthy mote has one, and a backlog that fills a gap joins two. Times are the steady clock's.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from operator import itemgetter

import msgspec
from msgspec import Struct, field

from sunmesh.control.intake.steady_clock import SteadyClock
from sunmesh.coverage import SLACK, covered_by_runs
from sunmesh.site.schema import Site
from sunmote.wire.timetable import DOZING_READINGS

SPAN_S = 86400.0
FLOORS_UNDER_WAY = 3
"""For this many floor intervals a reading may be on its way, so the span ends that long ago."""
_MOST_RUNS = 200  # Beyond it the span begins later, so that no gap in it is hidden.

_FIRST, _LAST = itemgetter(0), itemgetter(1)


class _Record(Struct, array_like=True):
    since_s: float
    runs: list[tuple[float, float]] = field(default_factory=list)

    def add(self, time_s: float, allowed_s: float) -> None:
        low = bisect_left(self.runs, time_s - allowed_s, key=_LAST)
        high = bisect_right(self.runs, time_s + allowed_s, key=_FIRST)
        ends = [time_s, *(end for run in self.runs[low:high] for end in run)]
        self.runs[low:high] = [(min(ends), max(ends))]
        if len(self.runs) > _MOST_RUNS:
            self.since_s = self.runs.pop(0)[1]

    def forget(self, before_s: float) -> None:
        del self.runs[: bisect_left(self.runs, max(before_s, self.since_s), key=_LAST)]

    def share(self, from_s: float, to_s: float, allowed_s: float) -> float:
        return covered_by_runs(self.runs, max(self.since_s, from_s), to_s, allowed_s)


class Coverages:
    """Of the sources that have a floor. The methods that take something return state to store."""

    def __init__(self, site: Site, saved: Mapping[str, bytes], clock: SteadyClock) -> None:
        self._clock = clock
        floors_s = {flow.source: site.nodes[flow.source].max_interval_s for flow in site.flows}
        self._floors_s = {name: floor_s for name, floor_s in floors_s.items() if floor_s}
        stored = (
            (name, msgspec.json.decode(saved.get(_key(name), b"null"), type=_Record | None))
            for name in site.nodes
        )
        self._records: dict[str, _Record] = {name: record for name, record in stored if record}
        self._unstored_s = dict.fromkeys(self._floors_s, 0.0)

    def of(self, name: str, is_dozing: bool = False, way_s: float = 0.0) -> float | None:
        """`way_s` is how long dozing motes may keep a message on its way."""
        if name not in self._records or not (floor_s := self._floors_s.get(name)):
            return None
        end_s, held_s = self._end_s(floor_s), is_dozing * DOZING_READINGS * floor_s + way_s
        return self._records[name].share(end_s - SPAN_S, end_s - held_s, SLACK * floor_s)

    def take_word(self, name: str) -> dict[str, bytes]:
        """A record begins with the first message under a floor, and goes with the first without."""
        if (name in self._floors_s) == (name in self._records):
            return {}
        if self._records.pop(name, None) is None:
            self._records[name] = _Record(self._clock.now_s)
        return self._state(name)

    def take_reading(self, name: str, stamp_s: float | None) -> dict[str, bytes]:
        """What is stored may lag by the slack, for that opens no false gap after a crash."""
        if not (floor_s := self._floors_s.get(name)):
            return {}
        record = self._records[name]
        time_s = self._clock.of_late_stamp(stamp_s, FLOORS_UNDER_WAY * floor_s)
        before = record.runs.copy()
        record.add(time_s, SLACK * floor_s)
        record.forget(self._end_s(floor_s) - SPAN_S)
        if len(record.runs) == len(before):
            changed = ((a, b) for a, b in zip(before, record.runs, strict=True) if a != b)
            self._unstored_s[name] += sum(abs(a[0] - b[0]) + abs(a[1] - b[1]) for a, b in changed)
            if self._unstored_s[name] < (SLACK - 1) * floor_s:
                return {}
        self._unstored_s[name] = 0.0
        return self._state(name)

    def _end_s(self, floor_s: float) -> float:
        return self._clock.now_s - FLOORS_UNDER_WAY * floor_s

    def _state(self, name: str) -> dict[str, bytes]:
        return {_key(name): msgspec.json.encode(self._records.get(name))}


def _key(name: str) -> str:
    return f"coverage/{name}"
