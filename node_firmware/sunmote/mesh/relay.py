"""Taking in what neighbours bring: messages going up, and allocations going down."""

from sunmote.const import const
from sunmote.mac import exchange
from sunmote.mesh.neighbors import CHILD_SLOTS
from sunmote.outbox.queues import MOST_READINGS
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
_LONG_BURSTS_SLOTS = const(4)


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
        take_own: "Callable[[bytes], None]",
    ) -> None:
        self._link, self._neighbors, self._queues = link, neighbors, queues
        self._downlinks, self._energy, self._take_own = downlinks, energy, take_own
        self._slot = self._frames = self._frames_of_readings = 0

    def is_busy(self) -> bool:
        """Readings are taken only if there is the room, and the energy to pass them on."""
        energy, queued = self._energy, len(self._queues.readings)
        needed_uj = (self._frames_of_readings + 1) * energy.receive_uj + (
            queued + 1
        ) * energy.send_uj
        return queued >= MOST_READINGS or energy.available_uj() < needed_uj

    def listen(self, from_ms: int, until_ms: int, slot: int) -> "Steps[bool]":
        """Answer whoever calls between these times, and tell whether anyone did."""
        link = self._link
        before_uj = link.spent_uj
        frame = yield from link.hear(from_ms, until_ms)
        if not frame or frame.kind == frames.BEACON or not self._neighbors.is_new(frame):
            return False
        self._slot, self._frames = slot, 0
        yield from exchange.answer(link, frame, self._take, self.is_busy)
        if self._frames_of_readings:
            share_uj = (link.spent_uj - before_uj) * self._frames_of_readings // self._frames
            self._energy.spend_on_radio(share_uj)
            self._frames_of_readings = 0
        return True

    def _take(self, frame: "Frame") -> bool:
        child = self._neighbors.sender_of(frame, self._slot)
        self._frames += 1
        if child and frame.kind == frames.DOWN:
            return self._take_down(frame)
        batch = upward_messages(frame)
        if not child or batch is None:
            return False
        child.child_until = self._slot + CHILD_SLOTS
        child.is_child = self._link.rank < frames.DETACHED
        if frame.kind == frames.KNOCK:
            child.window = int.from_bytes(frame.body[:2], "big")
        if frame.number:
            child.long_bursts_until = self._slot + _LONG_BURSTS_SLOTS
        if self._frames == 1 and not frame.flag:
            child.taken = b""

        taken = [child.taken[at : at + 6] for at in range(0, len(child.taken), 6)]
        fresh = [message for message in batch if message[1:7] not in taken]
        has_readings = any(messages.kind_of(message) == messages.READINGS for message in batch)
        if fresh and (
            frame.rank <= self._link.rank
            or not self._queues.has_room(fresh)
            or (has_readings and self.is_busy())
        ):
            return False
        self._frames_of_readings += has_readings
        for message in fresh:
            self._queues.add(message)
            self._downlinks.note_way(messages.mote_of(message), frame.sender, self._slot)
            child.taken = child.taken[-_REMEMBERED_BYTES:] + message[1:7]
        return True

    def _take_down(self, frame: "Frame") -> bool:
        batch = messages.split(frame.body[1:])
        if not batch:
            return False
        if messages.mote_of(batch[0]) != self._link.address:
            return self._downlinks.add(batch[0], frame.body[0])
        self._take_own(batch[0])
        return True
