"""The USB serial line that is otherwise MicroPython's console, as bytes."""

from select import POLLIN, poll
from sys import stdin, stdout

from sunmote.const import const

_MOST_BYTES = const(256)  # So that a flood cannot keep the radio waiting.


class UsbPort:
    def __init__(self) -> None:
        self._poll = poll()
        self._poll.register(stdin, POLLIN)

    def read(self, most: int = _MOST_BYTES) -> bytes:
        """What has arrived, without waiting."""
        data = b""
        while len(data) < most and self._poll.poll(0):
            data += stdin.buffer.read(1)  # To ask for more would block until it came.
        return data

    def write(self, data: bytes) -> None:
        stdout.buffer.write(data)
