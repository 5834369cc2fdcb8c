"""A sink's radio. It keeps the network's time, beacons in every slot, and otherwise listens.

Like a mote it is a generator of commands, and it is made of the firmware's own parts.
"""

from collections.abc import Callable, Iterator
from struct import calcsize, unpack

from sunmote.interfaces import Steps
from sunmote.mac import exchange
from sunmote.mac.link import Link
from sunmote.mac.network_clock import NetworkClock
from sunmote.mesh.dice import Dice
from sunmote.mesh.downlinks import MOST_HOPS, Downlink, Downlinks
from sunmote.mesh.neighbors import Neighbors
from sunmote.mesh.relay import upward_messages
from sunmote.ota.serving import Server, has_spare_airtime
from sunmote.settings import Settings
from sunmote.wire import frames, gateway_payloads, messages, updates
from sunmote.wire.timetable import DOOR_ROUNDS

_MOST_MOTES = 2**16


class Sink:
    def __init__(
        self,
        settings: Settings,
        ticks_ms: Callable[[], int],
        unix_ms: int,
        take_message: Callable[[bytes, int], bool],
        update: Callable[[], tuple[int, bytes, int] | None] = lambda: None,
    ) -> None:
        """`take_message` is given each message and the time, and tells whether it was new.

        `update` is the bridge's `Updates.on_air`.
        """
        self.link = Link(settings, ticks_ms, _MOST_MOTES)
        self.link.rank, self.link.clock = 0, NetworkClock(settings.timetable.slot_ms, 0, unix_ms)
        self._neighbors = Neighbors(_MOST_MOTES)
        self.downlinks = Downlinks(
            self._neighbors, Dice(settings.address), _MOST_MOTES, _MOST_MOTES
        )
        self._take_message, self._slot = take_message, 0
        self._update, self._server = update, Server(self.link, 0, 0)
        self.link.take_update = self._take_want

    def send_down(self, message: bytes) -> None:
        kind = messages.kind_of(message)
        if kind == messages.ALLOCATION:
            self.link.is_lean = gateway_payloads.says_all_are_new(message)
        elif kind == updates.OFFER and messages.mote_of(message) in self._neighbors.by_address:
            self._want(int.from_bytes(message[7:11]), 0, -1)  # It need not ask for the first.
        self.downlinks.add(message, MOST_HOPS)

    def run(self) -> Steps[None]:
        link, table = self.link, self.link.timetable
        while True:
            self._slot = slot = max(link.network_ms() // table.slot_ms, self._slot) + 1
            yield from self._serve_until(table.beacon_ms(table.place(link.address, slot), slot))
            yield from exchange.beacon(link, slot, rank=0, busy=False, doors=frames.AT_ALL_DOORS)
            for round_ in range(DOOR_ROUNDS):
                for _, visit in sorted(self._visits(slot, round_), key=lambda each: each[0]):
                    yield from visit

    def _visits(self, slot: int, round_: int) -> Iterator[tuple[int, Steps[None]]]:
        link, table = self.link, self.link.timetable
        for at_ms, to, downlink in self.downlinks.due(link, slot, round_):
            yield at_ms, self._push(at_ms, to, downlink)
        if round_ and (update := self._update()) and update[0] == self._server.serial:
            for door in updates.serving_doors(link.address, table.places, update[2]):
                at_ms = table.door_ms(door, slot, round_)
                yield at_ms, self._send_piece(at_ms, update[1], self._server)

    def _push(self, at_ms: int, to: int, downlink: Downlink) -> Steps[None]:
        yield from self._serve_until(at_ms - self.link.latencies.of(to, downlink.tries))
        yield from self.downlinks.push(self.link, at_ms, to, downlink)

    def _send_piece(self, at_ms: int, bundle: bytes, server: Server) -> Steps[None]:
        if server.wanted:
            yield from self._serve_until(at_ms)
            if has_spare_airtime(self.link):
                start = (index := min(server.wanted)) * updates.PIECE_BYTES
                yield from server.send(at_ms, index, bundle[start : start + updates.PIECE_BYTES])

    def _take_want(self, frame: frames.Frame) -> None:
        if frame.receiver == self.link.address and len(frame.body) == calcsize(updates.WANT):
            serial, _, _, first, bits = unpack(updates.WANT, frame.body)
            self._want(serial, first, bits)

    def _want(self, serial: int, first: int, bits: int) -> None:
        if (update := self._update()) and update[0] == serial:
            if self._server.serial != serial:
                self._server = Server(self.link, serial, len(update[1]) // updates.PIECE_BYTES)
            self._server.want(first, bits)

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
