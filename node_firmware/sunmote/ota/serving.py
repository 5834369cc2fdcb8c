"""Passing a bundle on: one piece at a door, for all neighbours at once.

The lowest piece that anyone wants goes first. So those who lag catch up, and from then on each
frame serves them all.
"""

from struct import pack

from sunmote.const import const
from sunmote.wire import frames, updates

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Steps
    from sunmote.mac.link import Link

_MOST_WANTED = 4 * updates.AHEAD


class Server:
    def __init__(self, link: "Link", serial: int, count: int) -> None:
        self._link, self.serial, self._count = link, serial, count
        self.wanted: set[int] = set()

    def want(self, first: int, bits: int) -> None:
        wanted = self.wanted
        for index in range(first, min(first + updates.AHEAD, self._count)):
            if bits >> (index - first) & 1 and len(wanted) < _MOST_WANTED:
                wanted.add(index)

    def send(self, at_ms: int, index: int, piece: bytes) -> "Steps[None]":
        body = pack(updates.PIECE_HEAD, self.serial & 0xFFFF, index) + piece
        if (yield from self._link.send(at_ms, frames.UPDATE, frames.EVERYONE, 0, False, body)):
            self.wanted.discard(index)


def has_spare_airtime(link: "Link") -> bool:
    """Half of the duty cycle's allowance is always left to the mesh's own work."""
    return 2 * link.duty.left_ms(link.now_ms) > link.duty.burst_ms + link.timetable.airtime_ms[-1]
