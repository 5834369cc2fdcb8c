"""The Seeed XIAO ESP32-S3 with its Wio-SX1262, as a mote and the USB modem both use it."""

from machine import RTC, SPI, Pin

from sunmote.const import const
from sunmote.drivers.sx1262 import Sx1262

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sunmote.boards.clock import BoardClock

WATCHDOG_MS = 30_000

_SCK = const(7)
_MISO = const(8)
_MOSI = const(9)
_RECEIVE_PATH = const(38)
_DIO1 = const(39)
_BUSY = const(40)
_SELECT = const(41)
_RESET = const(42)


class _AntennaSwitch:
    """The chip's DIO2 opens the path for sending. This pin opens the other, and draws current."""

    def __init__(self, pin: Pin) -> None:
        self._pin = pin

    def rx(self) -> None:
        self._pin(1)

    def tx(self, _is_high_power: bool) -> None:
        self._pin(0)

    def idle(self) -> None:
        self._pin(0)


def radio(modem: "dict[str, Any]", clock: "BoardClock") -> Sx1262:
    from lora import SX1262  # Here, so that its absence is a crash that is shown and retried.

    if modem["name"] != "sx1262":
        raise ValueError(f"settings.json: modem.name: this board has an sx1262, no {modem['name']}")
    spi = SPI(1, baudrate=2_000_000, sck=Pin(_SCK), mosi=Pin(_MOSI), miso=Pin(_MISO))
    select, dio1 = Pin(_SELECT, Pin.OUT, value=1), Pin(_DIO1, Pin.IN)
    reset, receive_path = Pin(_RESET, Pin.OUT, value=1), Pin(_RECEIVE_PATH, Pin.OUT, value=0)
    clock.held = [select, reset, receive_path]  # Adrift, they would wake or reset the radio.
    clock.hold(False)  # A deep sleep leaves them held.

    def open_chip(config: "dict[str, Any]") -> SX1262:
        return SX1262(
            spi=spi,
            cs=select,
            busy=Pin(_BUSY),
            dio1=dio1,
            reset=reset,
            dio2_rf_sw=True,
            dio3_tcxo_millivolts=1800,
            dio3_tcxo_start_time_us=5000,
            ant_sw=_AntennaSwitch(receive_path),
            lora_cfg=config,
        )

    return Sx1262(open_chip, dio1.value, clock, modem)


def swap_note(note: int) -> int:
    """In the RTC's memory, which only a loss of power clears."""
    before = int.from_bytes(RTC().memory()[:4], "big")
    RTC().memory(note.to_bytes(4, "big"))
    return before
