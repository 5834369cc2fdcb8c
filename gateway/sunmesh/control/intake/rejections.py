"""Counting the messages that are dropped, and telling of them without flooding the log."""

from sunmesh.control.effects import Event

_TOLD_PER_PERIOD = 10
_PERIOD_S = 60.0


class Rejections:
    def __init__(self) -> None:
        self.count = 0
        self._period_ends_s = float("-inf")
        self._in_period = 0

    def note(self, topic: str, reason: str, now_s: float) -> list[Event]:
        events = self.summary(now_s)
        if not self._in_period:
            self._period_ends_s = now_s + _PERIOD_S
        self.count += 1
        self._in_period += 1
        if self._in_period <= _TOLD_PER_PERIOD:
            text = f"Dropped a message on {one_line(topic)}: {one_line(reason)}"
            events.append(Event("rejected", text, warning=True))
        return events

    def summary(self, now_s: float) -> list[Event]:
        """Once a period is over, how many of its rejections went untold."""
        if now_s < self._period_ends_s:
            return []
        untold, self._in_period = self._in_period - _TOLD_PER_PERIOD, 0
        if untold <= 0:
            return []
        return [Event("rejected", f"Dropped {untold} more messages within a minute", warning=True)]


def one_line(text: str) -> str:
    """A stranger's text, made unable to forge a log line or to drive a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text[:200])
