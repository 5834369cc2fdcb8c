"""A mote on a Raspberry Pi Pico, with a RYLR or an XBee. docs/hardware.md has the wiring."""

import sys

import machine

from sunmote.boards import mote_board
from sunmote.boards.clock import BoardClock
from sunmote.boards.uart_port import UartPort
from sunmote.const import const
from sunmote.drivers.power import MeasuredPower

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sunmote.interfaces import Power, Radio

_TX = const(0)
_RX = const(1)
_MODEM_RESET = const(2)
_MODEM_SLEEP = const(3)
_SDA = const(4)
_SCL = const(5)
_VSYS = const(29)  # The board divides it by three.
_WATCHDOG_MS = const(8000)  # An RP2040 counts to 8388 at most.
_SHORTEST_TRUE_SLEEP_MS = const(2)


def main() -> None:
    mote_board.run(make_clock(), swap_note, radio, power)


def make_clock() -> BoardClock:
    return BoardClock(_WATCHDOG_MS)


def radio(modem: "dict[str, Any]", clock: BoardClock) -> "Radio":
    """This comes before any other peripheral, the owner's too.

    From MicroPython 1.24 the first light sleep moves the clock of UARTs and SPI from 48 to 125 MHz,
    where it stays, and garbles whichever is open. Any earlier, it would upset a USB host that is
    still making the board's acquaintance.
    """
    machine.lightsleep(_SHORTEST_TRUE_SLEEP_MS)
    name = modem["name"]
    port = UartPort(0, 115_200, _TX, _RX, _MODEM_RESET, clock)
    if name.startswith("rylr"):
        from sunmote.modems.rylr import Rylr

        return Rylr(port, clock, modem)
    if name.startswith("xbee"):
        from sunmote.modems.xbee import XBee

        # High asks for sleep, which is right until the battery is known to be charged.
        sleep_request = machine.Pin(_MODEM_SLEEP, machine.Pin.OUT, value=1)
        return XBee(port, clock, modem, sleep_request.value)
    raise ValueError(f"settings.json: modem.name: a Pico takes a RYLR or an XBee, not {name}")


def power(values: "dict[str, Any]", clock: BoardClock) -> "Power":
    i2c = machine.I2C(0, sda=machine.Pin(_SDA), scl=machine.Pin(_SCL), freq=100_000)
    adc = machine.ADC(machine.Pin(_VSYS))

    def read_adc_mv() -> int:
        return sum(adc.read_u16() for _ in range(16)) // 16 * 3 * 3300 // 65535

    return MeasuredPower(values, i2c, clock, read_adc_mv)


def swap_note(note: int) -> int:
    """In the watchdog's first scratch register, which only a loss of power clears."""
    is_pico_2 = "RP2350" in getattr(sys.implementation, "_machine", "")
    address = 0x400D800C if is_pico_2 else 0x4005800C
    before = machine.mem32[address]
    machine.mem32[address] = note
    return before
