"""What a board must supply. This module is for readers and type checkers; no board imports it."""

from collections.abc import Generator
from typing import Any, BinaryIO, Protocol, TypeAlias, TypeVar

_T = TypeVar("_T")

Command: TypeAlias = tuple[int, int, Any]
"""(operation, milliseconds to sleep first, argument); see `mac.link`."""
Heard: TypeAlias = tuple[bytes, int] | None
"""A frame, and by how many dB it was stronger than the weakest that can be received."""
Steps: TypeAlias = Generator[Command, Heard, _T]


class Radio(Protocol):
    """A call that fails or times out raises `OSError`. `reset` follows, as it comes first."""

    wake_ms: int
    """How long `wake` is expected to take, until that has been measured."""

    def reset(self) -> None:
        """Bring the radio from any state to being set up and awake."""

    def sleep(self) -> None: ...

    def wake(self) -> None: ...

    def send(self, frame: bytes) -> None:
        """Begin at once, and return when the frame has ended, or can be followed by the next."""

    def listen(self, duration_ms: int) -> Heard:
        """Return the first frame once it has ended. One that was detected is waited for."""


class Port(Protocol):
    """The serial line to a modem. Either call may raise `OSError`."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout_ms: int) -> bytes:
        """Return as soon as anything has arrived, or else nothing after this time."""

    def reset(self) -> None:
        """For a modem that does not answer: pulse its reset pin, or open it again."""


class Clock(Protocol):
    def ticks_ms(self) -> int:
        """Milliseconds modulo 2**30. It runs on in sleep, at most 0.5% fast or slow."""

    def sleep_ms(self, duration_ms: int) -> None:
        """It may return early."""


class MoteClock(Clock, Protocol):
    slept_ms: int
    """How much of all its time the board has spent asleep."""
    deep_sleep: "DeepSleep | None"

    def restart(self) -> None:
        """Start anew from main.py, with the ticks running on and the reset cause `UPDATE`."""


class DeepSleep(Protocol):
    """A sleep that saves more than a light one, and after which the board starts anew."""

    def enter(self, duration_ms: int, memento: bytes) -> None: ...

    def left_behind(self) -> tuple[bytes, int] | None:
        """If this start ends one: its memento, and how many milliseconds ago it began."""


class Storage(Protocol):
    """Files in flash. A power cut may garble what is being written, but nothing else."""

    def free_bytes(self) -> int: ...

    def names(self) -> list[str]: ...

    def read(self, name: str) -> bytes:
        """Empty if there is no such file."""

    def write(self, name: str, content: bytes) -> None: ...

    def append(self, name: str, content: bytes) -> None: ...

    def remove(self, name: str) -> None: ...

    def size(self, name: str) -> int:
        """−1 if there is no such file."""

    def open(self, name: str) -> BinaryIO:
        """To read one that is too long for the heap."""

    def rename(self, name: str, new_name: str) -> None:
        """Whole or not at all. The new name may lie in folders that are yet to be made."""


class Power(Protocol):
    def measure(self) -> tuple[int, int, int]:
        """The battery's millivolts and millijoules, and the microwatts being harvested."""
