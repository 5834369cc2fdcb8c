"""What a Pico is seen to do. All times are the world's, and looking costs the chip none."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass, field

_BLOCK_BYTES = 16
_FREE_BLOCKS = bytes(sum(not byte >> at & 3 for at in (0, 2, 4, 6)) for byte in range(256))
_STATE_SEARCHED_BYTES = 1024


@dataclass
class Start:
    at_s: float
    cause: str
    """One of power, watchdog and software."""


@dataclass
class Line:
    at_s: float
    text: str


@dataclass
class Write:
    """Bytes that left the UART with no pause between them."""

    at_s: float
    baud: float
    data: bytes = b""

    @property
    def end_s(self) -> float:
        return self.at_s + 10 * len(self.data) / self.baud


@dataclass
class Nap:
    """One light sleep."""

    at_s: float
    busy_before_s: float
    """How long the processor had computed, in all, when it began."""
    end_s: float = math.inf


@dataclass
class Collection:
    at_s: float
    duration_s: float
    free_bytes: int


@dataclass
class Probes:
    now_s: Callable[[], float] = field(repr=False)
    starts: list[Start] = field(default_factory=list)
    console: list[Line] = field(default_factory=list)
    writes: list[Write] = field(default_factory=list)
    naps: list[Nap] = field(default_factory=list)
    collections: list[Collection] = field(default_factory=list)
    lost_bytes: int = 0
    """From the modem, while the UART was asleep, off or full."""
    _unfinished_line: bytes = b""

    def asleep_s(self, from_s: float = 0, to_s: float = math.inf) -> float:
        to_s = min(to_s, self.now_s())
        return sum(max(min(nap.end_s, to_s) - max(nap.at_s, from_s), 0) for nap in self.naps)

    def awake_s(self, from_s: float = 0, to_s: float = math.inf) -> float:
        """All the time that was no light sleep."""
        return min(to_s, self.now_s()) - from_s - self.asleep_s(from_s, to_s)

    def wake_ups(self, from_s: float = 0, to_s: float = math.inf) -> int:
        return sum(from_s <= nap.end_s < to_s for nap in self.naps)

    @property
    def text(self) -> str:
        return "\n".join(line.text for line in self.console)

    def note_printed(self, data: bytes) -> None:
        *lines, self._unfinished_line = (self._unfinished_line + data).split(b"\n")
        self.console += [Line(self.now_s(), x.decode(errors="replace").rstrip("\r")) for x in lines]

    def note_sent(self, byte: int, baud: float) -> None:
        if not self.writes or self.now_s() > self.writes[-1].end_s + 1 / baud:
            self.writes.append(Write(self.now_s(), baud))
        self.writes[-1].data += bytes((byte,))

    def look_inside(self, chip, symbols: dict[str, int]) -> None:
        """At the collections, and at what is printed even with no USB to print it on."""
        mcu, processor, registers = chip.mcu, chip.processor, chip.mcu.core.registers

        def printing() -> None:
            self.note_printed(bytes(mcu.read_uint8(registers[0] + i) for i in range(registers[1])))

        def collecting() -> None:
            began_s, caller = self.now_s(), mcu.core.lr

            def collected() -> None:
                processor.unwatch(caller)
                free_bytes = _free_heap_bytes(mcu, symbols)
                self.collections.append(Collection(began_s, self.now_s() - began_s, free_bytes))

            processor.watch(caller, collected)

        processor.watch(symbols["mp_hal_stdout_tx_strn"], printing)
        processor.watch(symbols["gc_collect"], collecting)


def _free_heap_bytes(mcu, symbols: dict[str, int]) -> int:
    """The heap begins with two bits for each block, which are zero if it is free.

    MicroPython's state has that table's address and then its length, at no fixed offset.
    """
    table, state = symbols["__GcHeapStart"], symbols["mp_state_ctx"]

    def memory(address: int, count: int) -> bytes:
        return bytes(mcu.sram[address & 0xFFFFF :][:count])

    words = [word for (word,) in struct.iter_unpack("<I", memory(state, _STATE_SEARCHED_BYTES))]
    table_bytes = words[words.index(table) + 1]
    return _BLOCK_BYTES * sum(memory(table, table_bytes).translate(_FREE_BLOCKS))
