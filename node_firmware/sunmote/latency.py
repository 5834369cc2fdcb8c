"""How much later than the timetable assumes a frame crosses each link.

Modems, drivers and USB adapters all add delays that nobody has told us of. A reply is sent a set
time after the frame that it answers, so its lateness is the link's latency there and back, whatever
the two clocks say. Half of that is added to the time that a neighbour tells, as NTP does, and
frames to it leave that much early. They thus arrive on time, and no guard has to be any wider.
"""

from sunmote.const import const

MOST_MS = 70  # One way: two modems that are each 25 ms slow, their hosts, and a USB adapter.
JITTER_MS = 32  # How much later than usual a reply may be, after a collection or in an adapter.

_PARTS = const(16)  # Of a millisecond.
_TRUSTED_MISSES = const(4)
_RUNGS = (0, 0, 1, 0, 2, 0, 0, 1)  # Most misses are losses or collisions.


class Latencies:
    def __init__(self, guard_ms: int, most_links: int) -> None:
        self.usual_ms = guard_ms  # The mean of the links that are measured, and a guess at others.
        self.early_ms = 0
        """How much sooner the receiver must be on, since this node learns of each frame late."""
        self._guard_ms, self._most_links = guard_ms, most_links
        self._measured: dict[int, int] = {}
        self._least_ms = self._slow_ms = 0

    def knows(self, address: int) -> bool:
        return address in self._measured

    def of(self, address: int, misses: int = 0) -> int:
        """After misses it tries other figures now and then, each a door's guard from the last."""
        latency_ms = self.usual_ms
        if address in self._measured:
            latency_ms = (self._measured[address] + _PARTS // 2) // _PARTS
            misses -= _TRUSTED_MISSES
        if misses <= 0:
            return latency_ms
        step_ms = 3 * self._guard_ms
        guess_ms = latency_ms + _RUNGS[misses % len(_RUNGS)] * step_ms
        return guess_ms if guess_ms <= MOST_MS else max(guess_ms - 3 * step_ms, 0)

    def learn(self, address: int, round_trip_ms: int) -> None:
        """A hold-up only ever adds time, so a quick reply counts for more than a slow one."""
        measured, sample = self._measured, round_trip_ms * _PARTS // 2
        if address not in measured and len(measured) >= self._most_links:
            measured.popitem()
        error = sample - measured.get(address, sample)
        if 2 * error > (JITTER_MS + self._guard_ms) * _PARTS:  # It has another modem now.
            error = 0
        measured[address] = sample - error + error // (2 if error < 0 else 8)
        self.usual_ms = sum(measured.values()) // (_PARTS * len(measured))
        self._least_ms = min(measured.values()) // _PARTS  # This node's own part is no more.
        self._set_early()

    def answered(self, late_ms: int) -> None:
        """Those who get a late reply take that for latency too, and will call earlier."""
        self._slow_ms = max(late_ms, self._slow_ms - 1)
        self._set_early()

    def _set_early(self) -> None:
        self.early_ms = max(self._least_ms - self._guard_ms // 2, 0) + self._slow_ms
