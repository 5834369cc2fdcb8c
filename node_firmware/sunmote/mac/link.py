"""One node's radio: frames sent and heard at set times, metered, and within the duty cycle.

This is the only module that yields commands. Each is (operation, wait_ms, argument): sleep for
`wait_ms`, and then

    SLEEP   do nothing more;
    SEND    transmit the frame in `argument`;
    LISTEN  wait `argument` ms for a frame to begin, and give back (frame, margin_db) or None.
"""

from struct import unpack_from

from sunmote.const import const
from sunmote.mac.latency import MOST_MS, Latencies
from sunmote.mac.network_clock import NetworkClock
from sunmote.mac.token_bucket import duty_cycle
from sunmote.settings import Settings
from sunmote.wire import frames
from sunmote.wire.crypto import Hmac

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.interfaces import Steps
    from sunmote.wire.frames import Frame

SLEEP, SEND, LISTEN = range(3)
TICKS_MASK = 2**30 - 1


class Link:
    """`now_ms` is the local clock without its wrap. Times named `at_ms` are network time."""

    KEPT = "now_ms", "is_lean", "sink_heard_ms"

    def __init__(
        self, settings: Settings, ticks_ms: "Callable[[], int]", most_links: int = 24
    ) -> None:
        self.address, self.timetable = settings.address, settings.timetable
        self.now_ms, self.detect_ms = 0, settings.detect_ms
        self.clock = NetworkClock(self.timetable.slot_ms, 0, 0)
        self.duty = duty_cycle(
            settings.duty_ppm, self.timetable.airtime_ms[-1], self.timetable.slot_ms
        )
        self.latencies = Latencies(self.timetable.guard_ms, most_links)
        self.rank = frames.DETACHED
        self.is_lean = False  # Whether the site's motes may spare doors, and doze.
        self.is_dozing = False
        self.is_crowded = False  # Whether nodes share places, for all that this one knows.
        self.window_every = self.timetable.plan_slots  # Slots. What waits for it is given as long.
        self.sink_heard_ms = frames.NEVER
        self.spent_uj = self.sent_ms = 0
        self.last_send_at_ms = 0
        self.take_update: Callable[[Frame], None] | None = None  # Whenever such a frame is heard.
        self._key = Hmac(settings.network_key)
        self._listen_uw, self._send_uw = settings.listen_uw, settings.send_uw
        self._ticks_ms, self._last_ticks = ticks_ms, ticks_ms()

    def read_clock(self) -> int:
        ticks = self._ticks_ms()
        self.now_ms += (ticks - self._last_ticks) & TICKS_MASK
        self._last_ticks = ticks
        return self.now_ms

    def network_ms(self) -> int:
        return self.clock.network_ms(self.now_ms)

    def age(self) -> int:
        """Rounded up, so that what a node has told never comes back to it as news."""
        if self.rank == 0:
            return 0
        return min((self.now_ms - self.sink_heard_ms) // self.timetable.slot_ms + 2, frames.OLDEST)

    def follow(self, frame: "Frame") -> None:
        """Take the time from a beacon or reply of a node that is nearer to a sink's."""
        # A wrong guess, or a reply that was held up, would pass for drift.
        is_exact = self.latencies.knows(frame.sender) and not frame.was_held_up
        if is_exact or self.clock.doubt_ms(self.now_ms) > self.timetable.wide_guard_ms:
            self.clock.adjust(frame.began_ms, frame.time_ms + self.latencies.of(frame.sender))
        self.sink_heard_ms = max(self.sink_heard_ms, frame.sink_heard_ms)

    def needs_the_time(self) -> bool:
        """Whether by the next slot the clock may be too far off to find a door."""
        table = self.timetable
        return self.clock.doubt_ms(self.now_ms + table.slot_ms) > table.wide_guard_ms

    def sleep(self, duration_ms: int) -> "Steps[None]":
        if duration_ms > 0:
            yield SLEEP, duration_ms, None
            self.read_clock()

    def send(
        self,
        at_ms: int,
        kind: int,
        to: int,
        number: int,
        flag: bool,
        body: bytes,
        answers: bytes = b"",
    ) -> "Steps[bytes | None]":
        """Return the frame's tag; None if its moment is long past or the duty cycle forbids it."""
        table, local_ms = self.timetable, self.clock.local_ms(at_ms)
        late_ms, latest_ms = max(self.read_clock() - local_ms, 0), table.wide_guard_ms
        if kind == frames.REPLY:
            latest_ms = MOST_MS
            self.latencies.answered(min(late_ms, latest_ms))
        airtime_ms = table.airtime_ms[frames.OVERHEAD_BYTES + len(body)]
        if late_ms > latest_ms or self.duty.left_ms(self.now_ms) < airtime_ms:
            return None
        slot, offset_ms = divmod(at_ms + late_ms, table.slot_ms)
        phase = (offset_ms << 16) // table.slot_ms
        kind |= frames.DOZING * self.is_dozing
        head = frames.header(kind, flag, self.address, to, phase, self.rank, number)
        frame = frames.sign(self._key, slot, head + body, answers)
        wait_ms = local_ms - self.read_clock()  # Signing took time.
        if wait_ms < 0:
            at_ms, wait_ms = at_ms - wait_ms, 0
        self.last_send_at_ms, ends_ms = at_ms, self.now_ms + wait_ms + airtime_ms
        yield SEND, wait_ms, frame
        self.latencies.own_ms = max(self.read_clock() - ends_ms, 0)
        self.duty.left_ms(self.now_ms)
        self.duty.spend(airtime_ms)
        self.count_sending(airtime_ms)
        return frame[-4:]

    def count_sending(self, airtime_ms: int) -> None:
        self.sent_ms += airtime_ms
        self.spent_uj += airtime_ms * self._send_uw // 1000

    def hear(
        self,
        from_ms: int,
        until_ms: int,
        sent: dict[int, bytes] | None = None,
        any_time: bool = False,
        size: int = frames.MAX_BYTES,
        latency_ms: int = 0,
    ) -> "Steps[Frame | None]":
        """The first authentic frame for this node that begins between two network times.

        A reply must answer one of the frames `sent`, which maps their numbers to their tags. With
        `any_time`, only beacons count, and whatever time they tell. A modem that reports only
        whole frames is given the time for one of `size` bytes. A beacon is for everyone, so it
        cannot leave early as other frames do, and is expected `latency_ms` after its time.
        """
        start_ms = self.clock.local_ms(from_ms) + latency_ms
        size = frames.REPLY_BYTES if sent else size
        airtime_ms, detect_ms = self.timetable.airtime_ms[size], self.detect_ms
        end_ms = start_ms + until_ms - from_ms
        end_ms += detect_ms if detect_ms < airtime_ms else airtime_ms
        start_ms -= self.latencies.early_ms
        now_ms = self.read_clock()
        while now_ms < end_ms:
            if start_ms < now_ms:
                start_ms = now_ms
            heard = yield LISTEN, start_ms - now_ms, end_ms - start_ms
            now_ms = self.read_clock()
            if now_ms > start_ms:
                self.spent_uj += (now_ms - start_ms) * self._listen_uw // 1000
            if not (heard and (frame := self._check(heard[0], sent, any_time))):
                continue
            if frame.kind == frames.UPDATE:
                if self.take_update:
                    self.take_update(frame)
            # A beacon of another moment, though fresh, would be an echo that sets the clock back.
            elif frame.kind != frames.BEACON or any_time or from_ms <= frame.time_ms <= until_ms:
                frame.margin_db = heard[1]
                return frame
        return None

    def _check(self, data: bytes, sent: dict[int, bytes] | None, any_time: bool) -> "Frame | None":
        frame = frames.parse(data)
        if not frame or frame.sender == self.address or frames.REPLY < frame.kind < frames.UPDATE:
            return None
        is_beacon = frame.kind == frames.BEACON and len(data) == frames.BEACON_BYTES
        is_ours = frame.receiver == self.address or (
            frame.kind == frames.UPDATE and frame.receiver == frames.EVERYONE
        )
        if not is_beacon and (any_time or not is_ours or not frame.kind):
            return None
        answers = b""
        if sent or frame.kind == frames.REPLY:
            if not sent or frame.kind != frames.REPLY or frame.number not in sent:
                return None
            if len(data) != frames.REPLY_BYTES:
                return None
            answers = sent[frame.number]

        slot_ms = self.timetable.slot_ms
        frame.began_ms = self.now_ms - self.timetable.airtime_ms[len(data)]
        expected_ms = self.clock.network_ms(frame.began_ms)
        offset_ms = (frame.phase * slot_ms + 0xFFFF) >> 16
        slot = (
            unpack_from(">I", frame.body)[0]
            if is_beacon
            else (expected_ms - offset_ms + slot_ms // 2) // slot_ms
        )
        frame.time_ms = slot * slot_ms + offset_ms
        if (is_beacon or answers) and frame.body[-1] < frames.OLDEST:
            frame.sink_heard_ms = frame.began_ms - frame.body[-1] * slot_ms
        is_timely = any_time or abs(frame.time_ms - expected_ms) <= slot_ms // 64
        return frame if is_timely and frame.is_authentic(self._key, slot, answers) else None
