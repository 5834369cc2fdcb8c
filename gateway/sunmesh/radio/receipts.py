"""Which of a mote's floor readings have come, and when to tell it so.

A receipt rides on any allocation, and costs air time of its own only if none has gone for long.
"""

import math

from sunmesh.site.radio_profile import RadioProfile
from sunmote.wire import backlog, payloads
from sunmote.wire.ranges import Ranges

_WITHIN_REPORTS = 3
_AFTER_LIVE_READINGS = 24  # Half of what a mote keeps in memory.
_SOON_SLOTS = 8
_MOST_RANGES = 256  # Beyond that, the oldest gap is given up.
_MOST_HALVES = 64


class Receipts:
    def __init__(self, radio: RadioProfile, had: list[int]) -> None:
        """`had` is the edges of the ranges that have come. It is changed in place."""
        self._had = Ranges(had)
        self._soon_ms = _SOON_SLOTS * radio.timetable.slot_ms
        self._within_ms = _WITHIN_REPORTS * radio.report_slots * radio.timetable.slot_ms
        self._untold = Ranges()
        self._untold_since_ms = self._urgent_ms = math.inf
        self._live = 0
        self._halves: dict[int, bytes] = {}

    def admit(self, counter: int, span: int, now_ms: int, is_live: bool) -> bool:
        """Whether a reading is new. A repeat shows that the mote lacks a receipt."""
        had, is_new = self._had, not self._had.around(counter)
        for ranges in (had, self._untold):
            ranges.add(counter + 1 - span, counter + 1)
            if len(ranges.edges) > 2 * _MOST_RANGES:
                del ranges.edges[1:3]
        self._live += is_live
        self._untold_since_ms = min(self._untold_since_ms, now_ms)
        if not is_new:
            self._urgent_ms = min(self._urgent_ms, now_ms + self._soon_ms)
        return is_new

    def whole(self, counter: int, payload: bytes) -> bytes | None:
        """A backlog's payload; of one that came in halves, nothing until both are here."""
        part = payloads.Reader(payload).varint() % 4
        if part == backlog.WHOLE:
            return payload
        first = counter - (part == backlog.SECOND_HALF)
        self._halves[counter] = payload
        if first in self._halves and first + 1 in self._halves:
            return self._halves.pop(first) + self._halves.pop(first + 1)[1:]
        if len(self._halves) > _MOST_HALVES:
            del self._halves[min(self._halves)]
        return None

    def is_due(self, now_ms: int, slowness: int) -> bool:
        usual_ms = self._untold_since_ms + slowness * self._within_ms
        return now_ms >= min(usual_ms, self._urgent_ms) or self._live >= _AFTER_LIVE_READINGS

    def edges(self) -> list[int]:
        """Of each range that has grown, or was sent again, since it was last told."""
        whole = Ranges()
        for start in self._untold.edges[::2]:
            whole.add(*self._had.around(start) or (0, 0))
        return whole.edges

    def told(self, edges: list[int], now_ms: int) -> None:
        if edges:
            self._untold.forget_before(edges[-1])
        self._live, self._untold_since_ms = 0, math.inf
        self._urgent_ms = now_ms + self._soon_ms if self._untold.edges else math.inf
