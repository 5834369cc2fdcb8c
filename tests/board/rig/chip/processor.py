"""The processor and its time: the fast core, rp2040py for the rest, interrupts and waits.

All times here are nanoseconds since the reset, by the chip's own crystal.
"""

import ctypes
import math
from collections.abc import Callable

from tests.board.rig.chip import fast_core
from tests.board.rig.chip.fast_core import MOST_STEADY, REFUSED, WATCHED, WFE, WFI

_EXCEPTION_CYCLES = 30  # To enter a handler, and to leave it again.
_LONGEST_RUN_NS = 1e9  # The fast core counts cycles in 32 bits.
_SSI_BAUDR = 0x18000014
# A quad read of a cache line: address, mode, dummy and 8 bytes of data.
_MISS_FLASH_CLOCKS = 6 + 2 + 4 + 16
_STALLED = -1


class Processor:
    def __init__(self, mcu, steady: set[int]) -> None:
        """Reading a `steady` register changes nothing, and only an alarm or a write changes it.

        A loop that polls one can therefore stay in the fast core.
        """
        self.until_ns = 0.0  # Whatever happens during `run` may bring this forward.
        self.busy_ns = 0.0
        self.on_wait: Callable[[bool], None] = lambda begins: None  # Of WFI.
        self._mcu, self._core, self._clock, self._steady = mcu, mcu.core, mcu.clock, steady
        self._board, self._run_fast = fast_core.join(mcu)
        self._watchers: dict[int, Callable[[], None]] = {}
        self._waiting = 0

    def set_frequency(self, hz: float) -> None:
        self._board.cycle_ns = 1e9 / hz

    def flush_cache(self) -> None:
        ctypes.memset(self._board.cache, 0, ctypes.sizeof(self._board.cache))

    def watch(self, address: int, watcher: Callable[[], None]) -> None:
        """Calls the watcher whenever a call or a return leads to the address."""
        self._watchers[address & ~1] = watcher
        self._board.watched[address >> 1 & 0xFFFF] = True

    def unwatch(self, address: int) -> None:
        del self._watchers[address & ~1]

    def stall(self, duration_ns: float, then: Callable[[], None]) -> None:
        def go_on() -> None:
            self._waiting = 0
            self.busy_ns += duration_ns
            then()

        self._waiting = _STALLED
        self._clock.create_alarm(go_on).schedule(duration_ns)

    @property
    def next_action_ns(self) -> float:
        """It does nothing before then, unless something comes from outside."""
        clock = self._clock
        if not self._waiting or self._is_woken():
            return clock.nanos
        return clock.nanos + clock.nanos_to_next_alarm if clock.has_scheduled_alarm else math.inf

    def run(self) -> None:
        core, clock, board = self._core, self._clock, self._board
        board.steady_count = 0
        while (room_ns := self.until_ns - clock.nanos) > 0:
            if clock.has_scheduled_alarm and clock.nanos_to_next_alarm < room_ns:
                room_ns = clock.nanos_to_next_alarm
            if self._waiting:
                if not self._is_woken():
                    clock.tick(room_ns)
                    continue
                if self._waiting == WFI:
                    self.on_wait(False)
                self._waiting = 0

            board.interrupt_pending = is_pending = self._interrupt_is_pending()
            if is_pending and not core.pm and core.check_for_interrupts():
                self._spend(_EXCEPTION_CYCLES * board.cycle_ns)
                continue

            board.now_ns, board.room_ns = clock.nanos, min(room_ns, _LONGEST_RUN_NS)
            board.apsr, board.primask = core.apsr, core.pm
            stop = self._run_fast()
            core.apsr, core.pm, spent_ns = board.apsr, board.primask, board.spent_ns
            self.busy_ns += spent_ns
            clock.tick(spent_ns)
            if spent_ns >= room_ns:  # An alarm may have rung.
                board.steady_count = 0
            if stop == REFUSED:
                self._help_out(board.refused_address)
            elif stop == WATCHED:
                if watcher := self._watchers.get(core.pc):
                    watcher()
            elif stop == WFE:
                if not (board.event or core.event_registered):
                    self._waiting = WFE
                board.event = core.event_registered = board.steady_count = False
            elif stop == WFI:
                self._waiting, board.steady_count = WFI, 0
                self.on_wait(True)

    def _help_out(self, address: int) -> None:
        board, count = self._board, self._board.steady_count
        if address in self._steady and count < MOST_STEADY:
            board.steady_addresses[count] = address
            board.steady_values[count] = self._mcu.read_uint32(address)
            board.steady_count += 1
            return
        self._core.interrupts_updated = False  # Or it would take them itself, and in no time.
        self._spend(self._core.execute_instruction() * board.cycle_ns)
        if address == _SSI_BAUDR:
            board.miss_cycles = _MISS_FLASH_CLOCKS * self._mcu.read_uint32(_SSI_BAUDR)

    def _spend(self, duration_ns: float) -> None:
        self.busy_ns += duration_ns
        self._board.steady_count = 0
        self._clock.tick(duration_ns)

    def _interrupt_is_pending(self) -> bool:
        core = self._core
        return bool(
            core.pending_interrupts & core.enabled_interrupts
            or core.pending_pend_sv
            or core.pending_systick
        )

    def _is_woken(self) -> bool:
        """Also by a masked interrupt, which rp2040py's own waits would wrongly take."""
        return self._waiting != _STALLED and self._interrupt_is_pending()
