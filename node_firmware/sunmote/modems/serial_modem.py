"""What the drivers of serial modems share: waiting for one thing while others arrive."""

from sunmote.const import const
from sunmote.mac.link import TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sunmote.interfaces import Clock, Heard, Port

_MOST_UNHEARD = const(8)
_WAKING_MS = const(8)
_WARY_WAKES = const(1000)


class SerialModem:
    """A driver's `_take` sorts bytes into frames, for `_heard`, and `_answers`."""

    def __init__(self, port: "Port", clock: "Clock") -> None:
        self._port, self._clock = port, clock
        self._heard: list[tuple[bytes, int]] = []
        self._answers: list[Any] = []
        self._wary_wakes = -_WARY_WAKES  # The first reset comes of no fault.

    def listen(self, duration_ms: int) -> "Heard":
        self._read_until(lambda: self._heard, duration_ms)
        self._answers.clear()
        return self._heard.pop(0) if self._heard else None

    def _note_reset(self) -> None:
        """It may have failed for being slow to wake. So it gets longer for that, for a while."""
        self._wary_wakes = min(self._wary_wakes + _WARY_WAKES, 4 * _WARY_WAKES)

    def _let_it_wake(self) -> None:
        self._wary_wakes -= self._wary_wakes > 0
        self._settle(_WAKING_MS * (2 + max(self._wary_wakes - 1, -1) // _WARY_WAKES))

    def _since_ms(self, began: int) -> int:
        return (self._clock.ticks_ms() - began) & TICKS_MASK

    def _take(self, data: bytes) -> None:
        raise NotImplementedError

    def _ask(self, request: bytes, timeout_ms: int) -> "Any":
        """The modem's next answer."""
        self._answers.clear()
        self._port.write(request)
        if not self._read_until(lambda: self._answers, timeout_ms):
            raise OSError("the modem does not answer")
        return self._answers[0]

    def _settle(self, duration_ms: int) -> None:
        """Throw away all that arrives for a while: a frame that is read late has a wrong time."""
        began = self._clock.ticks_ms()
        while True:
            left_ms = duration_ms - self._since_ms(began)
            self._port.read(max(left_ms, 0))
            if left_ms <= 0:
                break
        self._heard.clear()

    def _read_until(self, found: "Callable[[], object]", timeout_ms: int) -> bool:
        began = self._clock.ticks_ms()
        while not found():
            left_ms = timeout_ms - self._since_ms(began)
            if left_ms <= 0:
                return False
            self._take(self._port.read(left_ms))
            del self._heard[:-_MOST_UNHEARD]
        return True
