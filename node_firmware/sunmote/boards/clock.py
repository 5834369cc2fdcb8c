"""A board's time, its sleep, and the watchdog that sleep must not starve.

Only ticks are used: on some versions of MicroPython the Pico's calendar stops in light sleep.
"""

from time import sleep_ms, ticks_ms  # type: ignore[attr-defined]

import machine

from sunmote.const import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.interfaces import DeepSleep

_TICKS_MASK = const(2**30 - 1)
_SHORTEST_SLEEP_MS = const(10)
_WAKING_MS = const(2)  # Light sleep ends this early, so that waking up makes nobody late.


class BoardClock:
    # On a Pico `machine.deepsleep` is a light sleep and then a reset, so nothing would be gained.
    deep_sleep: "DeepSleep | None" = None
    restart: "Callable[[], None]"  # Only a mote's has it, from `mote_board`.

    def __init__(self, watchdog_ms: int) -> None:
        self._watchdog_ms, self._piece_ms = watchdog_ms, watchdog_ms * 3 // 4
        self._watchdog: machine.WDT | None = None
        self.slept_ms = 0
        self.held: list[machine.Pin] = []  # An ESP32-S3 lets all other pins float while it sleeps.

    def start_watchdog(self) -> None:
        """Nothing stops it again. Every wait feeds it, so it bites what hangs between waits."""
        self._watchdog = machine.WDT(timeout=self._watchdog_ms)

    def ticks_ms(self) -> int:
        return ticks_ms() & _TICKS_MASK

    def since_ms(self, began: int) -> int:
        return (ticks_ms() - began) & _TICKS_MASK

    def sleep_ms(self, duration_ms: int) -> None:
        """In light sleep, in which UARTs are deaf and USB may drop off."""
        began = self.ticks_ms()
        # Any interrupt ends a light sleep, so it is the clock that says how much is left.
        while (left_ms := duration_ms - self.since_ms(began)) >= _SHORTEST_SLEEP_MS:
            self._feed()
            asleep = self.ticks_ms()
            self.hold(True)
            try:
                machine.lightsleep(min(left_ms - _WAKING_MS, self._piece_ms))
            finally:
                self.hold(False)
            self.slept_ms += self.since_ms(asleep)
        self.pause_ms(left_ms)

    def pause_ms(self, duration_ms: int) -> None:
        """Wait with every peripheral running."""
        self._feed()
        while duration_ms > 0:
            sleep_ms(min(duration_ms, self._piece_ms))
            duration_ms -= self._piece_ms
            self._feed()

    def hold(self, is_held: bool) -> None:
        for pin in self.held:
            pin.init(hold=is_held)

    def _feed(self) -> None:
        if self._watchdog:
            self._watchdog.feed()
