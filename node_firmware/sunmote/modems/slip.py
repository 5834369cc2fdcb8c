"""The serial format of sunmesh's own USB modem: SLIP (RFC 1055), with a kind and a checksum.

SEND      to the modem: a frame to transmit      from it: nothing, once that has ended
RECEIVED  from the modem: dB of margin (signed), and a frame
PING      either way: nothing
"""

from binascii import crc32

SEND, RECEIVED, PING = range(1, 4)

_END, _ESCAPE = b"\xc0", b"\xdb"
_LONGEST = 600


def encode(kind: int, data: bytes = b"") -> bytes:
    content = bytes((kind,)) + data
    content += (crc32(content) & 0xFFFF).to_bytes(2, "big")
    return _END + content.replace(_ESCAPE, b"\xdb\xdd").replace(_END, b"\xdb\xdc") + _END


class Framer:
    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """The (kind, data) of each packet that these bytes complete. Noise is passed over."""
        parts = (self._pending + data).split(_END)
        self._pending, packets = parts.pop()[-_LONGEST:], []
        for part in parts:
            content = part.replace(b"\xdb\xdc", _END).replace(b"\xdb\xdd", _ESCAPE)
            if len(content) >= 3 and crc32(content[:-2]) & 0xFFFF == int.from_bytes(
                content[-2:], "big"
            ):
                packets.append((content[0], content[1:-2]))
        return packets
