"""A mote of the mesh: find the network, and then live slot after slot."""

from sunmote.const import const
from sunmote.mac import exchange
from sunmote.mesh.beacons import Beacons
from sunmote.mesh.dice import Dice
from sunmote.mesh.downlinks import Downlinks
from sunmote.mesh.neighbors import Neighbor, Neighbors
from sunmote.mesh.next_hops import NextHops
from sunmote.mesh.relay import Relay
from sunmote.mesh.reporter import Reporter
from sunmote.mesh.search import search
from sunmote.mesh.search_schedule import SearchSchedule
from sunmote.mesh.uplink import Uplink
from sunmote.node import Node
from sunmote.wire import frames
from sunmote.wire.timetable import BEACON_CYCLE, DOOR_ROUNDS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from sunmote.interfaces import Steps
    from sunmote.settings import Settings

_MOST_NEIGHBORS = const(24)
_MOST_DOWNLINKS = const(8)
_MOST_MOTES_BEHIND = const(96)
_PREPARING_MS = const(160)  # To measure, report and wake the radio before the first beacon.
_LONG_DOUBT_PPM = const(400)  # A drift of one moment, against the mean of days.
_AIMED_SEARCHES = const(3)
_DROWSY_SLOTS = 2 * BEACON_CYCLE
_SYNC_DOUBT_PPM = const(25)  # How fast two clocks part, once each has learned its drift.


class Mote(Node):
    def __init__(self, settings: "Settings", *board: "Any") -> None:
        super().__init__(settings, *board)
        link, self.neighbors = self.link, Neighbors(_MOST_NEIGHBORS)
        self.hops = NextHops(self.neighbors)
        self.downlinks = Downlinks(self.neighbors, _MOST_DOWNLINKS, _MOST_MOTES_BEHIND)
        self._dice = Dice(settings.address + 251 * self._boots.number)
        self._beacons = Beacons(link, self.neighbors)
        self._uplink = Uplink(link, self.neighbors, self.hops, self.queues, self.energy, self._dice)
        self._relay = Relay(
            link, self.neighbors, self.queues, self.downlinks, self.energy, self._take_allocation
        )
        self._reporter = Reporter(
            settings, self.author, self._report, self.neighbors, self.hops, self._dice
        )
        self._searches = SearchSchedule(self._table.slot_ms, self._dice)
        self._slot = self._home_until = 0

    def _live(self) -> "Steps[None]":
        link = self.link
        link.rank, parent, self._uplink.parent = frames.DETACHED, self._uplink.parent, None
        if parent:
            yield from self._come_back(parent)
        while self._has_charge():
            parent = self._uplink.parent
            is_detached = link.rank == frames.DETACHED
            listen_ms = is_detached and self._searches.listen_ms(link.now_ms, self._slot, parent)
            if listen_ms:
                yield from self._search(listen_ms)
            elif parent:
                yield from self._live_a_slot(parent)
            else:
                yield from self._rest()

    def _come_back(self, parent: Neighbor) -> "Steps[None]":
        """After a time without its radio, it first listens around its last parent's beacon."""
        link, table = self.link, self._table
        doubt_ms = (
            table.beacons_ms + (link.now_ms - link.clock.set_at_ms) * _LONG_DOUBT_PPM // 10**6
        )
        for _ in range(_AIMED_SEARCHES if 2 * doubt_ms < BEACON_CYCLE * table.slot_ms else 0):
            slot = (link.network_ms() + doubt_ms) // table.slot_ms + 1
            while not table.has_beacon(parent.address, slot):
                slot += 1
            yield from link.sleep(
                link.clock.local_ms(slot * table.slot_ms - doubt_ms) - link.now_ms
            )
            yield from self._search(2 * doubt_ms)
            if self._uplink.parent:
                return

    def _search(self, listen_ms: int) -> "Steps[None]":
        link, before_uj = self.link, self.link.spent_uj
        self._sampler.keep_only_the_floor()
        found = yield from search(
            link, listen_ms, self._dice, self._reporter.greeting, self._measure_charge
        )
        listened_ms = (link.spent_uj - before_uj) * 1000 // max(self._settings.listen_uw, 1)
        self._searches.searched(
            link.now_ms, listened_ms, self._uplink.parent is not None, self.energy.is_short
        )
        self._measure()
        if found:
            reply, greeting = found
            self._slot = slot = link.network_ms() // self._table.slot_ms
            self._home_until = 0
            self.neighbors.start_afresh()
            self._uplink.start_afresh(reply, slot)
            if exchange.was_taken(reply, 0, 1):
                self.queues.remove(greeting)
            self._reporter.set_next(self.lease.is_awaited)
            self._review(slot)
            if self.lease.allocation:  # Its children have lost it, and will be searching too.
                self._beacons.open(slot)

    def _measure_charge(self) -> bool:
        self._measure()
        return self._has_charge()

    def _live_a_slot(self, parent: Neighbor) -> "Steps[None]":
        link, table, hops = self.link, self._table, self.hops
        self._slot = slot = max(link.network_ms() // table.slot_ms, self._slot) + 1
        start_ms = slot * table.slot_ms - _PREPARING_MS
        yield from link.sleep(link.clock.local_ms(start_ms) - link.now_ms)
        self._measure(self._beacons.is_calm(slot))
        if not self._has_charge():
            return
        self._doze_if_short(slot)
        is_busy_ahead = min([hop.busy_until for hop in hops.in_use] or [0]) > slot
        self.queues.review(is_busy_ahead, self._settings.floor_ms > 0)
        self._budget(
            link.rank < frames.DETACHED, link.is_dozing or all(hop.is_dozing for hop in hops.in_use)
        )
        if link.rank < frames.DETACHED:
            has_reported = self._reporter.report_if_due(slot, self.lease.is_awaited, link.is_dozing)
            if has_reported and self.lease.asks_for_names:
                self._sampler.introduce()
        sources = hops.in_use or [parent]
        doors = self._doors_in(slot)
        yield from self._beacons.watch(slot, self._relay.is_busy(), doors, hops.planned, sources)
        self._review(slot)
        yield from self._doors(slot, doors)
        yield from self._windows(slot)

    def _doze_if_short(self, slot: int) -> None:
        """For two cycles it says that it dozes, yet stays at home, for its children to learn."""
        link = self.link
        is_dozing = link.is_lean and self.energy.is_short and self._beacons.is_calm(slot)
        if is_dozing != link.is_dozing:
            link.is_dozing, self._home_until = is_dozing, slot + _DROWSY_SLOTS
            self._uplink.knock_next()

    def _is_home(self, slot: int) -> bool:
        link = self.link
        return (
            not link.is_dozing
            or slot < self._home_until
            or self._table.has_beacon(link.address, slot)
        )

    def _doors_in(self, slot: int) -> int:
        """As its beacon tells it."""
        if self._beacons.is_welcoming(slot):
            return frames.AT_ALL_DOORS
        is_quiet = self._beacons.is_calm(slot) and slot >= self._uplink.expects_plans_until
        return frames.AT_FIRST_DOOR if self.link.is_lean and is_quiet else 0

    def _motes_served(self) -> int:
        return 1 + self.downlinks.motes_heard_within(2 * self._settings.report_slots, self._slot)

    def _review(self, slot: int) -> None:
        link = self.link
        self.hops.review(slot, link.sink_heard_ms)
        if (self.hops.rank == frames.DETACHED) != (link.rank == frames.DETACHED):
            self._beacons.stir(slot)
            if self.hops.rank == frames.DETACHED:
                self.neighbors.release_children(slot)
        link.rank = self.hops.rank
        if link.rank < frames.DETACHED:
            self._searches.attached(link.now_ms)

    def _doors(self, slot: int, doors: int) -> "Steps[None]":
        link, table, uplink = self.link, self._table, self._uplink
        strangers_ms = link.latencies.strangers_late_ms() * self._beacons.expects_strangers(slot)
        wide_ms = max(table.wide_guard_ms, min(link.clock.doubt_ms(link.now_ms), table.cell_ms))
        # A door is wide enough to spare a little of what a slow node listens early.
        early_ms = wide_ms - min(link.latencies.early_ms, table.guard_ms // 2)
        own = range(table.places) if doors == frames.AT_ALL_DOORS else [link.address]
        is_open = self._is_home(slot)
        for round_ in range(DOOR_ROUNDS):
            # Visits elsewhere win over this mote's own door, if the two fall together.
            agenda: dict[int, Steps[object] | None] = {
                table.door_ms(address, slot, round_): None for address in (own if is_open else ())
            }
            if self.downlinks.waiting:
                for at_ms, to, downlink in self.downlinks.due(link, slot, round_, self._dice):
                    agenda[at_ms] = self.downlinks.push(link, at_ms, to, downlink)
            if knock := uplink.knock(slot, round_):
                agenda[knock[0]] = self._send_up(knock[0], frames.KNOCK, knock[1], slot)
            for at_ms in sorted(agenda):
                late_ms = 0 if agenda.get(at_ms + table.door_length_ms) else strangers_ms
                span = at_ms - early_ms, at_ms + wide_ms + late_ms
                yield from agenda[at_ms] or self._relay.listen(span[0], span[1], slot)
            is_open = is_open and (doors != frames.AT_FIRST_DOOR or self._relay.answered_in == slot)

    def _windows(self, slot: int) -> "Steps[None]":
        link, table, uplink = self.link, self._table, self._uplink
        has_beacon, is_home = table.has_beacon(link.address, slot), self._is_home(slot)
        windows: dict[int, Neighbor | None] = {
            child.window: child
            for child in self.neighbors.by_address.values()
            if child.child_until > slot and (has_beacon if child.is_dozing else is_home)
        }
        windows[uplink.window] = None
        for cell in sorted(windows):
            if cell >= table.cells:
                break
            at_ms, child = table.window_ms(cell, slot), windows[cell]
            if child:
                quiet_ms = (slot - child.called_in) * table.slot_ms
                guard_ms = min(
                    table.guard_ms + quiet_ms * _SYNC_DOUBT_PPM // 1_000_000, table.wide_guard_ms
                )
                # The second cell is tried too, or one lost frame would waste a long burst.
                for _ in range(2 if child.long_bursts_until > slot else 1):
                    if (yield from self._relay.listen(at_ms - guard_ms, at_ms + guard_ms, slot)):
                        break
                    at_ms += table.cell_ms
            elif (hop := uplink.target(slot)) and uplink.expects_us(hop, slot):
                yield from self._send_up(at_ms, frames.UP, hop, slot)

    def _send_up(self, at_ms: int, kind: int, hop: Neighbor, slot: int) -> "Steps[None]":
        yield from self._uplink.send(at_ms, kind, hop, slot)
        self._review(slot)

    def _take_allocation(self, message: bytes) -> None:
        lease, had_asked = self.lease, self.lease.asks_for_names
        if not (allocation := self._adopt(message, self._slot)):
            return
        if not self._beacons.is_open:
            self._beacons.open(self._slot)
        self.hops.follow(allocation.hops, allocation.rank, self._slot)
        self._uplink.move_window(allocation.window, allocation.burst)
        self._review(self._slot)
        if lease.asks_for_names != had_asked:
            self._reporter.set_next(lease.is_awaited)
            if lease.asks_for_names:
                self._sampler.introduce()
