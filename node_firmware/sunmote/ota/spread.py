"""A bundle's way through a mote: asked for at a neighbour's first door, and sent at its others.

A mote that is asked for pieces fetches them in turn, whether or not they are for itself. So a
bundle goes only where it is needed, and a relay sends it once for all who are behind it.
"""

from struct import calcsize, pack, unpack, unpack_from

from sunmote.const import const
from sunmote.mesh.dice import Dice
from sunmote.ota.copy import Copy
from sunmote.ota.serving import Server, has_spare_airtime
from sunmote.wire import frames, messages, updates
from sunmote.wire.timetable import DOOR_ROUNDS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from sunmote.interfaces import Steps, Storage
    from sunmote.mac.link import Link
    from sunmote.mesh.neighbors import Neighbor
    from sunmote.power.energy import Energy
    from sunmote.wire.frames import Frame

_WANTED_SLOTS = const(8)  # After a want, one side sends and the other listens for so long.
_ASKING_SLOTS = const(4)  # At least, between wants.
_LONGEST_PAUSE_SLOTS = const(24)
_INTEREST_SLOTS = const(40)
_TRIES_AT_A_SOURCE = const(4)
_MOST_HALVES = const(16)


class Spread:
    def __init__(self, mote: "Any", storage: "Storage") -> None:
        self._mote, self._storage = mote, storage
        self._link: Link = mote.link
        self._energy: Energy = mote.energy
        self._dice = Dice(self._link.address + self._link.now_ms % 4096)
        self.copy: Copy | None = None
        self.is_own = False  # Whether this mote needs it itself.
        self._server = Server(self._link, 0, 0)
        self._source: Neighbor | None = None
        self._spare_doors = self._tries = self._silent_doors = 0
        self._asked_ms = self._ask_ms = self._listening_until_ms = frames.NEVER
        self._halves: dict[int, bytes] = {}

    def hold(self, serial: int, count: int, spare_doors: int) -> Copy:
        if not self.copy or (self.copy.serial, self.copy.count) != (serial, count):
            self.copy = Copy(self._storage, serial, count)
            self._server, self._halves = Server(self._link, serial, count), {}
            self._spare_doors, self._tries, self._ask_ms = spare_doors & 7, 0, frames.NEVER
        return self.copy

    def expect(self) -> None:
        """A sink that makes an offer to its neighbour sends the first pieces unasked."""
        self._source = self._choose_source()
        if self._source and not self._source.rank:
            self._listening_until_ms = self._in_slots(_WANTED_SLOTS)

    @property
    def is_asked(self) -> bool:
        return self._asked_ms > self._in_slots(-_INTEREST_SLOTS)

    def take(self, frame: "Frame") -> None:
        copy, body = self.copy, frame.body
        if frame.receiver != frames.EVERYONE:
            if len(body) == calcsize(updates.WANT):
                self._take_want(*unpack(updates.WANT, body))
        elif copy and len(body) == 4 + updates.PIECE_BYTES:
            serial, index = unpack_from(updates.PIECE_HEAD, body)
            self._silent_doors = 0
            if serial == copy.serial & 0xFFFF and copy.take(index, body[4:]):
                self._tries = 0

    def take_half(self, payload: bytes) -> None:
        """From the gateway, where no neighbour can pass pieces on."""
        (serial, half), halves = unpack_from(updates.PIECE_HEAD, payload), self._halves
        if self.copy and serial == self.copy.serial & 0xFFFF:
            if len(halves) >= _MOST_HALVES:
                del halves[max(halves)]
            halves[half] = payload[4:]
            if half ^ 1 in halves:
                self.copy.take(half // 2, halves.pop(half & ~1) + halves.pop(half | 1))

    def _take_want(self, serial: int, count: int, spare_doors: int, first: int, bits: int) -> None:
        copy = self.copy
        is_another = copy and (copy.serial, copy.count) != (serial, count)
        if copy and is_another and (self.is_own or (self.is_asked and serial <= copy.serial)):
            return
        self.hold(serial, count, spare_doors)
        if self._asked_ms < self._in_slots(-_WANTED_SLOTS):
            self._server.wanted.clear()
        self._server.want(first, bits)
        self._asked_ms = self._link.now_ms

    def errands(self, slot: int, round_: int, is_open: bool) -> "dict[int, Steps[None]]":
        link, table, copy = self._link, self._link.timetable, self.copy
        if not (copy and link.rank < frames.DETACHED and self._can_pay(copy)):
            return {}
        errands = {}
        is_fetching = (self.is_own or self.is_asked) and copy.first_missing < copy.count
        if is_fetching and not round_ and link.now_ms >= self._ask_ms:
            source = self._source = self._choose_source()
            if source and source.is_home(link, slot):  # A sink listens at every door.
                at_ms = table.door_ms(source.address if source.rank else link.address, slot, 0)
                errands[at_ms] = self._paid(self._ask(at_ms, source, copy))
        elif is_fetching and round_ and self._source and link.now_ms < self._listening_until_ms:
            source, self._silent_doors = self._source, 0
            spare = 0 if source.rank else self._spare_doors
            for door in updates.serving_doors(source.address, table.places, spare):
                at_ms = table.door_ms(door, slot, round_)
                errands[at_ms] = self._paid(self._listen(at_ms, source, copy))
        is_free = round_ == DOOR_ROUNDS - 1 or (round_ and not is_open)
        if is_free and self._asked_ms > self._in_slots(-_WANTED_SLOTS):
            at_ms = table.door_ms(link.address, slot, round_)
            if had := [index for index in self._server.wanted if copy.has(index)]:
                errands[at_ms] = self._paid(self._serve(at_ms, min(had), copy))
        return errands

    def _can_pay(self, copy: Copy) -> bool:
        """A few pieces cost no more than a few allocations, and may be what mends a poor mote."""
        energy = self._energy
        return energy.available_uj() > 0 or (copy.count <= updates.AHEAD and not energy.is_low)

    def _paid(self, errand: "Steps[None]") -> "Steps[None]":
        """From the credit, as readings beyond the floor are."""
        before_uj = self._link.spent_uj
        yield from errand
        self._energy.spend_on_radio(self._link.spent_uj - before_uj, [messages.READINGS])

    def _choose_source(self) -> "Neighbor | None":
        """The one that has served; else the next hops, and then others nearer a sink, in turn."""
        hops, rank = self._mote.hops.in_use, self._link.rank
        others = [n for n in self._mote.neighbors.by_address.values() if n not in hops]
        others = [n for n in others if n.rank < rank and n.quality > 127 and not n.is_dead]
        sources: list[Neighbor] = hops + others
        if self._source not in sources:
            return sources[0] if sources else None
        is_spent = self._tries % _TRIES_AT_A_SOURCE == _TRIES_AT_A_SOURCE - 1
        return sources[(sources.index(self._source) + is_spent) % len(sources)]

    def _ask(self, at_ms: int, source: "Neighbor", copy: Copy) -> "Steps[None]":
        link = self._link
        if not has_spare_airtime(link):
            return
        self._tries += 1
        pause_slots = self._dice.below(min(3 * self._tries, _LONGEST_PAUSE_SLOTS))
        self._ask_ms = self._in_slots(_ASKING_SLOTS + pause_slots)
        self._listening_until_ms = self._in_slots(_WANTED_SLOTS)
        fields = copy.serial, copy.count, self._spare_doors, copy.first_missing, copy.missing()
        at_ms, body = at_ms - link.latencies.of(source.address), pack(updates.WANT, *fields)
        yield from link.send(at_ms, frames.UPDATE, source.address, 0, False, body)

    def _listen(self, at_ms: int, source: "Neighbor", copy: Copy) -> "Steps[None]":
        link, wide_ms = self._link, self._link.timetable.wide_guard_ms
        if self._silent_doors < 2 and copy.first_missing < copy.count:
            self._silent_doors += 1
            latency_ms = link.latencies.of(source.address)
            yield from link.hear(at_ms - wide_ms, at_ms + wide_ms, latency_ms=latency_ms)

    def _serve(self, at_ms: int, index: int, copy: Copy) -> "Steps[None]":
        if has_spare_airtime(self._link):
            try:
                piece = copy.piece(index)
            except OSError:  # Another neighbour may have it.
                return
            yield from self._server.send(at_ms, index, piece)

    def _in_slots(self, slots: int) -> int:
        return self._link.now_ms + slots * self._link.timetable.slot_ms
