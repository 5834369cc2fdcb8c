"""Taking in what neighbours bring: messages going up, and allocations going down."""

from sunmote.const import const
from sunmote.mac import exchange
from sunmote.wire import frames, messages

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.interfaces import Steps
    from sunmote.mac.link import Link
    from sunmote.mesh.downlinks import Downlinks
    from sunmote.mesh.neighbors import Neighbors
    from sunmote.outbox.queues import Queues
    from sunmote.power.energy import Energy
    from sunmote.wire.frames import Frame

_REMEMBERED_BYTES = const(6 * 24)
_LONG_BURSTS = const(4)  # For so many windows, one of several frames makes more likely.


def upward_messages(frame: "Frame") -> list[bytes] | None:
    if frame.kind not in (frames.UP, frames.KNOCK):
        return None
    return messages.split(frame.body[2:] if frame.kind == frames.KNOCK else frame.body)


class Relay:
    def __init__(
        self,
        link: "Link",
        neighbors: "Neighbors",
        queues: "Queues",
        downlinks: "Downlinks",
        energy: "Energy",
        take_own: "Callable[[bytes, int], None]",
    ) -> None:
        self._link, self._neighbors, self._queues = link, neighbors, queues
        self.downlinks, self._energy, self._take_own = downlinks, energy, take_own
        self._slot = 0
        self._kinds: list[int] = []  # Of the burst that is coming in, for each frame.

    def is_busy(self) -> bool:
        """Whether those behind it should take fewer readings. Those taken are let through."""
        return self._queues.is_held_up or self._energy.available_uj() <= 0

    def listen(self, from_ms: int, until_ms: int, slot: int) -> "Steps[bool]":
        """Answer whoever calls between these times, and tell whether anyone did."""
        link = self._link
        before_uj = link.spent_uj
        frame = yield from link.hear(from_ms, until_ms)
        if not frame or frame.kind == frames.BEACON or not self._neighbors.is_new(frame):
            return False
        self._slot = slot
        yield from exchange.answer(link, frame, self._take, self.is_busy)
        self._energy.spend_on_radio(link.spent_uj - before_uj, self._kinds)
        self._kinds = []
        return True

    def _take(self, frame: "Frame") -> bool:
        child = self._neighbors.sender_of(frame, self._slot)
        self._kinds.append(messages.REPORT)  # Upkeep, unless it turns out to be more.
        if child and frame.kind == frames.DOWN:
            return self._take_down(frame)
        batch = upward_messages(frame)
        if not child or batch is None:
            return False
        child.called_in = self._slot
        is_knock = frame.kind == frames.KNOCK
        window = int.from_bytes(frame.body[:2], "big") if is_knock else child.window
        child.expect_in(self._link, window, self._slot)
        child.brought(self._link, batch, self._slot)
        child.is_child = self._link.rank < frames.DETACHED
        if frame.number:
            child.long_bursts_until = self._slot + _LONG_BURSTS * self._link.timetable.window_every(
                window
            )
        if len(self._kinds) == 1 and not frame.flag:
            child.taken = b""

        taken = [child.taken[at : at + 6] for at in range(0, len(child.taken), 6)]
        fresh = [message for message in batch if message[1:7] not in taken]
        kind = messages.kind_of(batch[-1]) if batch else messages.REPORT
        if fresh and (
            frame.rank <= self._link.rank
            or not self._queues.has_room(fresh)
            or (kind in (messages.READINGS, messages.BACKLOG) and self._energy.is_low)
        ):
            return False
        self._kinds[-1] = kind
        for message in fresh:
            self._queues.add(message)
            self.downlinks.note_way(messages.mote_of(message), frame.sender, self._slot)
            child.taken = child.taken[-_REMEMBERED_BYTES:] + message[1:7]
        return True

    def _take_down(self, frame: "Frame") -> bool:
        batch = messages.split(frame.body[1:])
        if not batch:
            return False
        if messages.mote_of(batch[0]) != self._link.address:
            return self.downlinks.add(batch[0], frame.body[0])
        self._take_own(batch[0], frame.sender)
        return True
