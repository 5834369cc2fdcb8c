"""A mote on a network that does the routing itself, such as Zigbee. It has a budget and a rate.

Once a slot it sends what it has, a frame at a time, and waits for the gateway's answer, which
brings the time and any new allocation. There is no timetable, so these frames' tags cover slot 0.
An answer cannot be an old one, for it covers the tag of a frame that holds new messages.
"""

from sunmote.const import const
from sunmote.mac.link import LISTEN, SEND
from sunmote.mac.network_clock import NetworkClock
from sunmote.node import Node
from sunmote.outbox.queues import pack
from sunmote.wire import frames, messages
from sunmote.wire.crypto import Hmac
from sunmote.wire.timetable import DOZING_REPORTS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Steps

_ANSWER_MS = const(2000)
_MOST_FRAMES = const(8)
_ASK_AGAIN_SLOTS = const(2)
_LONGEST_PAUSE_SLOTS = const(32)


class Leaf(Node):
    def _live(self) -> "Steps[None]":
        link, energy, slot_ms = self.link, self.energy, self._table.slot_ms
        self._key = Hmac(self._settings.network_key)
        self._sampler.introduce()  # The answer to this sets the clock for the first report.
        has_time, report_in, pause, pause_left = False, 0, 0, 0
        while self._has_charge():
            began_ms = link.now_ms
            was_dozing, link.is_dozing = link.is_dozing, link.is_lean and energy.is_short
            self.queues.review(False, self._settings.floor_ms > 0)
            self._budget(has_time and pause <= 1, link.is_dozing)
            report_in, pause_left = report_in - 1, pause_left - 1
            if has_time and (
                report_in <= 0 or was_dozing != link.is_dozing or self.author.has_rolled_over
            ):
                self._report([], [])
                if self.lease.asks_for_names and not self.queues.notes:
                    self._sampler.introduce()
                report_in = self._settings.report_slots * (DOZING_REPORTS if link.is_dozing else 1)
                report_in = _ASK_AGAIN_SLOTS if self.lease.is_awaited else report_in
            if pause_left <= 0:
                if (yield from self._send_all()):
                    has_time, pause = True, 0
                else:
                    pause = pause_left = min(2 * pause + 1, _LONGEST_PAUSE_SLOTS)
            yield from link.sleep(began_ms + slot_ms - link.now_ms)
            self._measure(True)

    def _send_all(self) -> "Steps[bool]":
        """False if the first frame went unanswered. Every second one is the backlog's."""
        queues, energy = self.queues, self.energy
        for turn in range(_MOST_FRAMES):
            first, second = (
                (queues.backlog, queues.readings) if turn % 2 else (queues.readings, queues.backlog)
            )
            queue = queues.reports + queues.notes or ([] if energy.is_low else first or second)
            if not queue:
                break
            batch, before_uj = pack(queue, 1, messages.MAX_BYTES)[0], self.link.spent_uj
            answer = yield from self._exchange(b"".join(batch))
            energy.spend_on_radio(self.link.spent_uj - before_uj, [messages.kind_of(batch[-1])])
            if answer is None:
                return turn > 0
            for message in batch:
                queues.remove(message)
            self._take_answer(answer)
        return True

    def _exchange(self, body: bytes) -> "Steps[bytes | None]":
        link, settings = self.link, self._settings
        head = frames.header(frames.LEAF, False, link.address, frames.EVERYONE, 0, 1, 0)
        frame = frames.sign(self._key, 0, head + body)
        yield SEND, 0, frame
        link.count_sending(self._table.airtime_ms[len(frame)])
        until_ms = link.read_clock() + _ANSWER_MS
        while (began_ms := link.now_ms) < until_ms:
            heard = yield LISTEN, 0, until_ms - began_ms
            link.spent_uj += (link.read_clock() - began_ms) * settings.listen_uw // 1000
            answer = frames.parse(heard[0]) if heard else None
            if answer and len(answer.body) >= 6 and answer.is_authentic(self._key, 0, frame[-4:]):
                return answer.body
        return None

    def _take_answer(self, body: bytes) -> None:
        link, slot_ms = self.link, self._table.slot_ms
        unix_ms = int.from_bytes(body[:6], "big")
        link.clock = NetworkClock(slot_ms, link.now_ms, unix_ms)
        for message in messages.split(body[6:]) or ():
            self._adopt(message, unix_ms // slot_ms)
