"""One life of an RP2040, from a reset to the next: rp2040py's chip, with some blocks exchanged."""

import random
from collections.abc import Callable

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.peripherals.reset import RESET_I2C0, RESET_UART0
from rp2040py.rp2040 import RP2040

from tests.board.rig.chip import i2c, system, uart
from tests.board.rig.chip.clocks import Clocks, RingOscillator
from tests.board.rig.chip.processor import Processor

_FLASH, _CLOCKS, _RESETS, _PLL_SYS, _PLL_USB = (
    0x10000000,
    0x40008000,
    0x4000C000,
    0x40028000,
    0x4002C000,
)
_ADC, _TIMER, _WATCHDOG, _ROSC = 0x4004C000, 0x40054000, 0x40058000, 0x40060000
_POLLED = {
    _ADC,
    _PLL_SYS,
    _PLL_USB,
    uart.BASE + uart.FLAGS,
    *(i2c.BASE + each for each in i2c.POLLED),
}


class ChipFaultError(Exception):
    """A real chip would have hung in its fault handler."""


class _Faults:
    """As rp2040py's logger. Its warnings of registers that it lacks are many, and harmless."""

    def debug(self, _block: str, _text: str) -> None: ...

    info = debug

    def warning(self, block: str, text: str) -> None:
        if block in ("RP2040", "CortexM0Core"):
            self.error(block, text)

    def error(self, block: str, text: str) -> None:
        raise ChipFaultError(f"{block}: {text}")


def bare_mcu() -> RP2040:
    mcu = RP2040()
    mcu.logger = _Faults()
    mcu.on_break = lambda _code: mcu.logger.error("core", f"breakpoint at {mcu.core.pc:#x}")
    mcu.load_bootrom(BOOTROM_B1)
    mcu.core.pc = _FLASH  # Where the ROM would go, once it has checked what is there.
    return mcu


class Chip:
    def __init__(
        self,
        kept: dict[int, int],
        i2c_chips: dict,
        dice: random.Random,
        now_s: Callable[[], float],
        send: Callable[[int, float], None],
        reset: Callable[[str], None],
    ) -> None:
        self.mcu = mcu = bare_mcu()
        self.processor = Processor(mcu, _POLLED)
        self._clocks = clocks = Clocks(mcu, self._follow_clocks)
        self.uart = uart.Uart(mcu, clocks, send)
        controller = i2c.Controller(mcu, clocks, i2c_chips, now_s)
        i2c.Lines(mcu, i2c_chips)
        mcu.ppb = system.SystemControl(mcu, "PPB")
        blocks = {
            _CLOCKS: clocks,
            _RESETS: system.Resets(mcu, {RESET_UART0: self.uart, RESET_I2C0: controller}),
            _PLL_SYS: clocks.pll_sys,
            _PLL_USB: clocks.pll_usb,
            uart.BASE: self.uart,
            i2c.BASE: controller,
            _TIMER: system.Timer(mcu, "TIMER"),
            _WATCHDOG: system.Watchdog(mcu, kept, reset),
            _ROSC: RingOscillator(mcu, dice),
        }
        mcu.peripherals.update({address >> 12: block for address, block in blocks.items()})
        self._follow_clocks()

    @property
    def waits_stop_the_clocks(self) -> bool:
        """Which makes a wait MicroPython's light sleep."""
        return self.mcu.ppb.sleeps_deeply and self._clocks.stop_in_deep_sleep

    def _follow_clocks(self) -> None:
        if not (hz := self._clocks.system_hz):
            raise ChipFaultError("the processor's clock was stopped")
        self.processor.set_frequency(hz)
