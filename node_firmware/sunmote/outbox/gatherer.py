"""Gathering readings into messages. One that a floor's reading opens goes as a note, and first."""

from sunmote.const import const
from sunmote.wire import messages, payloads

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.outbox.author import Author
    from sunmote.wire.backlog import Record


class Gatherer:
    def __init__(self, author: "Author", sensors: int) -> None:
        self._author, self._sensors = author, sensors
        self.per_message = 1  # As many as the last one held.
        self.began_ms = 0
        self.last_floor = b""  # The message that held it.
        self._payload = b""
        self._count = self._last_s = self._floor_counter = 0

    def has_room(self, time_s: int, values: bytes) -> bool:
        """Whether a message is open, and would take this reading too."""
        if not self._payload or time_s < self._last_s:
            return False
        more = len(payloads.varint(time_s - self._last_s)) + len(values)
        return len(self._payload) + more <= messages.MAX_PAYLOAD_BYTES

    def begin(self, now_ms: int, time_s: int, floor: "Record | None" = None) -> None:
        self.seal()
        self.began_ms, self._floor_counter = now_ms, floor[0] if floor else 0
        if floor:
            self._payload = payloads.floor_head(time_s, self._sensors, floor[1])
        else:
            self._payload = payloads.readings_head(time_s, self._sensors)

    def add(self, time_s: int, values: bytes) -> None:
        self._payload += (payloads.varint(time_s - self._last_s) if self._count else b"") + values
        self._count, self._last_s = self._count + 1, time_s
        is_full = len(self._payload) + len(values) >= messages.MAX_PAYLOAD_BYTES
        if is_full or self._count == payloads.MAX_READINGS:
            self.seal()

    def seal(self) -> None:
        if not self._payload:
            return
        if self._floor_counter:
            self.last_floor = self._author.write(messages.NOTE, self._payload, self._floor_counter)
        else:
            self._author.write(messages.READINGS, self._payload)
        self.per_message, self._payload, self._count = self._count, b"", 0
