"""Taking readings at an even pace, and gathering them into messages."""

from sunmote.const import const
from sunmote.outbox.queues import MOST_READINGS
from sunmote.wire import messages, payloads

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Steps
    from sunmote.mac.link import Link
    from sunmote.outbox.author import Author
    from sunmote.outbox.queues import Queues
    from sunmote.power.energy import Energy
    from sunmote.sensors import Sensor
    from sunmote.settings import Settings

_GATHER_SLOTS = const(6)  # A message that is not full by then goes as it is.


class Sampler:
    def __init__(
        self,
        settings: "Settings",
        sensors: "list[Sensor]",
        link: "Link",
        energy: "Energy",
        author: "Author",
        queues: "Queues",
    ) -> None:
        self._settings, self._sensors, self._link = settings, sensors, link
        self._energy, self._author, self._queues = energy, author, queues
        self._slot_ms = settings.timetable.slot_ms
        self.due_ms: int | None = None  # On the local clock.
        self.per_message = 1  # As many as the last one held.
        self.sensed_ms = 0  # The time awake that `sense_uj` has paid for.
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

    def is_due_before(self, at_ms: int) -> bool:
        return self.due_ms is not None and self.due_ms < self._link.clock.local_ms(at_ms)

    def run_until(self, at_ms: int) -> "Steps[None]":
        """Take the readings that fall due, as far as they can be finished well before `at_ms`.

        One that could not be paid for or queued, all the way out of this mote, is not taken.
        """
        link, energy, settings = self._link, self._energy, self._settings
        last_ms = link.clock.local_ms(at_ms) - link.timetable.cell_ms - settings.sense_ms
        while self.due_ms is not None and max(self.due_ms, link.now_ms) < last_ms:
            yield from link.sleep(self.due_ms - link.now_ms)
            self.due_ms += self._interval_ms
            queued = len(self._queues.readings) + 1
            can_pay = energy.available_uj() >= settings.sense_uj + queued * energy.send_uj
            if can_pay and queued < MOST_READINGS - 1:
                energy.spend_on_sensing()
                began_ms = link.now_ms
                self._take(began_ms, link.network_ms() // 1000)
                self.sensed_ms += link.read_clock() - began_ms

    def _take(self, now_ms: int, time_s: int) -> None:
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
            self.seal()

    def seal_if_old(self, now_ms: int) -> None:
        if now_ms - self._began_ms >= _GATHER_SLOTS * self._slot_ms:
            self.seal()

    def seal(self) -> None:
        if self._payload:
            self.per_message = self._count
            self._author.write(messages.READINGS, self._payload)
        self._payload, self._count = b"", 0

    def introduce(self) -> None:
        names = [sensor.name for sensor in self._sensors]
        for index, name in enumerate(names or [""]):
            self._author.write(messages.NOTE, payloads.encode_sensor_name(index, len(names), name))
