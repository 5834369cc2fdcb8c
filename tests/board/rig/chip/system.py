"""Small blocks in which rp2040py departs from the RP2040's datasheet, where MicroPython notices."""

from collections.abc import Callable

from rp2040py.peripherals.peripheral import BasePeripheral
from rp2040py.peripherals.ppb import RPPPB
from rp2040py.peripherals.reset import RESET, RPReset
from rp2040py.peripherals.timer import ALARM0, ALARM_REGS, RPTimer


class Timer(RPTimer):
    """rp2040py's alarms ring up to a microsecond before the counter gets there."""

    def write_uint32(self, offset: int, value: int) -> None:
        if offset not in ALARM_REGS:
            super().write_uint32(offset, value)
            return
        alarm, now_ns = self.alarms[(offset - ALARM0) // 4], self.clock.nanos
        alarm.armed, alarm.target_micros = True, value
        ahead_us = (value - int(now_ns / 1000)) % 2**32
        alarm.clock_alarm.schedule(max(1000 * ahead_us - now_ns % 1000, 0) + 1)


class SystemControl(RPPPB):
    """With the register that chooses deep sleep."""

    _SCR, _SLEEPDEEP = 0xD10, 4
    _scr = 0

    @property
    def sleeps_deeply(self) -> bool:
        return bool(self._scr & self._SLEEPDEEP)

    def read_uint32(self, offset: int) -> int:
        return self._scr if offset == self._SCR else super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == self._SCR:
            self._scr = value
        else:
            super().write_uint32(offset, value)


class Resets(RPReset):
    """It does reset the blocks that it is given, by their bits."""

    def __init__(self, mcu, blocks: dict[int, BasePeripheral]) -> None:
        super().__init__(mcu, "RESETS")
        self._blocks = blocks

    def write_uint32(self, offset: int, value: int) -> None:
        for bit, block in self._blocks.items():
            if offset == RESET and value & bit:
                block.reset()
        super().write_uint32(offset, value)


class Watchdog(BasePeripheral):
    """Assumption, and the worse case: it counts on in light sleep."""

    _CTRL, _LOAD, _REASON = 0, 4, 8
    _TRIGGER, _ENABLE = 1 << 31, 1 << 30
    _TIMED_OUT, _FORCED = 1, 2
    _COUNT_NS = 500  # It counts twice in each microsecond: erratum RP2040-E1.

    def __init__(self, mcu, kept: dict[int, int], bite: Callable[[str], None]) -> None:
        """`kept` has the reason and the scratch registers, which only a loss of power clears."""
        super().__init__(mcu, "WATCHDOG")
        self._kept, self._bite = kept, bite
        self._control = self._load = 0
        self._alarm = mcu.clock.create_alarm(lambda: self._fire(self._TIMED_OUT))

    def read_uint32(self, offset: int) -> int:
        return self._control if offset == self._CTRL else self._kept.get(offset, 0)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset == self._LOAD:
            self._load = value & 0xFFFFFF
        elif offset == self._CTRL:
            self._control = value
        else:
            self._kept[offset] = value
            return
        if self._control & self._TRIGGER:
            self._fire(self._FORCED)
        elif self._control & self._ENABLE:
            self._alarm.schedule(self._load * self._COUNT_NS)
        else:
            self._alarm.cancel()

    def _fire(self, reason: int) -> None:
        self._kept[self._REASON] = reason
        self._bite("watchdog" if reason == self._TIMED_OUT else "software")
