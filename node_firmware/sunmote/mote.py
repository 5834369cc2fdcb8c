"""A mote of the mesh: find the network, and then live slot after slot."""

from sunmote.const import const
from sunmote.mac import exchange
from sunmote.mesh.agenda import Agenda
from sunmote.mesh.beacons import Beacons
from sunmote.mesh.dice import Dice
from sunmote.mesh.downlinks import Downlinks
from sunmote.mesh.neighbors import Neighbor, Neighbors
from sunmote.mesh.next_hops import NextHops
from sunmote.mesh.relay import Relay
from sunmote.mesh.reporter import Reporter
from sunmote.mesh.search import search
from sunmote.mesh.search_schedule import SearchSchedule, aim_at
from sunmote.mesh.uplink import Uplink
from sunmote.node import Node
from sunmote.wire import frames

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from sunmote.interfaces import Steps
    from sunmote.settings import Settings
    from sunmote.wire.payloads import Allocation

_MOST_NEIGHBORS = const(24)
_MOST_DOWNLINKS = const(16)
_MOST_MOTES_BEHIND = const(256)
_PREPARING_MS = const(160)  # To measure, report and wake the radio before the first beacon.
_AIMED_SEARCHES = const(3)


class Mote(Node):
    KEPT = ("_last_parent",)
    _last_parent = -1  # Its address.

    def __init__(self, settings: "Settings", *board: "Any") -> None:
        super().__init__(settings, *board)
        link, self.neighbors = self.link, Neighbors(_MOST_NEIGHBORS)
        self.hops = NextHops(self.neighbors)
        self._dice = Dice(settings.address + 251 * self._boots.number)
        self.downlinks = Downlinks(self.neighbors, self._dice, _MOST_DOWNLINKS, _MOST_MOTES_BEHIND)
        self._beacons = Beacons(link, self.neighbors)
        self._uplink = Uplink(link, self.neighbors, self.hops, self.queues, self.energy, self._dice)
        self._relay = Relay(
            link, self.neighbors, self.queues, self.downlinks, self.energy, self._take_allocation
        )
        self._reporter = Reporter(
            settings, self.author, self._report, self.neighbors, self.hops, self._dice
        )
        self._searches = SearchSchedule(self._table.slot_ms, self._dice)
        parts = self.neighbors, self._beacons, self._uplink, self._relay
        self._agenda = Agenda(link, *parts, self._review, self.porter.errands)
        self._names_unasked = self._table.plan_slots > 1  # To be asked would take long.
        self._slot = 0

    def _live(self) -> "Steps[None]":
        link, uplink = self.link, self._uplink
        link.rank, uplink.parent = frames.DETACHED, None
        self.porter.take_over()
        for _ in range(_AIMED_SEARCHES):  # After a time without its radio.
            if (
                self._has_charge()
                and not uplink.parent
                and (aim := aim_at(link, self._last_parent))
            ):
                yield from link.sleep(aim[0])
                yield from self._search(aim[1])
        while self._has_charge():
            parent = uplink.parent
            listen_ms = link.rank == frames.DETACHED and self._searches.listen_ms(
                link.now_ms, self._slot, parent, self.energy.is_short
            )
            if listen_ms:
                yield from self._search(listen_ms)
            elif parent:
                self._last_parent = parent.address
                yield from self._live_a_slot(parent)
            else:
                yield from self._rest()

    def carry_on(self, parent: Neighbor, slot: int) -> None:
        """In place of a search, once `ota/handover.py` has restored clock, neighbours and lease."""
        self._slot, self._uplink.parent = slot, parent
        self.hops.follow([(parent.address, 255)], parent.rank + 1, slot)
        self._review(slot)
        self._sampler.introduce()
        if self.lease.allocation:
            self._follow(self.lease.allocation)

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
            self.neighbors.start_afresh()
            self._uplink.start_afresh(reply, slot)
            if exchange.was_taken(reply, 0, 1):
                self.queues.remove(greeting)
            self._reporter.set_next(self.lease.is_awaited)
            if self._names_unasked and not self.lease.allocation and not self.queues.notes:
                self._sampler.introduce()
            self._review(slot)
            if self.lease.allocation:  # Its children have lost it, and will be searching too.
                self._beacons.open(slot)

    def _measure_charge(self) -> bool:
        self._measure()
        return self._has_charge()

    def _live_a_slot(self, parent: Neighbor) -> "Steps[None]":
        link, table, hops = self.link, self._table, self.hops
        slot = max(link.network_ms() // table.slot_ms, self._slot) + 1
        self._slot = slot = self._agenda.next_slot(slot, hops)
        start_ms = slot * table.slot_ms - _PREPARING_MS
        yield from link.sleep(link.clock.local_ms(start_ms) - link.now_ms)
        self._measure(self._beacons.is_calm(slot))
        if not self._has_charge():
            return
        doors = self._agenda.begin(slot, self.energy.is_short)
        is_busy_ahead = min([hop.busy_until for hop in hops.in_use] or [0]) > slot
        self.queues.review(is_busy_ahead, self._settings.floor_ms > 0, link.window_every)
        is_seldom = link.is_dozing or all(hop.is_dozing for hop in hops.in_use)
        self._budget(link.rank < frames.DETACHED, is_seldom)
        if link.rank < frames.DETACHED:
            has_reported = self._reporter.report_if_due(slot, self.lease.is_awaited, link.is_dozing)
            if has_reported and self.lease.asks_for_names:
                self._sampler.introduce()
        sources = hops.in_use or [parent]
        yield from self._beacons.watch(slot, self._relay.is_busy(), doors, hops.planned, sources)
        self._review(slot)
        yield from self._agenda.doors(slot, doors)
        yield from self._agenda.windows(slot)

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

    def _take_allocation(self, message: bytes, sender: int) -> None:
        lease, had_asked = self.lease, self.lease.asks_for_names
        if not (allocation := self._adopt(message, self._slot)):
            return
        self._follow(allocation, sender)
        if lease.asks_for_names != had_asked:
            self._reporter.set_next(lease.is_awaited)
            if lease.asks_for_names and not self._names_unasked:
                self._sampler.introduce()

    def _follow(self, allocation: "Allocation", sender: int | None = None) -> None:
        if not self._beacons.is_open:
            self._beacons.open(self._slot)
        self.hops.follow(allocation.hops, allocation.rank, self._slot)
        if self._uplink.move_window(allocation.window, allocation.burst, sender, self._slot):
            self._reporter.hasten()
        self._review(self._slot)
