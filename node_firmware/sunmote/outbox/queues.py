"""The messages that wait to go up, by kind. Each queue is bounded, and drops nothing."""

from sunmote.const import const
from sunmote.wire import messages

MOST_READINGS = 40
_MOST = MOST_READINGS, 24, 32, 8  # By kind.
_STALE_WINDOWS = const(7)


class Queues:
    """Reports go first, then notes, which hold the floors, then readings, and last the backlog."""

    def __init__(self) -> None:
        self._by_kind: list[list[bytes]] = [[], [], [], []]
        self.readings, self.reports, self.notes, self.backlog = self._by_kind
        self.is_held_up = False  # Readings are not moving, here or further on.
        self._slots = self._added = self._added_long_ago = 0
        self._added_before = [0] * _STALE_WINDOWS

    def review(self, is_busy_ahead: bool, keeps_a_floor: bool, window_every: int = 1) -> None:
        """Once a slot. Without a floor, late readings are better than none."""
        self._slots += 1
        if not self._slots % window_every:
            self._added_before.append(self._added)
            self._added_long_ago = self._added_before.pop(0)
        is_stale = self._added - len(self.readings) < self._added_long_ago
        self.is_held_up = is_busy_ahead or self.is_full() or (is_stale and keeps_a_floor)

    def is_full(self) -> bool:
        """Of readings, but for those that are still being gathered."""
        return len(self.readings) >= MOST_READINGS - 2

    def has_room(self, batch: list[bytes]) -> bool:
        kinds = [messages.kind_of(message) for message in batch]
        return all(len(self._by_kind[kind]) + kinds.count(kind) <= _MOST[kind] for kind in kinds)

    def add(self, message: bytes) -> None:
        queue = self._by_kind[messages.kind_of(message)]
        for index, other in enumerate(queue if queue is self.reports else ()):
            if other[1:3] == message[1:3]:  # A report's totals make the one before it needless.
                queue[index] = max(other, message, key=messages.counter_of)
                return
        queue.append(message)
        self._added += queue is self.readings

    def remove(self, message: bytes) -> None:
        queue = self._by_kind[messages.kind_of(message)]
        if message in queue:
            queue.remove(message)


def pack(queue: list[bytes], most: int, room: int) -> list[list[bytes]]:
    """The oldest messages of a queue, in frames whose bodies have `room` bytes."""
    packed: list[list[bytes]] = []
    left = 0
    for message in queue:
        if len(message) > left:
            if len(packed) >= most:
                break
            packed.append([])
            left = room
        packed[-1].append(message)
        left -= len(message)
    return packed
