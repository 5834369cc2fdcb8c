"""The modem's end of a serial line: a pseudo-terminal behind a link, paced like a UART."""

import contextlib
import os
import termios
import tty
from collections.abc import Callable
from functools import partial
from pathlib import Path

from sunmesh.emulation.modems.loop import Loop

_BITS_PER_BYTE = 10  # 8N1
_INPUT_STEP_BYTES = 8  # Under a millisecond at 115200 baud, without a timer for every byte.
_CHUNK_GAP_S = 0.001


class Port:
    def __init__(
        self, loop: Loop, path: Path, baud: int | None, received: Callable[[bytes], None]
    ) -> None:
        self.baud = baud  # None for USB, which is not paced.
        self._loop, self._path, self._received = loop, path, received
        self._ends: tuple[int, int] | None = None
        self._epoch = 0
        self._input_free_s = self._output_free_s = 0.0

    def open(self) -> None:
        self.close()
        # The slave stays open here too, or the master would fail whenever no host has it open.
        master, slave = self._ends = os.openpty()
        tty.setraw(slave)
        attributes = termios.tcgetattr(slave)
        attributes[tty.ISPEED] = attributes[tty.OSPEED] = termios.B115200
        termios.tcsetattr(slave, termios.TCSANOW, attributes)
        os.set_blocking(master, False)
        self._loop.readers[master] = partial(self._read, master)
        if self._path.is_symlink():
            self._path.unlink()
        self._path.symlink_to(os.ttyname(slave))

    def close(self) -> None:
        self.discard()
        if self._ends:
            self._path.unlink(missing_ok=True)
            del self._loop.readers[self._ends[0]]
            for end in self._ends:
                os.close(end)
            self._ends = None

    @property
    def is_open(self) -> bool:
        return self._ends is not None

    def host_keeps_pace(self) -> bool:
        """Whether the host has set the same baud rate. A rate that termios cannot name passes."""
        speed = getattr(termios, f"B{self.baud}", None)
        if speed is None or self._ends is None:
            return True
        return termios.tcgetattr(self._ends[1])[tty.OSPEED] == speed

    def discard(self) -> None:
        """Drops the bytes that are still on the wire, in both directions."""
        self._epoch += 1
        self._input_free_s = self._output_free_s = 0.0

    def write(self, data: bytes, chunk_bytes: int | None) -> None:
        step = chunk_bytes or len(data) or 1
        for start in range(0, len(data), step):
            piece = data[start : start + step]
            takes_s = max(self._duration_s(piece), _CHUNK_GAP_S if chunk_bytes else 0)
            self._output_free_s = max(self._output_free_s, self._loop.now_s) + takes_s
            self._carry(self._output_free_s, self._deliver, piece)

    def _read(self, master: int) -> None:
        try:
            data = os.read(master, 4096)
        except BlockingIOError:  # The host flushed its output after select saw it.
            return
        for start in range(0, len(data), _INPUT_STEP_BYTES):
            piece = data[start : start + _INPUT_STEP_BYTES]
            self._input_free_s = max(self._input_free_s, self._loop.now_s) + self._duration_s(piece)
            self._carry(self._input_free_s, self._received, piece)

    def _deliver(self, data: bytes) -> None:
        if self._ends:
            with contextlib.suppress(BlockingIOError):  # A host that does not read is overrun.
                os.write(self._ends[0], data)

    def _carry(self, when_s: float, to: Callable[[bytes], None], data: bytes) -> None:
        epoch = self._epoch
        self._loop.at(when_s, lambda: to(data) if epoch == self._epoch else None)

    def _duration_s(self, data: bytes) -> float:
        return len(data) * _BITS_PER_BYTE / self.baud if self.baud else 0.0
