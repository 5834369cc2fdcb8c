"""When readings are taken: the floor's whatever happens, and others as far as the plan pays.

Any reading may serve as the floor's. Where they come often, that is the last to open a message
before the floor falls due, so the floor costs neither a reading nor a frame of its own.
"""

from sunmote.const import const
from sunmote.outbox.gatherer import Gatherer
from sunmote.wire import messages, payloads

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.log.log import Log
    from sunmote.mac.link import Link
    from sunmote.outbox.author import Author
    from sunmote.outbox.queues import Queues
    from sunmote.power.energy import Energy
    from sunmote.sensors import Sensor
    from sunmote.settings import Settings

NEVER_MS = 1 << 60
_GATHER_SLOTS = const(6)  # Of the gateway's. A message that is not full by then goes as it is.
_STUCK_WINDOWS = const(3)
_EARLY_PERCENT = const(99)  # The clock may be slow, and the radio busy.


class Sampler:
    """Times are on the local clock."""

    KEPT = ("floor_due_ms",)

    def __init__(
        self,
        settings: "Settings",
        sensors: "list[Sensor]",
        link: "Link",
        energy: "Energy",
        author: "Author",
        queues: "Queues",
        log: "Log",
    ) -> None:
        self._settings, self._sensors, self._link = settings, sensors, link
        self._energy, self._author, self._queues, self._log = energy, author, queues, log
        self._slot_ms = settings.timetable.slot_ms
        self._gather_ms = _GATHER_SLOTS * settings.timetable.plan_slots * self._slot_ms
        if settings.floor_ms and settings.timetable.plan_slots > 1:  # Or floors would be late.
            self._gather_ms = min(self._gather_ms, settings.floor_ms * _EARLY_PERCENT // 100)
        self.gatherer = Gatherer(author, len(sensors))
        self.sensed_ms = 0  # The time awake that `sense_uj` has paid for.
        self.floor_due_ms = 0 if settings.floor_ms and sensors else NEVER_MS
        self.due_ms = self.floor_due_ms
        self._rate_due_ms, self._interval_ms = NEVER_MS, 0
        self._floor_ms = settings.floor_ms * _EARLY_PERCENT // 100
        self._has_way = False
        self._watched, self._stuck_slots = b"", 0  # A message with a floor, and its wait so far.

    def follow(self, milli_rate: int, floor_s: int, has_way: bool) -> None:
        """Once a slot. Without a way, the floor's readings go straight into the log."""
        now_ms, gatherer = self._link.now_ms, self.gatherer
        floor_ms = max(self._settings.floor_ms, 1000 * floor_s) * _EARLY_PERCENT // 100
        if self.floor_due_ms < NEVER_MS:
            self.floor_due_ms, self._floor_ms = (
                self.floor_due_ms + floor_ms - self._floor_ms,
                floor_ms,
            )
        self._set_rate(milli_rate if self._sensors else 0, now_ms)
        if now_ms - gatherer.began_ms >= self._gather_ms:
            gatherer.seal()
        if self._watched not in self._queues.notes:
            self._watched, self._stuck_slots = gatherer.last_floor, 0
        self._stuck_slots += self._watched in self._queues.notes
        self._has_way = has_way and self._stuck_slots <= _STUCK_WINDOWS * self._link.window_every
        if not self._has_way:
            self._log.write_soon()

    def keep_only_the_floor(self) -> None:
        """While the mote cannot trust its clock, or has no use of its radio."""
        self.follow(0, 0, False)

    def _set_rate(self, milli_rate: int, now_ms: int) -> None:
        """The part of the interval that has passed carries over, so changes lose no reading."""
        due_ms, interval_ms = self._rate_due_ms, max(self._slot_ms * 1000 // (milli_rate or 1), 1)
        if not milli_rate or (self.floor_due_ms < NEVER_MS and interval_ms >= self._floor_ms):
            due_ms = NEVER_MS
        elif due_ms == NEVER_MS or due_ms < now_ms - self._slot_ms:
            due_ms = now_ms + interval_ms // 2
        elif interval_ms != self._interval_ms and due_ms > now_ms:
            due_ms = now_ms + (due_ms - now_ms) * interval_ms // self._interval_ms
        self._rate_due_ms, self._interval_ms = due_ms, interval_ms
        self.due_ms = min(due_ms, self.floor_due_ms)

    def take_what_is_due(self) -> None:
        """Beyond the floor, one that could not be paid for or queued is not taken."""
        now_ms, energy, settings = self._link.now_ms, self._energy, self._settings
        is_floor, queues = self.floor_due_ms <= self._rate_due_ms, self._queues
        has_room = not (queues.is_held_up or queues.is_full())
        can_pay = has_room and energy.available_uj() >= settings.sense_uj + energy.send_uj
        if self._rate_due_ms < NEVER_MS:
            self._rate_due_ms = min(self._rate_due_ms, self.floor_due_ms) + self._interval_ms
        if is_floor:
            self.floor_due_ms = now_ms + self._floor_ms
        if energy.is_sound and (is_floor or can_pay):
            energy.spend_on_sensing()
            self._take(now_ms, is_floor, can_pay)
            self.sensed_ms += self._link.read_clock() - now_ms
        self.due_ms = min(self._rate_due_ms, self.floor_due_ms)

    def _take(self, now_ms: int, is_floor: bool, can_pay: bool) -> None:
        gatherer, time_s = self.gatherer, self._link.network_ms() // 1000
        values = b"".join([sensor.encoded() for sensor in self._sensors])
        if is_floor and not self._has_way:
            self._log.keep_unsent(now_ms, values)
            return
        gather_ms = self._gather_ms
        if is_floor or not gatherer.has_room(time_s, values):
            gatherer.seal()  # Before the next takes its counter.
            lasts_ms = min(gatherer.per_message * self._interval_ms, gather_ms + self._interval_ms)
            is_floor = self._has_way and (is_floor or now_ms + lasts_ms >= self.floor_due_ms)
            gatherer.begin(
                now_ms, time_s, self._log.keep_sent(now_ms, values) if is_floor else None
            )
            if is_floor:
                self.floor_due_ms = now_ms + self._floor_ms
        gatherer.add(time_s, values)
        if is_floor and not (can_pay and self._rate_due_ms < now_ms + gather_ms):
            gatherer.seal()

    def introduce(self) -> None:
        names = [sensor.name for sensor in self._sensors]
        for index, name in enumerate(names or [""]):
            self._author.write(messages.NOTE, payloads.encode_sensor_name(index, len(names), name))
