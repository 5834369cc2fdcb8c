"""Allocations on their way down. Each retraces the path by which its mote was last heard.

Only the newest for each mote is kept, and the newest of all goes first.
"""

from sunmote.const import const
from sunmote.mac import exchange
from sunmote.mesh.neighbors import Neighbor
from sunmote.wire import frames, messages
from sunmote.wire.payloads import NO_WINDOW

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Steps
    from sunmote.mac.link import Link
    from sunmote.mesh.dice import Dice
    from sunmote.mesh.neighbors import Neighbors

MOST_HOPS = 15
_SLOT_MASK = const(0x3FFF)
_WINDOW_AT = const(13)  # In an allocation, which is plain.
_MOST_TRIES = const(20)


class Downlink:
    def __init__(self, message: bytes, hops_left: int) -> None:
        self.message, self.hops_left, self.mote = message, hops_left, messages.mote_of(message)
        self.tries = 0


class Downlinks:
    def __init__(
        self, neighbors: "Neighbors", dice: "Dice", most_waiting: int, most_motes: int
    ) -> None:
        self._neighbors, self._dice = neighbors, dice
        self.waiting: list[Downlink] = []
        self._ways_back: dict[int, int] = {}  # Mote: slot and neighbour, in one small integer.
        self._most_waiting, self._most_motes = most_waiting, most_motes

    def note_way(self, mote: int, neighbor: int, slot: int) -> None:
        ways = self._ways_back
        if mote not in ways and len(ways) >= self._most_motes:
            del ways[max(ways, key=lambda other: (slot - (ways[other] >> 16)) & _SLOT_MASK)]
        ways[mote] = (slot & _SLOT_MASK) << 16 | neighbor

    def motes_heard_within(self, slots: int, slot: int) -> int:
        return sum((slot - (way >> 16)) & _SLOT_MASK <= slots for way in self._ways_back.values())

    def add(self, message: bytes, hops_left: int) -> bool:
        """False if there is no room now. One that can never be delivered is taken, and dropped."""
        new = Downlink(message, hops_left)
        for old in self.waiting:
            if old.mote == new.mote:
                if messages.counter_of(old.message) > messages.counter_of(message):
                    return True
                self.waiting.remove(old)
                break
        if len(self.waiting) >= self._most_waiting:
            return False
        if hops_left and new.mote in self._ways_back:
            self.waiting.insert(0, new)
        return True

    def due(self, link: "Link", slot: int, round_: int) -> list[tuple[int, int, Downlink]]:
        """(time, neighbour, downlink) for this round of doors; one for each neighbour at most."""
        chosen: dict[int, Downlink] = {}
        for downlink in self.waiting[:]:
            if (
                downlink.tries >= _MOST_TRIES * min(link.timetable.plan_slots, 2)
                or downlink.mote not in self._ways_back
            ):
                self.waiting.remove(downlink)
                continue
            address = self._ways_back[downlink.mote] & 0xFFFF
            child = self._neighbors.by_address.get(address) or Neighbor(address)
            is_home = child.is_home(link, slot, downlink.mote != address or downlink.tries < 3)
            if is_home and (not round_ or child.opens_all_doors(link, slot)):
                chosen.setdefault(address, downlink)
        return [
            (link.timetable.door_ms(neighbor, slot, round_), neighbor, downlink)
            for neighbor, downlink in chosen.items()
            if downlink.tries < 2
            or self._dice.below(3)
            >= 1 + (downlink.tries > 6)  # Others may be trying that door too.
        ]

    def push(self, link: "Link", at_ms: int, to: int, downlink: Downlink) -> "Steps[None]":
        body = bytes((downlink.hops_left - 1,)) + downlink.message
        sent, reply = yield from exchange.offer(
            link, at_ms, frames.DOWN, to, downlink.tries, [body]
        )
        downlink.tries += sent
        table = link.timetable
        slot = at_ms // table.slot_ms
        if reply and (child := self._neighbors.sender_of(reply, slot)):
            child.open_until = max(child.open_until, slot + table.plan_slots)
            window = int.from_bytes(downlink.message[_WINDOW_AT : _WINDOW_AT + 2], "big")
            if downlink.mote == to and table.cells <= window < NO_WINDOW:
                child.expect_in(link, window, slot)  # That spares it a knock.
        if reply and exchange.was_taken(reply, 0, 1) and downlink in self.waiting:
            self.waiting.remove(downlink)
