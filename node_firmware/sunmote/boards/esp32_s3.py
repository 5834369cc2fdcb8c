"""A mote on a XIAO ESP32-S3 with a Wio-SX1262. docs/hardware.md has the wiring."""

from machine import ADC, I2C, Pin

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


def main() -> None:
    mote_board.run(make_clock(), swap_note, radio, power)


def make_clock() -> BoardClock:
    return BoardClock(WATCHDOG_MS)


def power(values: "dict[str, Any]", clock: BoardClock) -> "Power":
    i2c = I2C(0, sda=Pin(_SDA), scl=Pin(_SCL), freq=100_000)
    adc = ADC(Pin(_HALF_BATTERY), atten=ADC.ATTN_11DB)

    def read_adc_mv() -> int:
        return sum(adc.read_uv() for _ in range(16)) // 16 * 2 // 1000

    return MeasuredPower(values, i2c, clock, read_adc_mv)
