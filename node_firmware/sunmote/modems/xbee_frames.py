"""The API frames of Digi's XBee: 7E, a length, the content and a checksum. Mode 2 adds escapes."""

from sunmote.const import const

_START = b"\x7e"
_ESCAPE = b"\x7d"
_ESCAPED = b"\x7d\x7e\x11\x13"  # The escape itself first.
_LONGEST = const(300)


def encode(content: bytes, api_mode: int) -> bytes:
    """`content` is the frame's type and its fields."""
    rest = len(content).to_bytes(2, "big") + content + bytes((0xFF - (sum(content) & 0xFF),))
    if api_mode == 2:
        for byte in _ESCAPED:
            rest = rest.replace(bytes((byte,)), _ESCAPE + bytes((byte ^ 0x20,)))
    return _START + rest


class Framer:
    def __init__(self, api_mode: int) -> None:
        self._is_escaped, self._pending = api_mode == 2, b""

    def feed(self, data: bytes) -> list[bytes]:
        """The content of each frame that these bytes complete.

        In mode 1 a 7E may be data or noise. So every one is tried as a start, and a frame that is
        whole wins over an earlier one that still waits for the rest of a length it may never get.
        """
        pending, found = self._pending + data, []
        start, waiting = pending.find(_START), -1
        while start >= 0:
            content, end = self._frame_at(pending, start)
            if content:
                found.append(content)
                waiting = -1
            elif end < 0 and waiting < 0:
                waiting = start
            start = pending.find(_START, end if content else start + 1)
        self._pending = pending[waiting:] if waiting >= 0 else b""
        return found

    def _frame_at(self, data: bytes, start: int) -> tuple[bytes, int]:
        """(content, its end) if it is good; (nothing, 0) if bad; (nothing, −1) if unfinished."""
        # No loop over the bytes: on a Pico that takes longer than the pause between two frames.
        end = data.find(_START, start + 1) if self._is_escaped else -1
        plain = data[start + 1 : end if end >= 0 else len(data)]
        if self._is_escaped:
            plain = _unescaped(plain)
        size = 3 + int.from_bytes(plain[:2], "big")
        if len(plain) >= 2 and not 4 < size <= _LONGEST:
            return b"", 0
        if len(plain) < size:
            return b"", 0 if end >= 0 else -1
        is_sound = sum(plain[2:size]) & 0xFF == 0xFF
        return (plain[2 : size - 1], start + 1 + size) if is_sound else (b"", 0)


def _unescaped(data: bytes) -> bytes:
    pieces = data.split(_ESCAPE)
    return pieces[0] + b"".join([bytes((p[0] ^ 0x20,)) + p[1:] for p in pieces[1:] if p])
