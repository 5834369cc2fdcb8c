"""What gateway and motes say about an update. docs/update-protocol.md has the bytes.

One *bundle* holds what all motes of an update need, and spreads in *pieces* that anyone may pass
on. Each mote is sent an *offer*, whose tag under its own key is all that makes it trust the bundle.
"""

import json
from binascii import hexlify, unhexlify
from hashlib import sha256
from struct import pack

from sunmote.const import const
from sunmote.wire.crypto import AesCtr, Hmac

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

PIECE_BYTES = 48
HALF_BYTES = PIECE_BYTES // 2
AHEAD = 30  # A mote asks for so many pieces at once; their bits make a small integer.
WINDOW_BITS = 12  # Of the compression: a mote needs 4 KB to undo it.

# The kinds of message that go down, beside allocations.
OFFER, HALF_PIECE, WORD = range(3)
OFFER_HEAD = ">IHB"  # The serial, the count of pieces, and flags below which are the spare doors.
TOGETHER = 0x80
WORD_HEAD = ">BII"  # The verb, the serial, and a moment in Unix seconds.
ASK, COMMIT, KEEP, CANCEL = range(4)

# The bodies of frames.
WANT = ">IHBHI"  # As an offer's head; then the first piece that is missing, and a bit for each.
PIECE_HEAD = ">HH"  # The serial's low bits, and the piece's index.

STATUS_HEAD = ">BIB12s"  # The note's first byte, the serial, the stage, and `marks`.
IDLE, FETCHING, READY, ARMED, TRYING, DONE, CANCELLED, FAILED = range(8)
FORGED, NO_ROOM, CRASHED, HUNG, LOST, NO_POWER = range(6)  # Why. The last four are `swap`'s.

RECORD_HEAD = ">BBI"  # The kind, and the lengths of its name and its content.
END, SCOPE, FILE, REMOVAL, SETTINGS, NETWORK_KEY = range(6)

SETTINGS_FILE = "settings.json"
SENSORS_FILE = "my_sensors.py"
VERSION_FILE = "sunmote/version"


class UpdateKey:
    def __init__(self, key: bytes) -> None:
        derive = Hmac(key).digest
        self._tag = Hmac(derive(b"sunmesh update")).digest
        self._cipher = AesCtr(derive(b"sunmesh secret")[:16])

    def offer(self, head: bytes, marks: bytes, bundle_digest: bytes) -> bytes:
        """A bundle holds only changes, so its tag also covers what they are changes to."""
        return head + self._tag(bytes((OFFER,)) + head + marks + bundle_digest)

    def word(self, verb: int, serial: int, moment_s: int = 0) -> bytes:
        head = pack(WORD_HEAD, verb, serial, moment_s)
        return head + self._tag(bytes((WORD,)) + head)[:16]

    def hide(self, secret: bytes) -> bytes:
        """Its own tag starts the cipher, so no two secrets share a keystream."""
        start = self._tag(b"\xff" + secret)[:8]
        return start + self._cipher.apply(start + bytes(8), secret)

    def reveal(self, hidden: bytes) -> bytes:
        return self._cipher.apply(hidden[:8] + bytes(8), hidden[8:])


def short_digest(content: bytes) -> str:
    return hexlify(sha256(content).digest()[:4]).decode()


def marks(version: str, sensors_digest: str, settings_digest: str) -> bytes:
    """What a mote runs, in twelve bytes."""
    return unhexlify(version + sensors_digest + settings_digest)


def without_secrets(values: "dict[str, Any]") -> "dict[str, Any]":
    public = {name: value for name, value in values.items() if name != "key"}
    public["network_key"] = short_digest(values["network_key"].encode())
    return public


def settings_digest(public: "dict[str, Any]") -> str:
    return short_digest(_in_order(public).encode())


def _in_order(value: "Any") -> str:
    """MicroPython's dictionaries have no order, and its `json` neither sorts nor escapes."""
    if isinstance(value, str):
        return f'"{value}"'
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{" + ", ".join([f'"{name}": {_in_order(value[name])}' for name in sorted(value)]) + "}"


def patched(values: "dict[str, Any]", changes: "dict[str, Any]") -> "dict[str, Any]":
    new = dict(values)
    for name, value in changes.items():
        new[name] = patched(values.get(name, {}), value) if isinstance(value, dict) else value
    return new


def serving_doors(address: int, places: int, spare: int) -> list[int]:
    """At whose doors a node sends pieces. A sink also has `spare` ones, which are nobody's."""
    return [address] + list(range(places - spare, places))
