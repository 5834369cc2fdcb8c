"""A sink on Zigbee firmware. The stack does the routing, so it only answers leaves."""

from collections.abc import Callable

from sunmote.interfaces import Steps
from sunmote.mac.link import LISTEN, SEND, Link
from sunmote.mac.network_clock import NetworkClock
from sunmote.settings import Settings
from sunmote.wire import frames, messages
from sunmote.wire.crypto import Hmac


class Coordinator:
    """It is used as a `Sink` is. An allocation waits for its leaf to speak, for a leaf sleeps."""

    def __init__(
        self,
        settings: Settings,
        ticks_ms: Callable[[], int],
        unix_ms: int,
        take_message: Callable[[bytes, int], bool],
    ) -> None:
        self.link, self._take_message = Link(settings, ticks_ms), take_message
        self.link.clock = NetworkClock(settings.timetable.slot_ms, 0, unix_ms)
        self._key = Hmac(settings.network_key)
        self._waiting: dict[int, bytes] = {}

    def send_down(self, message: bytes) -> None:
        self._waiting[messages.mote_of(message)] = message

    def run(self) -> Steps[None]:
        link = self.link
        while True:
            heard = yield LISTEN, 0, link.timetable.slot_ms // 4
            link.read_clock()
            frame = frames.parse(heard[0]) if heard else None
            if not (frame and frame.kind == frames.LEAF and frame.is_authentic(self._key, 0)):
                continue
            news = [
                self._take_message(m, link.network_ms()) for m in messages.split(frame.body) or ()
            ]
            body = link.network_ms().to_bytes(6, "big")
            if any(news):  # A recording must not be able to use an allocation up.
                body += self._waiting.pop(frame.sender, b"")
            head = frames.header(frames.LEAF_ANSWER, False, link.address, frame.sender, 0, 0, 0)
            yield SEND, 0, frames.sign(self._key, 0, head + body, frame.tag)
