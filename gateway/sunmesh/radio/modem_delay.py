"""Measuring how much slower a sink's modem is than the timetable assumes."""

from statistics import median
from typing import Any

from sunmesh.radio.serial_port import sink_modem
from sunmote.interfaces import Clock, Port
from sunmote.mac.latency import MOST_MS
from sunmote.mac.link import TICKS_MASK

MOST_DELAY_MS = MOST_MS - 30
"""Each way: what motes can allow for, with a slow modem of their own."""

_TRIES = 5
_NO_FRAME = b"\0"  # Too short for any node to take it for one.
_QUERY_MS = 3  # What a short question and its answer take on the serial line.


class _TimedPort:
    """It notes how long after each write the first bytes come back."""

    def __init__(self, port: Port, clock: Clock) -> None:
        self._port, self._clock = port, clock
        self._written_ms: int | None = None
        self.answers_ms: list[int] = []

    def write(self, data: bytes) -> None:
        self._written_ms = self._clock.ticks_ms()
        self._port.write(data)

    def read(self, timeout_ms: int) -> bytes:
        if (data := self._port.read(timeout_ms)) and self._written_ms is not None:
            self.answers_ms.append((self._clock.ticks_ms() - self._written_ms) & TICKS_MASK)
            self._written_ms = None
        return data

    def reset(self) -> None:
        self._port.reset()


def measure_delay_ms(settings: dict[str, Any], port: Port, clock: Clock) -> int:
    """Set the modem up, send a few frames of one byte, and time its answers.

    The result is for each way. The questions of the set-up show the serial line's delay, there and
    back. What a frame takes beyond that is inside the modem, and receiving is taken to need as
    long. A modem that answers before its frame has gone does not show that part.
    """
    timed = _TimedPort(port, clock)
    modem = sink_modem(settings, timed, clock)
    modem.reset()
    queries_ms, timed.answers_ms = timed.answers_ms, []
    for _ in range(_TRIES):
        modem.send(_NO_FRAME)
        modem.listen(MOST_MS)  # It may have answered before it was done.
    sending_ms = median(timed.answers_ms) - settings["airtime_ms"][len(_NO_FRAME)]
    line_ms = max(median(queries_ms) - _QUERY_MS, 0)
    return round(line_ms / 2 + max(sending_ms - line_ms, 0))
