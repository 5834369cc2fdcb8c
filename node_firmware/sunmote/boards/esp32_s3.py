"""A mote on a XIAO ESP32-S3 with a Wio-SX1262. docs/hardware.md has the wiring."""

from time import time_ns

import machine
from esp32 import gpio_deep_sleep_hold
from machine import ADC, I2C, RTC, Pin

from sunmote.boards import mote_board
from sunmote.boards.clock import BoardClock
from sunmote.boards.xiao import WATCHDOG_MS, radio, swap_note
from sunmote.const import const
from sunmote.drivers.power import MeasuredPower

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sunmote.interfaces import Power

_HALF_BATTERY = const(1)
_SDA = const(5)
_SCL = const(6)


class DeepSleep:
    """The RTC's time and memory outlast it. The first four bytes are `swap_note`'s."""

    def __init__(self, clock: BoardClock) -> None:
        has_woken = machine.reset_cause() == machine.DEEPSLEEP_RESET
        self._clock, self._kept = clock, RTC().memory()[4:] if has_woken else b""

    def enter(self, duration_ms: int, memento: bytes) -> None:
        RTC().memory(bytes(4) + (time_ns() // 1_000_000).to_bytes(8, "big") + memento)
        self._clock.hold(True)
        gpio_deep_sleep_hold(True)
        machine.deepsleep(duration_ms)

    def left_behind(self) -> tuple[bytes, int] | None:
        if not self._kept:
            return None
        return self._kept[8:], time_ns() // 1_000_000 - int.from_bytes(self._kept[:8], "big")


def main() -> None:
    mote_board.run(make_clock(), swap_note, radio, power)


def make_clock() -> BoardClock:
    clock = BoardClock(WATCHDOG_MS)
    clock.deep_sleep = DeepSleep(clock)
    return clock


def power(values: "dict[str, Any]", clock: BoardClock) -> "Power":
    i2c = I2C(0, sda=Pin(_SDA), scl=Pin(_SCL), freq=100_000)
    adc = ADC(Pin(_HALF_BATTERY), atten=ADC.ATTN_11DB)

    def read_adc_mv() -> int:
        return sum(adc.read_uv() for _ in range(16)) // 16 * 2 // 1000

    return MeasuredPower(values, i2c, clock, read_adc_mv)
