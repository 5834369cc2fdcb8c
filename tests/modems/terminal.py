"""A pseudo-terminal behind a link, which a program takes for a USB serial device."""

import contextlib
import os
import termios
import tty
from collections.abc import Callable
from functools import partial
from pathlib import Path

from tests.modems.loop import Loop


class Terminal:
    step_bytes: int | None = None

    def __init__(self, loop: Loop, path: Path) -> None:
        self.path = path
        self._loop = loop
        self._ends: tuple[int, int] | None = None

    def open(self, received: Callable[[bytes], None]) -> None:
        self.close()
        # The slave stays open here too, or the master would fail whenever no host has it open.
        master, slave = self._ends = os.openpty()
        tty.setraw(slave)
        attributes = termios.tcgetattr(slave)
        attributes[tty.ISPEED] = attributes[tty.OSPEED] = termios.B115200
        termios.tcsetattr(slave, termios.TCSANOW, attributes)
        os.set_blocking(master, False)
        self._loop.readers[master] = partial(self._read, master, received)
        if self.path.is_symlink():
            self.path.unlink()
        self.path.symlink_to(os.ttyname(slave))

    def close(self) -> None:
        if self._ends:
            self.path.unlink(missing_ok=True)
            del self._loop.readers[self._ends[0]]
            for end in self._ends:
                os.close(end)
            self._ends = None

    @property
    def is_open(self) -> bool:
        return self._ends is not None

    def keeps_pace(self, baud: int | None) -> bool:
        """A rate that termios cannot name passes."""
        speed = getattr(termios, f"B{baud}", None)
        if speed is None or self._ends is None:
            return True
        return termios.tcgetattr(self._ends[1])[tty.OSPEED] == speed

    def deliver(self, data: bytes) -> None:
        if self._ends:
            with contextlib.suppress(BlockingIOError):  # A host that does not read is overrun.
                os.write(self._ends[0], data)

    def _read(self, master: int, received: Callable[[bytes], None]) -> None:
        try:
            data = os.read(master, 4096)
        except BlockingIOError:  # The host flushed its output after select saw it.
            return
        received(data)
