"""Telling a mote's new message from one that came before. A repeat is the same message.

A number alone proves nothing, since a brown-out may clear the counters. So a message is known by
its number together with a digest of what it says. The journal, whose memory is longer, decides by
that same identity what is stored.
"""

from typing import Protocol
from zlib import crc32

from msgspec import Struct, field

from sunmesh.mqtt.messages import Report, encode

_BLOCK = 1024
_BLOCKS_KEPT = 16
_FIRST_KEPT = 4  # A counter that starts again comes to these numbers first.
_LAST_KEPT = 20  # As many as a broker usually has unacknowledged.
_LEAST_BRIDGED_BOOT = 2**40

Print = tuple[int | None, int | None, int]
"""A message's `boot`, `seq` and digest."""


def digest(*parts: object) -> int:
    return crc32(encode(parts))


class _Numbered(Protocol):
    @property
    def boot(self) -> int | None: ...

    @property
    def seq(self) -> int | None: ...


def is_bridged(report: _Numbered) -> bool:
    """A bridge makes `boot` from the time of flashing, and lets no number through twice."""
    return (report.boot or 0) >= _LEAST_BRIDGED_BOOT and report.seq is not None


def identity(life: int, report: Report, mark: int) -> str:
    number = f"{life}.{report.boot or 0}.{'' if report.seq is None else report.seq}"
    return number if is_bridged(report) else f"{number}/{mark:x}"


class Recent(Struct, array_like=True):
    """The first and the last messages of a run."""

    first: list[Print] = field(default_factory=list)
    last: list[Print] = field(default_factory=list)

    def __contains__(self, message: Print) -> bool:
        return message in self.last or message in self.first

    def has_number(self, boot: int | None, seq: int | None) -> bool:
        return seq is not None and any(each[:2] == (boot, seq) for each in self.first + self.last)

    def add(self, message: Print, begins_a_run: bool = False) -> None:
        if begins_a_run:
            self.first, self.last = [], self.first + self.last
        (self.first if len(self.first) < _FIRST_KEPT else self.last).append(message)
        del self.last[:-_LAST_KEPT]


class Repeats:
    """The numbers of a mote's readings, of which a log may repeat thousands, in little memory.

    It keeps the blocks of `seq` used last, so a backlog and the live readings each have theirs.
    """

    def __init__(self) -> None:
        self._blocks: dict[tuple[int, int], int] = {}  # A bit for each `seq`.

    def is_new(self, boot: int, seq: int) -> bool:
        block, place = divmod(seq, _BLOCK)
        seen = self._blocks.pop((boot, block), 0)
        self._blocks[boot, block] = seen | 1 << place
        if len(self._blocks) > _BLOCKS_KEPT:
            del self._blocks[next(iter(self._blocks))]
        return not seen >> place & 1
