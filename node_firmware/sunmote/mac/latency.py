"""How much later than the timetable assumes a frame crosses each link.

Modems, drivers and USB adapters all add delays that nobody has told us of. A reply is sent a set
time after the frame that it answers, so its lateness is the link's latency there and back, whatever
the two clocks say. Half of that is added to the time that a neighbour tells, as NTP does, and
frames to it leave that much early. They thus arrive on time, and no guard has to be any wider.

For the first reply each end allows for its own part: the caller for what it has seen its modem
take, and the other by holding its door open longer.
"""

from sunmote.const import const

MOST_MS = 70  # One way: two modems that are each 25 ms slow, their hosts, and a USB adapter.
JITTER_MS = 32  # How much later than usual a reply may be, after a collection or in an adapter.

_PARTS = const(16)  # Of a millisecond.
_DOUBT_EVERY_MISSES = const(3)


class Latencies:
    def __init__(self, guard_ms: int, most_links: int) -> None:
        self.own_ms = 0  # By how much this node's last frame outlasted its air time.
        self.early_ms = 0  # How much sooner to listen, since this node learns of each frame late.
        self._guard_ms, self._most_links = guard_ms, most_links
        self._measured: dict[int, int] = {}
        self._mean = self._outlier = self._least_ms = self._answering_ms = 0

    def knows(self, address: int) -> bool:
        return address in self._measured

    def forget(self, address: int) -> None:
        self._measured.pop(address, None)

    def of(self, address: int, misses: int = 0) -> int:
        """Now and then, after misses, it starts afresh: the other may have a new modem."""
        if self._measured and (misses + 1) % _DOUBT_EVERY_MISSES:
            return (self._measured.get(address, self._mean) + _PARTS // 2) // _PARTS
        return min(self._guard_ms + self.own_ms // 2, MOST_MS)

    def strangers_late_ms(self) -> int:
        """How late one may call who has the time from this node's beacons, and only a guess."""
        return 2 * max(self._least_ms - self._guard_ms, 0)

    def learn(self, address: int, round_trip_ms: int) -> bool:
        """Tell whether the reply was held up. That only adds time, so quick ones count for more."""
        measured, sample = self._measured, round_trip_ms * _PARTS // 2
        if address not in measured and len(measured) >= self._most_links:
            measured.popitem()
        error, guard = sample - measured.get(address, sample), self._guard_ms * _PARTS // 2
        if abs(error) <= guard + JITTER_MS * _PARTS // 2:
            measured[address] = sample - error + error // (2 if error < 0 else 16)
        elif error < 0 or abs(sample - self._outlier) <= guard:  # It has another modem now.
            measured[address] = sample
        self._outlier = sample if error > guard else 0
        self._mean = sum(measured.values()) // len(measured)
        self._least_ms = min(measured.values()) // _PARTS  # This node's own part is no more.
        self.answered(0)
        return sample > measured[address] + guard

    def answered(self, late_ms: int) -> None:
        """Those who get a late reply take that for latency too, and will call earlier."""
        self._answering_ms = max(late_ms, self._answering_ms - 1)
        self.early_ms = max(self._least_ms - self._guard_ms // 2, 0) + self._answering_ms
