"""The modem's end of a serial line, paced like a UART, and late by the modem's own delay."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from tests.modems.loop import Loop

_BITS_PER_BYTE = 10  # 8N1
_INPUT_STEP_BYTES = 8  # Under a millisecond at 115200 baud, without a timer for every byte.
_CHUNK_GAP_S = 0.001


class Host(Protocol):
    """The line's other end: a pseudo-terminal, or the pins of an emulated board."""

    path: Path
    step_bytes: int | None
    """How many bytes it is handed at a time. None for each message whole, at its end."""

    def open(self, received: Callable[[bytes], None]) -> None:
        """It calls `received` as it begins to send the bytes."""

    def close(self) -> None: ...

    @property
    def is_open(self) -> bool: ...

    def keeps_pace(self, baud: int | None) -> bool:
        """Whether it has set the same baud rate."""

    def deliver(self, data: bytes) -> None: ...


class Port:
    def __init__(
        self,
        loop: Loop,
        host: Host,
        baud: int | None,
        delay_s: float,
        received: Callable[[bytes], None],
    ) -> None:
        self.baud = baud  # None for USB, which is not paced.
        self._loop, self._host, self._delay_s, self._received = loop, host, delay_s, received
        self._epoch = 0
        self._input_free_s = self._output_free_s = 0.0

    def open(self) -> None:
        self.discard()
        self._host.open(self._take)

    def close(self) -> None:
        self.discard()
        self._host.close()

    @property
    def is_open(self) -> bool:
        return self._host.is_open

    def host_keeps_pace(self) -> bool:
        return self._host.keeps_pace(self.baud)

    def discard(self) -> None:
        """Drops the bytes that are still on their way, in both directions."""
        self._epoch += 1
        self._input_free_s = self._output_free_s = 0.0

    def write(self, data: bytes, chunk_bytes: int | None) -> None:
        step = chunk_bytes or self._host.step_bytes or len(data) or 1
        for start in range(0, len(data), step):
            piece = data[start : start + step]
            takes_s = max(self._duration_s(piece), _CHUNK_GAP_S if chunk_bytes else 0)
            self._output_free_s = max(self._output_free_s, self._loop.now_s) + takes_s
            self._carry(self._output_free_s, self._host.deliver, piece)

    def _take(self, data: bytes) -> None:
        for start in range(0, len(data), _INPUT_STEP_BYTES):
            piece = data[start : start + _INPUT_STEP_BYTES]
            self._input_free_s = max(self._input_free_s, self._loop.now_s) + self._duration_s(piece)
            self._carry(self._input_free_s, self._received, piece)

    def _carry(self, when_s: float, to: Callable[[bytes], None], data: bytes) -> None:
        epoch = self._epoch
        self._loop.at(when_s + self._delay_s, lambda: to(data) if epoch == self._epoch else None)

    def _duration_s(self, data: bytes) -> float:
        return len(data) * _BITS_PER_BYTE / self.baud if self.baud else 0.0
