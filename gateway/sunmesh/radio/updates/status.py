"""A mote's word of its update, and what an operator is shown of that."""

import struct
from dataclasses import dataclass
from typing import Literal

from sunmote.wire import payloads, updates

Stage = Literal[
    "idle", "held", "offered", "fetching", "ready", "armed", "trying", "done", "cancelling",
    "cancelled", "failed",
]  # fmt: skip
"""`held` is not yet released. `ready` waits for `commit`, and `armed` for the agreed moment."""

STAGES: tuple[Stage, ...] = (
    "idle", "fetching", "ready", "armed", "trying", "done", "cancelled", "failed",
)  # fmt: skip
"""By their numbers on the air."""

_REASONS = {
    updates.FORGED: "what reached it was not authentic",
    updates.NO_ROOM: "it could not store or unpack the update",
    updates.CRASHED: "it crashed, and went back",
    updates.HUNG: "it hung, and went back",
    updates.LOST: "it did not rejoin, and went back",
    updates.NO_POWER: "it kept losing power, and went back",
}


@dataclass(frozen=True)
class MoteState:
    version: str | None
    """None for a mote that cannot be updated over the air."""
    sensors_digest: str | None
    settings_digest: str | None
    is_reported: bool
    """Whether those are the mote's own word. Otherwise they are what it was flashed with."""
    serial: int | None
    """Of the bridge's latest update, if the mote is part of that."""
    stage: Stage
    progress: float
    """The share of the bundle that it has."""
    reason: str | None
    """Why it has `failed`."""


@dataclass(frozen=True)
class Status:
    counter: int
    serial: int
    stage: int
    marks: bytes
    detail: bytes

    @property
    def missing(self) -> list[int]:
        """While it is fetching: the next pieces that it lacks."""
        bits = int.from_bytes(self.detail[2:6])
        return [self.pieces + at for at in range(updates.AHEAD) if bits >> at & 1]

    @property
    def pieces(self) -> int:
        """While it is fetching: how many it has from the start."""
        return int.from_bytes(self.detail[:2])

    @property
    def reason(self) -> str:
        words = _REASONS.get(int.from_bytes(self.detail[:1]), "it gave up")
        error = "".join(c for c in self.detail[1:].decode(errors="ignore") if c.isprintable())
        return f"{words}: {error}" if error else words


def is_status(note: bytes) -> bool:
    return note[:1] == bytes((payloads.UPDATE_STATUS,))


def decode_status(counter: int, note: bytes) -> Status:
    reader = payloads.Reader(note)
    head = reader.take(struct.calcsize(updates.STATUS_HEAD))
    _, serial, stage, marks = struct.unpack(updates.STATUS_HEAD, head)
    if stage >= len(STAGES):
        raise ValueError("an update has no such stage")
    return Status(counter, serial, stage, marks, reader.take(reader.left))
