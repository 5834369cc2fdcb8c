"""Frames: what crosses one hop, authenticated with the network key.

    byte  0      version (3 bits), flag (1), whether the sender dozes (1), kind (3)
          1-2    sender
          3-4    receiver
          5-6    phase: when the frame began, in 65,536ths of the slot
          7      sender's rank (4 bits), number (4)
          8-     body
          last 4 tag

There is no frame counter. The tag covers the number of the slot, which is not sent, so a recorded
frame is worthless a moment later, and a reboot on either side has no counter to lose.
"""

from struct import pack, unpack_from

from sunmote.const import const
from sunmote.wire.crypto import Hmac, same_tag

_VERSION = const(1)
MAX_BYTES = 64
OVERHEAD_BYTES = 12
BEACON_BYTES = OVERHEAD_BYTES + 5
REPLY_BYTES = OVERHEAD_BYTES + 3

BEACON = 0  # To everyone. Body: the slot's number, and the age.
UP = 1  # Messages towards a sink, in the sender's window.
KNOCK = 2  # The same at the receiver's door. The body begins with where the sender's window is.
DOWN = 3  # A message from a sink, at the receiver's door. The body begins with its hops left.
REPLY = 4  # To a burst of the last three. Body: a bit for each frame taken, and the age.
LEAF = 5  # Messages from a leaf, which keeps no timetable.
LEAF_ANSWER = 6  # Body: Unix time in milliseconds, and perhaps an allocation.
UPDATE = 7  # Unanswered. To everyone, a piece of an update; to one, which pieces are wanted.

DOZING = 8  # Beside the kind. The first release's firmware takes no such frame.

# A beacon's number: where its sender listens, if not at its own three doors.
AT_ALL_DOORS = 1
AT_FIRST_DOOR = 2

EVERYONE = 0xFFFF
DETACHED = 15  # The rank of a mote that knows no way to a sink, whose own rank is 0.
CLOSED = 14  # In a beacon: its sender has the time, but no plan yet, and wants no children.
MAX_BURST = 16

# The age says how many slots ago a sink was last heard along the sender's way to it.
OLDEST = 255  # Or longer.
NEVER = -(2**29)

_HEADER = ">BHHHB"


class Frame:
    """`number` counts a burst down to 0; in a reply it names the frame whose tag is covered.

    `flag` means "busy, send no readings" in a beacon or reply, and "the last burst had no reply,
    so expect repeats" in the other kinds.
    """

    time_ms = 0  # When it began, on the sender's network clock.
    began_ms = 0  # The same moment, on the receiver's own clock.
    margin_db = 0
    was_held_up = False  # Of a reply that came later than usual.
    sink_heard_ms = NEVER  # Of a beacon or a reply: what its age comes to on the receiver's clock.

    def __init__(self, data: bytes) -> None:
        first, self.sender, self.receiver, self.phase, last = unpack_from(_HEADER, data)
        self.kind, self.flag = first & 7, bool(first & 16)
        self.is_dozing = bool(first & DOZING)
        self.rank, self.number = last >> 4, last & 15
        self.body, self.tag = data[8:-4], data[-4:]
        self._data = data

    def is_authentic(self, key: Hmac, slot: int, answers: bytes = b"") -> bool:
        return same_tag(self.tag, _tag(key, slot, answers, self._data[:-4]))


def parse(data: bytes) -> Frame | None:
    """The frame's fields, as yet unchecked; None if it is no frame of this version."""
    if OVERHEAD_BYTES <= len(data) <= MAX_BYTES and data[0] >> 5 == _VERSION:
        return Frame(data)
    return None


def is_followed(data: bytes) -> bool:
    """Whether more frames of its burst are to come."""
    return len(data) > 7 and data[0] & 0xE7 == _VERSION << 5 | UP and data[7] & 15 > 0


def header(
    kind: int, flag: bool, sender: int, receiver: int, phase: int, rank: int, number: int
) -> bytes:
    return pack(
        _HEADER, _VERSION << 5 | flag << 4 | kind, sender, receiver, phase, rank << 4 | number
    )


def sign(key: Hmac, slot: int, content: bytes, answers: bytes = b"") -> bytes:
    """A whole frame. A reply also covers the tag of a frame that it `answers`."""
    return content + _tag(key, slot, answers, content)


def _tag(key: Hmac, slot: int, answers: bytes, content: bytes) -> bytes:
    return key.digest(pack(">I", slot & 0xFFFFFFFF) + content + answers)[:4]
