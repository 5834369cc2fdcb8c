"""The clock tree, whose registers rp2040py only stores. RP2040 datasheet, sections 2.15 to 2.18."""

import random
from collections.abc import Callable

from rp2040py.peripherals.peripheral import BasePeripheral

_XOSC_HZ, _ROSC_HZ = 12e6, 6.5e6
_LOCK_NS = 100_000  # Assumption: the datasheet gives no time for a PLL to lock.


class StoredRegisters(BasePeripheral):
    def __init__(self, mcu, values: dict[int, int], on_write: Callable[[], None]) -> None:
        super().__init__(mcu, type(self).__name__)
        self.values, self._on_write = values, on_write

    def read_uint32(self, offset: int) -> int:
        return self.values.get(offset, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        self.values[offset] = value & 0xFFFFFFFF
        self._on_write()


class Pll(StoredRegisters):
    CS, PWR, FBDIV, PRIM = 0, 4, 8, 12
    _LOCKED, _POWERED_DOWN = 1 << 31, 0x21

    def __init__(self, mcu, on_write: Callable[[], None]) -> None:
        super().__init__(mcu, {self.CS: 1, self.PWR: 0x2D, self.FBDIV: 0, self.PRIM: 0}, on_write)
        self._is_locked = False
        self._locking = mcu.clock.create_alarm(self._lock)

    @property
    def hz(self) -> float:
        values = self.values
        divisor = (
            (values[self.CS] & 63) * (values[self.PRIM] >> 16 & 7) * (values[self.PRIM] >> 12 & 7)
        )
        return _XOSC_HZ * values[self.FBDIV] / divisor if self._is_locked and divisor else 0

    def read_uint32(self, offset: int) -> int:
        is_locked = offset == self.CS and self._is_locked
        return super().read_uint32(offset) | (self._LOCKED if is_locked else 0)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == self.PWR and value & self._POWERED_DOWN:
            self._is_locked = False
        elif offset == self.PWR and not self._is_locked:
            self._locking.schedule(_LOCK_NS)
        super().write_uint32(offset, value)

    def _lock(self) -> None:
        self._is_locked = not self.values[self.PWR] & self._POWERED_DOWN


class RingOscillator(StoredRegisters):
    """MicroPython takes its random numbers from here."""

    _RANDOM_BIT = 0x1C

    def __init__(self, mcu, dice: random.Random) -> None:
        super().__init__(mcu, {}, lambda: None)
        self._dice = dice

    def read_uint32(self, offset: int) -> int:
        if offset == self._RANDOM_BIT:
            return self._dice.getrandbits(1)
        return super().read_uint32(offset)


class Clocks(StoredRegisters):
    # Each clock has three registers: its control, its divisor, and which source it has selected.
    _REF, _SYS, _PERI, _DIVISOR, _SELECTED = 0x30, 0x3C, 0x48, 4, 8
    _SLEEP_EN1, _UART0_IN_SLEEP, _ENABLED = 0xAC, 1 << 6, 1 << 11

    def __init__(self, mcu, on_change: Callable[[], None]) -> None:
        values = {clock + self._DIVISOR: 1 << 8 for clock in range(0, 0x78, 12)}
        values |= {self._REF: 0, self._SYS: 0, self._PERI: 0, self._SLEEP_EN1: 0x7FFF}
        super().__init__(mcu, values, on_change)
        self.pll_sys, self.pll_usb = Pll(mcu, on_change), Pll(mcu, on_change)

    @property
    def stop_in_deep_sleep(self) -> bool:
        return not self.values[self._SLEEP_EN1] & self._UART0_IN_SLEEP

    @property
    def system_hz(self) -> float:
        control = self.values[self._SYS]
        if control & 1:
            hz = (self.pll_sys.hz, self.pll_usb.hz, _ROSC_HZ, _XOSC_HZ)[control >> 5 & 3]
        else:
            hz = (_ROSC_HZ, self.pll_usb.hz, _XOSC_HZ)[self.values[self._REF] & 3]
        return hz * 256 / self.values[self._SYS + self._DIVISOR]

    @property
    def peripheral_hz(self) -> float:
        control = self.values[self._PERI]
        sources_hz = self.system_hz, self.pll_sys.hz, self.pll_usb.hz, _ROSC_HZ, _XOSC_HZ
        return sources_hz[control >> 5 & 7] if control & self._ENABLED else 0

    def read_uint32(self, offset: int) -> int:
        if offset == self._REF + self._SELECTED:
            return 1 << (self.values[self._REF] & 3)
        if offset == self._SYS + self._SELECTED:
            return 1 << (self.values[self._SYS] & 1)
        return super().read_uint32(offset)
