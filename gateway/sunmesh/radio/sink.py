"""A sink's radio. It keeps the network's time, beacons in every slot, and otherwise listens.

Like a mote it is a generator of commands, and it is made of the firmware's own parts.
"""

from collections.abc import Callable

from sunmote.interfaces import Steps
from sunmote.mac import exchange
from sunmote.mac.link import Link
from sunmote.mac.network_clock import NetworkClock
from sunmote.mesh.dice import Dice
from sunmote.mesh.downlinks import MOST_HOPS, Downlinks
from sunmote.mesh.neighbors import Neighbors
from sunmote.mesh.relay import upward_messages
from sunmote.settings import Settings
from sunmote.wire import frames, gateway_payloads, messages
from sunmote.wire.timetable import DOOR_ROUNDS

_MOST_MOTES = 2**16


class Sink:
    def __init__(
        self,
        settings: Settings,
        ticks_ms: Callable[[], int],
        unix_ms: int,
        take_message: Callable[[bytes, int], bool],
    ) -> None:
        """`take_message` is given each message and the time, and tells whether it was new."""
        self.link = Link(settings, ticks_ms, _MOST_MOTES)
        self.link.rank, self.link.clock = 0, NetworkClock(settings.timetable.slot_ms, 0, unix_ms)
        self._neighbors = Neighbors(_MOST_MOTES)
        self.downlinks = Downlinks(
            self._neighbors, Dice(settings.address), _MOST_MOTES, _MOST_MOTES
        )
        self._take_message, self._slot = take_message, 0

    def send_down(self, message: bytes) -> None:
        self.link.is_lean = gateway_payloads.says_all_are_new(message)
        self.downlinks.add(message, MOST_HOPS)

    def run(self) -> Steps[None]:
        link, table = self.link, self.link.timetable
        while True:
            self._slot = slot = max(link.network_ms() // table.slot_ms, self._slot) + 1
            yield from self._serve_until(table.beacon_ms(table.place(link.address, slot), slot))
            yield from exchange.beacon(link, slot, rank=0, busy=False, doors=frames.AT_ALL_DOORS)
            for round_ in range(DOOR_ROUNDS):
                due = self.downlinks.due(link, slot, round_)
                for at_ms, to, downlink in sorted(due, key=lambda visit: visit[0]):
                    yield from self._serve_until(at_ms - link.latencies.of(to, downlink.tries))
                    yield from self.downlinks.push(link, at_ms, to, downlink)

    def _serve_until(self, at_ms: int) -> Steps[None]:
        """Answer all who call, but begin on nothing in the last moment before `at_ms`."""
        link = self.link
        until_ms = at_ms - link.timetable.wide_guard_ms - link.detect_ms
        while frame := (yield from link.hear(link.network_ms(), until_ms)):
            if frame.kind in (frames.UP, frames.KNOCK) and self._neighbors.is_new(frame):
                yield from exchange.answer(link, frame, self._take, is_busy=lambda: False)

    def _take(self, frame: frames.Frame) -> bool:
        batch = upward_messages(frame)
        if batch is None or not (child := self._neighbors.sender_of(frame, self._slot)):
            return False
        child.brought(self.link, batch, self._slot)
        for message in batch:
            if self._take_message(message, self.link.network_ms()):
                self.downlinks.note_way(messages.mote_of(message), frame.sender, self._slot)
        return True
