"""Messages: what goes between one mote and the gateway, under that mote's own key.

    byte  0      kind (2 bits), length of the whole message (6)
          1-2    the mote's address
          3-6    counter: boot and seq going up, the plan's number going down
          7-     payload, encrypted going up
          last 4 tag

Relays read the first seven bytes and can alter nothing.
"""

from struct import pack, unpack_from

from sunmote.const import const
from sunmote.wire.crypto import AesCtr, Hmac, same_tag

MAX_BYTES = 50
OVERHEAD_BYTES = 11
MAX_PAYLOAD_BYTES = MAX_BYTES - OVERHEAD_BYTES

READINGS = 0
REPORT = 1
NOTE = 2
BACKLOG = 3  # Going up.
ALLOCATION = 3  # Going down.

_FIRST_MESSAGES = const(8)


def kind_of(message: bytes) -> int:
    return message[0] >> 6


def mote_of(message: bytes) -> int:
    return message[1] << 8 | message[2]


def counter_of(message: bytes) -> int:
    return unpack_from(">I", message, 3)[0]


def is_of_a_newcomer(message: bytes) -> bool:
    """Whether it is among the first of a boot, which an allocation will soon answer."""
    return message[5] == 0 and message[6] < _FIRST_MESSAGES


def split(body: bytes) -> list[bytes] | None:
    """The messages in a frame's body; None unless they fill it exactly."""
    found, start = [], 0
    while start < len(body):
        size = body[start] & 63
        if not OVERHEAD_BYTES <= size <= min(MAX_BYTES, len(body) - start):
            return None
        found.append(body[start : start + size])
        start += size
    return found


class MoteKey:
    def __init__(self, address: int, key: bytes) -> None:
        self._address, derive = address, Hmac(key).digest
        self._cipher = AesCtr(derive(b"sunmesh encrypt")[:16])
        self._hmac = Hmac(derive(b"sunmesh authenticate"))

    def seal(self, kind: int, counter: int, payload: bytes, boot: int = 0) -> bytes:
        """Going up, no counter may be used twice. Going down, it holds for one `boot`."""
        head = pack(">BHI", kind << 6 | OVERHEAD_BYTES + len(payload), self._address, counter)
        content = head + (payload if boot else self._scramble(head, payload))
        return content + self._tag(content, boot)

    def open(self, message: bytes, boot: int = 0) -> bytes | None:
        """The payload, if the message is authentic."""
        if same_tag(message[-4:], self._tag(message[:-4], boot)):
            return message[7:-4] if boot else self._scramble(message, message[7:-4])
        return None

    def _scramble(self, head: bytes, payload: bytes) -> bytes:
        return self._cipher.apply(head[1:7] + bytes(10), payload)

    def _tag(self, content: bytes, boot: int) -> bytes:
        return self._hmac.digest(pack(">H", boot) + content)[:4]
