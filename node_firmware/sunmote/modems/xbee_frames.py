"""The API frames of Digi's XBee: 7E, a length, the content and a checksum. Mode 2 adds escapes."""

from sunmote.const import const

_START = b"\x7e"
_ESCAPE = const(0x7D)
_ESCAPED = b"\x7e\x7d\x11\x13"
_LONGEST = const(300)


def encode(content: bytes, api_mode: int) -> bytes:
    """`content` is the frame's type and its fields."""
    rest = len(content).to_bytes(2, "big") + content + bytes((0xFF - (sum(content) & 0xFF),))
    if api_mode == 2:
        pieces = [rest[at : at + 1] for at in range(len(rest))]
        rest = b"".join([bytes((_ESCAPE, p[0] ^ 0x20)) if p in _ESCAPED else p for p in pieces])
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
        plain, at, wanted = bytearray(), start + 1, 2
        while len(plain) < wanted:
            is_escape = self._is_escaped and at < len(data) and data[at] == _ESCAPE
            at += is_escape
            if at >= len(data):
                return b"", -1
            if self._is_escaped and data[at] == _START[0]:
                return b"", 0
            plain.append(data[at] ^ 0x20 if is_escape else data[at])
            at += 1
            if len(plain) == 2:
                wanted = 3 + (plain[0] << 8 | plain[1])
                if not 4 < wanted <= _LONGEST:
                    return b"", 0
        return (bytes(plain[2:-1]), at) if sum(plain[2:]) & 0xFF == 0xFF else (b"", 0)
