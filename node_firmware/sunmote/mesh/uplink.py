"""Sending queued messages to a next hop: in this mote's window, or else at the hop's door."""

from sunmote.const import const
from sunmote.mac import exchange
from sunmote.mesh.neighbors import CHILD_SLOTS, DEAD_AFTER_MISSES, DEAF_AFTER
from sunmote.mesh.search import rounds_to_knock
from sunmote.outbox.queues import pack
from sunmote.wire import frames, messages
from sunmote.wire.payloads import NO_WINDOW
from sunmote.wire.timetable import BEACON_CYCLE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Steps
    from sunmote.mac.link import Link
    from sunmote.mesh.dice import Dice
    from sunmote.mesh.neighbors import Neighbor, Neighbors
    from sunmote.mesh.next_hops import NextHops
    from sunmote.outbox.queues import Queues
    from sunmote.power.energy import Energy
    from sunmote.wire.frames import Frame

_KNOCK_AFTER_MISSES = const(2)  # The hop may have rebooted, and forgotten this mote's window.
_POLL_SLOTS = BEACON_CYCLE + 1  # If no beacon came, the time has to be asked for.
_LONGEST_BUSY_SLOTS = const(32)
_PARENT_SLOTS = const(64)


class Uplink:
    def __init__(
        self,
        link: "Link",
        neighbors: "Neighbors",
        hops: "NextHops",
        queues: "Queues",
        energy: "Energy",
        dice: "Dice",
    ) -> None:
        self._link, self._neighbors, self._hops = link, neighbors, hops
        self._queues, self._energy, self._dice = queues, energy, dice
        self._rounds: tuple[int, list[int]] = 0, []  # A slot, and its rounds for knocking.
        self.window, self.burst = NO_WINDOW, 1
        # The hop nearest to a sink that was in use lately: where a detached mote asks the time.
        self.parent: Neighbor | None = None
        self._parent_rank = self._parent_until = 0

    def start_afresh(self, reply: "Frame", slot: int) -> None:
        """Begin with the neighbour whose reply has ended a search."""
        self.parent = hop = self._neighbors.get(reply.sender, slot, reply.margin_db)
        self._neighbors.sender_of(reply, slot)
        self._parent_until = 0
        self._hops.in_use = [hop]
        self._take_reply(hop, reply, slot)
        hop.knows_window_until = 0

    def move_window(self, window: int, burst: int) -> None:
        if window != self.window:
            for neighbor in self._neighbors.by_address.values():
                neighbor.knows_window_until = 0
        self.window, self.burst = window, burst

    def target(self, slot: int) -> "Neighbor | None":
        """Whom to speak to now, if there is reason to. A detached mote only asks for the time."""
        link, hop = self._link, self._hops.choose(slot)
        if hop is None and (other := self._hops.worth_asking(slot)):
            return other
        if hop is None:
            unheard = (link.now_ms - link.clock.set_at_ms) // link.timetable.slot_ms
            is_in_doubt = self.parent and self.parent.misses and unheard < 2 * _POLL_SLOTS
            return self.parent if is_in_doubt or unheard % _POLL_SLOTS == BEACON_CYCLE else None
        has_news = self._queues.control or hop.misses or self._frames_of_readings(hop, slot)
        return hop if has_news or link.needs_the_time() else None

    def expects_us(self, hop: "Neighbor", slot: int) -> bool:
        return self.window != NO_WINDOW and (hop.rank == 0 or hop.knows_window_until > slot)

    def knock(self, slot: int, round_: int) -> "tuple[int, Neighbor] | None":
        """When, and on whom, to knock in this round of doors, if the window will not do."""
        hop = self.target(slot)
        if not hop or (hop.misses < _KNOCK_AFTER_MISSES and self.expects_us(hop, slot)):
            return None
        if self._rounds[0] != slot:
            self._rounds = slot, rounds_to_knock(self._dice, hop.failed_knocks)
        is_anywhere = hop.rank == 0 or hop.welcoming_in == slot
        if not is_anywhere and round_ not in self._rounds[1]:
            return None
        # At its own door a mote has no rival, unless an allocation is on its way to it.
        door = self._link.address if is_anywhere and not hop.misses % 2 else hop.address
        return self._link.timetable.door_ms(door, slot, round_), hop

    def send(self, at_ms: int, kind: int, hop: "Neighbor", slot: int) -> "Steps[None]":
        link, queues = self._link, self._queues
        most = 1 if kind == frames.KNOCK else self.burst
        most = min(most, link.duty.left_ms(link.now_ms) // link.timetable.airtime_ms[-1] or 1)
        control, readings = [], []
        if hop in self._hops.in_use:
            control = pack(queues.control, most, messages.MAX_BYTES)
            most = min(most - len(control), self._frames_of_readings(hop, slot))
            readings = pack(queues.readings, most, messages.MAX_BYTES)
        batches = control + readings or [[]]
        head = self.window.to_bytes(2, "big") if kind == frames.KNOCK else b""
        bodies = [head + b"".join(batch) for batch in batches]

        before_uj = link.spent_uj
        sent, reply = yield from exchange.offer(link, at_ms, kind, hop.address, hop.misses, bodies)
        if readings:
            self._energy.spend_on_radio((link.spent_uj - before_uj) * len(readings) // len(batches))
        if reply and self._neighbors.sender_of(reply, slot):
            self._take_reply(hop, reply, slot)
            for index, batch in enumerate(batches):
                if exchange.was_taken(reply, index, len(batches)):
                    self._hops.credit(hop, index >= len(control))
                    for message in batch:
                        queues.remove(message)
        elif sent:
            hop.misses += 1
            hop.failed_knocks += kind == frames.KNOCK
            # A sink listens at every door, so there a mote with a plan has hardly a rival either.
            is_unrivalled = kind == frames.UP or (hop.rank == 0 and self.window != NO_WINDOW)
            hop.unanswered += hop in self._hops.in_use and is_unrivalled
            if hop.unanswered == DEAF_AFTER:
                hop.unanswered = 4 * DEAF_AFTER
            if kind == frames.UP:  # At a door, the miss may have been a rival's doing.
                hop.count(0, 1)
            if hop.misses == DEAD_AFTER_MISSES:
                hop.dead_since = slot

    def _take_reply(self, hop: "Neighbor", reply: "Frame", slot: int) -> None:
        hop.count(2, 2)
        hop.failed_knocks, hop.unanswered = hop.failed_knocks // 2, 0
        hop.misses, hop.knows_window_until = 0, slot + CHILD_SLOTS
        is_nearer = reply.rank <= self._parent_rank or slot >= self._parent_until
        if is_nearer and reply.rank < frames.DETACHED and hop in self._hops.in_use:
            self.parent, self._parent_rank, self._parent_until = (
                hop,
                reply.rank,
                slot + _PARENT_SLOTS,
            )
        hop.busy_slots = min(2 * hop.busy_slots or 2, _LONGEST_BUSY_SLOTS) if reply.flag else 0
        hop.busy_until = slot + hop.busy_slots
        if hop in self._hops.in_use or hop is self.parent:
            self._link.follow(reply)

    def _frames_of_readings(self, hop: "Neighbor", slot: int) -> int:
        """How many may go to this hop now. One that was busy, or is silent, is tried with one."""
        if not self._queues.readings or hop.busy_until > slot:
            return 0
        affordable = max(self._energy.available_uj() // self._energy.send_uj, 0)
        return min(affordable, 1) if hop.busy_slots or hop.misses > 1 else affordable
