"""Digi's API framing: 7E, a length, the content (a type and its fields), and a checksum.

API mode 2 escapes everything after the 7E, so that a 7E always begins a frame. Mode 1 does not,
and has only the length to go by.
"""

_START, _ESCAPE, _FLIP = 0x7E, 0x7D, 0x20
_RESERVED = (_START, _ESCAPE, 0x11, 0x13)
_LONGEST = 2048  # Assumption: a length that no buffer could hold is taken for noise.


def encode(content: bytes, escaped: bool) -> bytes:
    frame = bytearray((_START,))
    for byte in len(content).to_bytes(2) + content + bytes((0xFF - sum(content) % 256,)):
        frame.extend((_ESCAPE, byte ^ _FLIP) if escaped and byte in _RESERVED else (byte,))
    return bytes(frame)


class Framer:
    def __init__(self) -> None:
        self._body: bytearray | None = None
        self._flip = 0

    def push(self, byte: int, escaped: bool) -> bytes | None:
        """The content of the frame that this byte completes, if its checksum is right.

        A byte at a time, because one frame can change the mode of the next.
        """
        if byte == _START and (escaped or self._body is None):
            self._body, self._flip = bytearray(), 0
            return None
        body = self._body
        if body is None:
            return None
        if escaped and byte == _ESCAPE:
            self._flip = _FLIP
            return None
        body.append(byte ^ self._flip)
        self._flip = 0
        if len(body) < 2:
            return None
        length = int.from_bytes(body[:2])
        if not 0 < length <= _LONGEST:
            self._body = None
        elif len(body) == length + 3:
            self._body = None
            if sum(body[2:]) % 256 == 0xFF:
                return bytes(body[2:-1])
        return None
