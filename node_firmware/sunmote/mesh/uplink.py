"""Sending queued messages to a next hop: in this mote's window, or else at the hop's door."""

from sunmote.const import const
from sunmote.mac import exchange
from sunmote.mesh.neighbors import newcomer_slots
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
_LONGEST_BUSY_SLOTS = const(16)
_MOST_SHYNESS_IN_A_DOZE = const(5)
_PARENT_SLOTS = const(64)
_BACKLOG_PAUSE = const(3)  # Windows.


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
        self.expects_plans_until = 0
        # The hop nearest to a sink that was in use lately: where a detached mote asks the time.
        self.parent: Neighbor | None = None
        self._parent_rank = self._parent_until = 0

    def start_afresh(self, reply: "Frame", slot: int) -> None:
        """Begin with the neighbour whose reply has ended a search."""
        self.parent = hop = self._neighbors.get(reply.sender, slot, reply.margin_db)
        self._neighbors.sender_of(reply, slot)
        self._parent_until = self.expects_plans_until = 0
        self._hops.in_use = [hop]
        self._take_reply(hop, reply, slot)
        hop.knows_window_until = 0

    def move_window(self, window: int, burst: int, told_by: int | None, slot: int) -> bool:
        """Tell whether it has left cells, which the gateway keeps for it until it reports.

        The neighbour that has handed over a window which comes seldom has read it.
        """
        has_left = self.window not in (window, NO_WINDOW)
        if window != self.window:
            self.knock_next()
        self.window, self.burst = window, burst
        self._link.window_every = self._link.timetable.window_every(window)
        if told_by is not None and self._link.window_every > 1 and window != NO_WINDOW:
            hop = self._neighbors.get(told_by, slot)
            hop.knows_window_until = slot + hop.listening_slots(self._link, self._link.window_every)
        return has_left and self._link.window_every > 1

    def knock_next(self) -> None:
        for neighbor in self._neighbors.by_address.values():
            neighbor.knows_window_until = 0

    def in_window(self, slot: int) -> "Neighbor | None":
        """Whom to send to. A window that comes seldom is kept by those who doze, too."""
        if self._link.window_every == 1:
            hop = self.target(slot)
            return hop if hop and self.expects_us(hop, slot) else None
        hop = self._wanted(slot)
        if not hop or self.expects_us(hop, slot):
            return hop
        for other in self._neighbors.by_address.values():  # Until the new hop has answered.
            if other.knows_window_until > slot and self._leads_on(other):
                return other
        return None

    def _leads_on(self, hop: "Neighbor") -> bool:
        link = self._link
        is_nearer = hop.rank < link.rank < frames.DETACHED and not hop.is_dead
        return hop in self._hops.in_use or (link.window_every > 1 and is_nearer)

    def target(self, slot: int) -> "Neighbor | None":
        """Whom to speak to now. A mote that dozes does so just after that one's beacon."""
        link, hop = self._link, self._wanted(slot)
        if hop and link.is_dozing:
            address = hop.address if hop.rank else link.address  # A sink beacons in every slot.
            return hop if link.timetable.has_beacon(address, slot) else None
        return hop if hop and hop.is_home(link, slot) else None

    def _wanted(self, slot: int) -> "Neighbor | None":
        """A detached mote only asks for the time."""
        link, hop = self._link, self._hops.choose(slot)
        if hop is None and (other := self._hops.worth_asking(slot)):
            return other
        if hop is None:
            unheard = (link.now_ms - link.clock.set_at_ms) // link.timetable.slot_ms
            is_in_doubt = self.parent and self.parent.misses and unheard < 2 * _POLL_SLOTS
            is_seldom = link.is_dozing or (self.parent and self.parent.is_dozing)
            is_due = unheard >= BEACON_CYCLE if is_seldom else unheard % _POLL_SLOTS == BEACON_CYCLE
            return self.parent if is_in_doubt or is_due else None
        queues = self._queues
        has_news = queues.reports or queues.notes or hop.misses or self._has_backlog(hop, slot)
        has_news = has_news or self._frames_of_readings(hop, slot)
        return hop if has_news or self._must_ask_the_time() else None

    def expects_us(self, hop: "Neighbor", slot: int) -> bool:
        return self.window != NO_WINDOW and (hop.rank == 0 or hop.knows_window_until > slot)

    def may_knock(self, slot: int) -> bool:
        """A quick look, which in most slots spares the rest."""
        for hop in self._hops.in_use:
            if self._needs_a_knock(hop, slot):
                return True
        return not self._hops.in_use

    def _needs_a_knock(self, hop: "Neighbor", slot: int) -> bool:
        if hop.misses >= _KNOCK_AFTER_MISSES or not self.expects_us(hop, slot):
            return True
        link, queues = self._link, self._queues
        is_overrun = len(queues.reports) + len(queues.notes) // 2 >= self.burst
        return link.window_every > 1 and (is_overrun or self._must_ask_the_time())

    def _must_ask_the_time(self) -> bool:
        """Where that takes a knock, the hop's next beacon is given a chance first."""
        link = self._link
        if link.window_every == 1:
            return link.needs_the_time()
        return link.clock.doubt_ms(link.now_ms) > 2 * link.timetable.wide_guard_ms

    def knock(self, slot: int, round_: int) -> "tuple[int, Neighbor] | None":
        """When, and on whom, to knock in this round of doors, if the window will not do."""
        hop = self.target(slot)
        if not (hop and self._needs_a_knock(hop, slot)):
            return None
        if self._rounds[0] != slot:
            has_all = hop.opens_all_doors(self._link, slot)
            failures = hop.failed_knocks
            if hop.is_dozing or self._link.is_dozing:  # Its chances are far apart as it is.
                failures = min(failures, _MOST_SHYNESS_IN_A_DOZE)
            self._rounds = slot, rounds_to_knock(self._dice, failures, has_all)
        is_anywhere = hop.rank == 0 or hop.welcoming_in == slot
        if not is_anywhere and round_ not in self._rounds[1]:
            return None
        # At its own door a mote has no rival, unless an allocation is on its way to it.
        door = self._link.address if is_anywhere and not hop.misses % 2 else hop.address
        return self._link.timetable.door_ms(door, slot, round_), hop

    def understudies(self, slot: int) -> "list[Neighbor]":
        """With one door to each neighbour, a mote that needs a new hop tries several at once."""
        link = self._link
        others = self._hops.understudies(slot) if link.is_lean and not link.is_dozing else []
        return [other for other in others if other.is_home(link, slot)]

    def send(self, at_ms: int, kind: int, hop: "Neighbor", slot: int) -> "Steps[None]":
        link, queues = self._link, self._queues
        most = 1 if kind == frames.KNOCK else self.burst
        most = min(most, link.duty.left_ms(link.now_ms) // link.timetable.airtime_ms[-1] or 1)
        batches = (self._batches(hop, most, slot) if self._leads_on(hop) else []) or [[]]
        kinds = [messages.kind_of(batch[-1]) if batch else messages.REPORT for batch in batches]
        head = self.window.to_bytes(2, "big") if kind == frames.KNOCK else b""
        bodies = [head + b"".join(batch) for batch in batches]

        before_uj = link.spent_uj
        sent, reply = yield from exchange.offer(link, at_ms, kind, hop.address, hop.misses, bodies)
        self._energy.spend_on_radio(link.spent_uj - before_uj, kinds)
        if reply and self._neighbors.sender_of(reply, slot):
            self._take_reply(hop, reply, slot)
            if kind == frames.KNOCK and link.timetable.plan_slots > 1:
                hop.open_until = max(hop.open_until, slot + link.timetable.plan_slots)
            if messages.READINGS in kinds:
                first = kinds.index(messages.READINGS)
                hop.is_refusing = reply.flag and not exchange.was_taken(reply, first, len(kinds))
            if messages.BACKLOG in kinds:
                hop.backlog_from = (
                    slot + _BACKLOG_PAUSE * link.window_every
                )  # Unless it takes some.
            for index, batch in enumerate(batches):
                if exchange.was_taken(reply, index, len(batches)):
                    self._hops.credit(hop, kinds[index] != messages.REPORT)
                    if kinds[index] == messages.BACKLOG:
                        hop.backlog_from = 0
                    if any(map(messages.is_of_a_newcomer, batch)):
                        self.expects_plans_until = slot + newcomer_slots(link) + 2
                    for message in batch:
                        queues.remove(message)
        elif sent:
            hop.failed_knocks += kind == frames.KNOCK and not hop.is_dead
            # A sink listens at every door, so there a mote with a plan has hardly a rival either.
            is_unrivalled = kind == frames.UP or (hop.rank == 0 and self.window != NO_WINDOW)
            hop.missed(slot, is_unrivalled, link.window_every)

    def _batches(self, hop: "Neighbor", most: int, slot: int) -> list[list[bytes]]:
        """The messages of each frame. Readings leave one to the backlog, or it might starve."""
        queues, has_backlog = self._queues, self._has_backlog(hop, slot)
        batches = pack(queues.reports + queues.notes, most, messages.MAX_BYTES)
        room = min(
            most - len(batches) - (has_backlog and most > 2), self._frames_of_readings(hop, slot)
        )
        batches += pack(queues.readings, room, messages.MAX_BYTES)
        return batches + pack(
            queues.backlog, has_backlog * (most - len(batches)), messages.MAX_BYTES
        )

    def _has_backlog(self, hop: "Neighbor", slot: int) -> bool:
        is_open = (
            hop.backlog_from <= slot and 2 * hop.misses < hop.patience and not self._energy.is_low
        )
        return is_open and bool(self._queues.backlog)

    def _take_reply(self, hop: "Neighbor", reply: "Frame", slot: int) -> None:
        hop.count(2, 2)
        hop.failed_knocks, hop.unanswered = hop.failed_knocks // 2, 0
        every = self._link.window_every
        hop.misses, hop.knows_window_until = 0, slot + hop.listening_slots(self._link, every)
        is_nearer = reply.rank <= self._parent_rank or slot >= self._parent_until
        if is_nearer and reply.rank < frames.DETACHED and hop in self._hops.in_use:
            self.parent, self._parent_rank, self._parent_until = (
                hop,
                reply.rank,
                slot + _PARENT_SLOTS,
            )
        hop.busy_slots = min(2 * hop.busy_slots or 2, _LONGEST_BUSY_SLOTS) if reply.flag else 0
        hop.busy_until = slot + hop.busy_slots * every
        if hop in self._hops.in_use or hop is self.parent:
            self._link.follow(reply)

    def _frames_of_readings(self, hop: "Neighbor", slot: int) -> int:
        """How many may go to this hop now. One that refused, or is silent, is tried with one."""
        is_shut = hop.is_refusing and hop.busy_until > slot
        if not self._queues.readings or is_shut or self._energy.is_low:
            return 0
        return 1 if hop.is_refusing or 2 * hop.misses >= hop.patience else frames.MAX_BURST
