"""What a board must supply. This module is for readers and type checkers; no board imports it."""

from collections.abc import Generator
from typing import Any, Protocol, TypeAlias, TypeVar

_T = TypeVar("_T")

Command: TypeAlias = tuple[int, int, Any]
"""(operation, milliseconds to sleep first, argument); see `link.py`."""
Heard: TypeAlias = tuple[bytes, int] | None
"""A frame, and by how many dB it was stronger than the weakest that can be received."""
Steps: TypeAlias = Generator[Command, Heard, _T]


class Radio(Protocol):
    """Each call leaves the radio asleep. One that fails or times out raises `OSError`."""

    def send(self, frame: bytes) -> None: ...

    def listen(self, duration_ms: int) -> Heard:
        """Return, as soon as it has ended, the first frame that begins within this time."""

    def reset(self) -> None: ...


class Clock(Protocol):
    def ticks_ms(self) -> int:
        """Milliseconds modulo 2**30. It runs on in sleep, at most 0.5% fast or slow."""

    def sleep_ms(self, duration_ms: int) -> None:
        """It may return early."""


class Storage(Protocol):
    """Two small records, numbered 0 and 1. A power cut may garble the one being written."""

    def read(self, number: int) -> bytes:
        """Empty if it was never written."""

    def write(self, number: int, record: bytes) -> None: ...


class Power(Protocol):
    def measure(self) -> tuple[int, int, int]:
        """The battery's millivolts and millijoules, and the microwatts being harvested."""
