"""Taking readings at an even pace, and gathering them into messages."""

from sunmote import messages, payloads

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunmote.author import Author
    from sunmote.sensors import Sensor

GATHER_SLOTS = 6  # A message that is not full by then goes as it is.


class Sampler:
    def __init__(self, sensors: "list[Sensor]", author: "Author", slot_ms: int) -> None:
        self._sensors, self._author, self._slot_ms = sensors, author, slot_ms
        self.due_ms: int | None = None  # On the local clock.
        self.per_message = 1  # As many as the last full one held.
        self._interval_ms = 0
        self._payload = b""
        self._count = self._began_ms = self._last_s = 0

    def set_rate(self, milli_rate: int, now_ms: int) -> None:
        """The part of the interval that has passed carries over, so changes lose no reading."""
        if not milli_rate or not self._sensors:
            self.due_ms = None
            return
        interval_ms = max(self._slot_ms * 1000 // milli_rate, 1)
        if self.due_ms is None or self.due_ms < now_ms - self._slot_ms:
            self.due_ms = now_ms + interval_ms // 2
        elif interval_ms != self._interval_ms and self.due_ms > now_ms:
            self.due_ms = now_ms + (self.due_ms - now_ms) * interval_ms // self._interval_ms
        self._interval_ms = interval_ms

    def skip(self) -> None:
        if self.due_ms is not None:
            self.due_ms += self._interval_ms

    def take(self, now_ms: int, time_s: int) -> None:
        self.skip()
        values = b"".join([sensor.encoded() for sensor in self._sensors])
        more = payloads.varint(max(time_s - self._last_s, 0)) + values
        if time_s < self._last_s or len(self._payload) + len(more) > messages.MAX_PAYLOAD_BYTES:
            self.seal()
        if not self._payload:
            self._began_ms, more = (
                now_ms,
                payloads.readings_head(time_s, len(self._sensors)) + values,
            )
        self._payload += more
        self._count, self._last_s = self._count + 1, time_s
        is_full = len(self._payload) + len(values) >= messages.MAX_PAYLOAD_BYTES
        if is_full or self._count == payloads.MAX_READINGS:
            self.per_message = self._count
            self.seal()

    def seal_if_old(self, now_ms: int) -> None:
        if now_ms - self._began_ms >= GATHER_SLOTS * self._slot_ms:
            self.seal()

    def seal(self) -> None:
        if self._payload:
            self._author.write(messages.READINGS, self._payload)
        self._payload, self._count = b"", 0

    def introduce(self) -> None:
        names = [sensor.name for sensor in self._sensors]
        for index, name in enumerate(names or [""]):
            self._author.write(messages.NOTE, payloads.encode_sensor_name(index, len(names), name))
