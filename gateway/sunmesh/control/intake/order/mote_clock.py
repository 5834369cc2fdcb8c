"""Whether to believe the `time` in a mote's message.

A time in the future or years ago is wrong on its face. One that is merely old may be a backlog's.
But a backlog catches up, while a clock that is behind stays behind by just as much, and
one that has stopped gives one time to ever new messages.
"""

from msgspec import Struct, field

UNSET = "Its clock was never set, so the message was dated on receipt"
AHEAD = "Its clock was ahead, so the message was dated on receipt"
BEHIND = "Its clock was behind, so the message was dated on receipt"
STOPPED = "Its clock had stopped, so the message was dated on receipt"
GATEWAYS_CLOCK = "Its LoRaWAN gateway's clock was not ChirpStack's, by which the report was dated"
CLOCK_FAULTS = UNSET, AHEAD, BEHIND, STOPPED, GATEWAYS_CLOCK
TIMELESS = UNSET, STOPPED
"""Such a clock tells the same time again, so that is nothing to know a message by."""

MOST_AHEAD_S = 60.0
OLDEST_BACKLOG_S = 2 * 365 * 86400.0
_ON_TIME_S = 300.0
_LONGEST_STEADY_DELAY_S = 55 * 60.0  # Just under the hour by which a wrong zone is off.
_LEAST_SPACING_S = 30.0  # Messages that come closer together tell nothing of a clock's pace.
_WITNESSES = 2
_MARKS_KEPT = 16


class Standstill(Struct, array_like=True):
    """The last time that was told, and the digests of the messages that told it."""

    stamp_s: float | None = None
    since_s: float = 0.0
    marks: list[int] = field(default_factory=list)
    witnesses: int = 0

    def lasts(self, stamp_s: float, mark: int, now_s: float) -> bool:
        """The messages of one waking are no witnesses, and nor is one that is sent again."""
        if stamp_s != self.stamp_s:
            self.stamp_s, self.since_s, self.marks, self.witnesses = stamp_s, now_s, [], 0
        if mark not in self.marks:
            self.marks = [*self.marks, mark][-_MARKS_KEPT:]
            if now_s - self.since_s >= _ON_TIME_S:
                self.since_s, self.witnesses = now_s, self.witnesses + 1
        return self.witnesses >= _WITNESSES


class MoteClock(Struct, array_like=True):
    age_s: float | None = None
    """Of the last stamp, when it came."""
    came_s: float = 0.0
    witnesses: int = 0
    """How many messages in a row have been just as old."""
    standstill: Standstill = field(default_factory=Standstill)

    def fault(self, age_s: float, now_s: float, is_fresh: bool = False) -> str | None:
        """A message `is_fresh` if its uptime shows it to be no more delayed than the one before."""
        if age_s < -MOST_AHEAD_S:
            return AHEAD
        if age_s > OLDEST_BACKLOG_S:
            return UNSET
        before_s, spacing_s = self.age_s, now_s - self.came_s
        if before_s is None or abs(age_s - before_s) > 5 + 0.01 * spacing_s:
            has_stepped = is_fresh and before_s is not None and before_s < _ON_TIME_S
            is_behind = has_stepped and age_s > 2 * _ON_TIME_S
            self.age_s, self.came_s, self.witnesses = age_s, now_s, _WITNESSES * is_behind
        elif spacing_s >= _LEAST_SPACING_S:
            self.age_s, self.came_s = age_s, now_s
            self.witnesses += age_s > _LONGEST_STEADY_DELAY_S
        return BEHIND if self.witnesses >= _WITNESSES and age_s > _ON_TIME_S else None
