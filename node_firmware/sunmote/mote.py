"""A mote's life: wait for charge, find the network, and then live slot after slot."""

from sunmote import exchange, frames, messages, payloads
from sunmote.author import Author
from sunmote.boots import Boots
from sunmote.dice import Dice
from sunmote.downlinks import Downlinks
from sunmote.energy import Energy
from sunmote.lease import Lease
from sunmote.link import Link
from sunmote.lookout import Lookout
from sunmote.neighbors import CHILD_SLOTS, Neighbor, Neighbors
from sunmote.next_hops import NextHops
from sunmote.patience import Patience
from sunmote.queues import MOST_READINGS, Queues
from sunmote.relay import Relay
from sunmote.sampler import Sampler
from sunmote.search import rounds_to_knock, search
from sunmote.timetable import DOOR_ROUNDS
from sunmote.uplink import Uplink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.frames import Frame
    from sunmote.interfaces import Power, Steps, Storage
    from sunmote.sensors import Sensor
    from sunmote.settings import Settings

_MOST_NEIGHBORS = 16
_MOST_DOWNLINKS = 8
_MOST_MOTES_BEHIND = 96
_LONGEST_HOLD_SLOTS = 63
_SETTLED_AFTER_SLOTS = 60
_JOIN_AGAIN_SLOTS = 6
_SYNC_DOUBT_PPM = 25  # How fast two clocks part, once each has learned its drift.


class Mote:
    def __init__(
        self,
        settings: "Settings",
        ticks_ms: "Callable[[], int]",
        storage: "Storage",
        power: "Power",
        sensors: "list[Sensor]",
        reset_cause: int = payloads.POWER_ON,
    ) -> None:
        self._settings, self._table = settings, settings.timetable
        slot_ms, key = self._table.slot_ms, messages.MoteKey(settings.address, settings.key)
        self.link = link = Link(settings, ticks_ms)
        self.energy, self.queues = Energy(settings, power), Queues()
        self.neighbors, self.lease = Neighbors(_MOST_NEIGHBORS), Lease(settings, key)
        self.hops = NextHops(self.neighbors)
        self.downlinks = Downlinks(_MOST_DOWNLINKS, _MOST_MOTES_BEHIND)
        self._boots = Boots(storage)
        self.author = Author(key, self._boots, self.queues, link, self.energy)
        self.author.reset_cause = reset_cause
        self._sampler = Sampler(sensors, self.author, slot_ms)
        self._lookout = Lookout(link, self.neighbors)
        self._uplink = Uplink(link, self.neighbors, self.hops, self.queues, self.energy)
        self._relay = Relay(
            link, self.neighbors, self.queues, self.downlinks, self.energy, self._take_allocation
        )
        self._dice = Dice(settings.address + 251 * self._boots.number)
        self._patience = Patience(slot_ms, self._dice)
        self._slot = self._report_at_ms = self._reports_unanswered = self._slots_attached = 0

    def run(self) -> "Steps[None]":
        link, slot_ms = self.link, self._table.slot_ms
        yield from self._wait_for_charge()
        # Each short life doubles the wait before the next, so a boot loop floods nobody.
        short = self._boots.short_in_a_row + (self.author.reset_cause != payloads.POWER_ON)
        yield from link.sleep(min(2 ** min(short, 8) - 1, _LONGEST_HOLD_SLOTS) * slot_ms)
        self.energy.measure(link.now_ms, link.spent_uj)
        while True:
            if self.energy.battery_mv < self._settings.stop_mv:
                yield from self._wait_for_charge()
            parent = self._uplink.parent
            is_detached = link.rank == frames.DETACHED
            if is_detached and (
                listen_ms := self._patience.listen_ms(link.now_ms, self._slot, parent)
            ):
                yield from self._search(listen_ms)
            elif parent:
                yield from self._live_a_slot(parent)
                continue
            else:
                yield from link.sleep(slot_ms)
            self.energy.measure(link.now_ms, link.spent_uj)

    def _wait_for_charge(self) -> "Steps[None]":
        """Touch neither radio nor flash until the battery has reached the start threshold."""
        link, energy = self.link, self.energy
        energy.measure(link.read_clock(), link.spent_uj)
        while energy.battery_mv < self._settings.start_mv:
            link.rank, self._uplink.parent = frames.DETACHED, None
            yield from link.sleep(self._table.slot_ms)
            energy.measure(link.now_ms, link.spent_uj)

    def _search(self, listen_ms: int) -> "Steps[None]":
        link, before_uj = self.link, self.link.spent_uj
        found = yield from search(link, listen_ms, self._dice, self._greeting, self._has_charge)
        listened_ms = (link.spent_uj - before_uj) * 1000 // max(self._settings.listen_uw, 1)
        self._patience.searched(link.now_ms, listened_ms, self._uplink.parent is not None)
        if found:
            reply, greeting = found
            self._slot = slot = link.network_ms() // self._table.slot_ms
            self.neighbors.start_afresh()
            self._uplink.start_afresh(reply, slot)
            if exchange.was_taken(reply, 0, 1) and greeting in self.queues.control:
                self.queues.remove(greeting)
            self._reports_unanswered = 0
            self._plan_next_report()
            self._review(slot)
            self._lookout.stir(slot)

    def _has_charge(self) -> bool:
        self.energy.measure(self.link.now_ms, self.link.spent_uj)
        return self.energy.battery_mv >= self._settings.stop_mv

    def _greeting(self, beacons: "list[Frame]") -> bytes:
        return self.author.report([Neighbor(b.sender, b.margin_db) for b in beacons], [])

    def _live_a_slot(self, parent: Neighbor) -> "Steps[None]":
        link, table, hops = self.link, self._table, self.hops
        self._slot = slot = max(link.network_ms() // table.slot_ms, self._slot) + 1
        yield from self._idle_until(slot * table.slot_ms)
        self.energy.measure(link.now_ms, link.spent_uj, is_routine=True)
        if self.energy.battery_mv < self._settings.stop_mv:
            return
        self._budget()
        self._report_if_due()
        sources = hops.in_use or [parent]
        yield from self._lookout.watch(slot, self._relay.is_busy(), hops.planned, sources)
        self._review(slot)
        yield from self._doors(slot)
        yield from self._windows(slot)

    def _review(self, slot: int) -> None:
        link = self.link
        self.hops.review(slot, link.sink_heard_ms)
        if (self.hops.rank == frames.DETACHED) != (link.rank == frames.DETACHED):
            self._lookout.stir(slot)
            if self.hops.rank == frames.DETACHED:
                self.neighbors.release_children(slot)
        link.rank = self.hops.rank
        if link.rank < frames.DETACHED:
            self._patience.attached(link.now_ms)

    def _budget(self) -> None:
        now_ms, allocation = self.link.now_ms, self.lease.allocation
        if allocation is None:
            return
        budget_uj, milli_rate = allocation.budget_uj, allocation.milli_rate
        if not self.lease.is_running(now_ms):
            motes = 1 + self.downlinks.motes_heard_since(
                self._slot - 2 * self._settings.report_slots
            )
            per_message = self._sampler.per_message
            budget_uj, milli_rate = self.lease.alone(self.energy, now_ms, per_message, motes)
        self.energy.grant(budget_uj)
        self._sampler.set_rate(0 if allocation.introduce else milli_rate, now_ms)
        self._sampler.seal_if_old(now_ms)

    def _report_if_due(self) -> None:
        if self.link.rank == frames.DETACHED:
            return
        self._slots_attached += 1
        if self._slots_attached == _SETTLED_AFTER_SLOTS:
            self._boots.settle()
        gone = self.neighbors.newly_gone(self._slot)
        has_news = self.author.has_rolled_over or any(n.address in self.hops.planned for n in gone)
        if has_news or self.link.now_ms >= self._report_at_ms:
            self.author.report(
                gone + self.hops.in_use[:1], list(self.neighbors.by_address.values())
            )
            if self.lease.allocation and self.lease.allocation.introduce:
                self._sampler.introduce()
            self._plan_next_report()

    def _plan_next_report(self) -> None:
        """A mote that waits for its first plan asks again sooner, though less soon each time."""
        slots, allocation = self._settings.report_slots, self.lease.allocation
        if allocation is None or allocation.introduce:
            slots = min(_JOIN_AGAIN_SLOTS * (self._reports_unanswered + 1), slots)
            self._reports_unanswered += 1
        slot_ms = self._table.slot_ms
        self._report_at_ms = (
            self.link.now_ms + slots * slot_ms - self._dice.below(200) * slot_ms // 100
        )

    def _doors(self, slot: int) -> "Steps[None]":
        link, table, uplink = self.link, self._table, self._uplink
        rounds = None
        for round_ in range(DOOR_ROUNDS):
            # Visits elsewhere win over this mote's own door, if the two fall together.
            doors = range(table.places) if self._lookout.is_welcoming(slot) else (link.address,)
            agenda: dict[int, Steps[object] | None] = {
                table.door_ms(a, slot, round_): None for a in doors
            }
            if self.downlinks.waiting:
                for at_ms, to, downlink in self.downlinks.due(link, slot, round_, self._dice):
                    agenda[at_ms] = self.downlinks.push(link, at_ms, to, downlink)
            if (hop := uplink.target(slot)) and uplink.must_knock(hop, slot):
                is_anywhere = hop.rank == 0 or hop.welcoming_in == slot
                rounds = rounds or rounds_to_knock(self._dice)
                if is_anywhere or round_ in rounds:
                    at_ms = table.door_ms(
                        link.address if is_anywhere else hop.address, slot, round_
                    )
                    agenda[at_ms] = self._send_up(at_ms, frames.KNOCK, hop, slot)
            for at_ms in sorted(agenda):
                if self._is_reading_due(at_ms):
                    yield from self._sample_before(at_ms)
                yield from agenda[at_ms] or self._relay.listen(at_ms, table.wide_guard_ms, slot)

    def _windows(self, slot: int) -> "Steps[None]":
        table, uplink = self._table, self._uplink
        windows: dict[int, Neighbor | None] = {
            child.window: child
            for child in self.neighbors.by_address.values()
            if child.child_until > slot
        }
        windows[uplink.window] = None
        for cell in sorted(windows):
            if cell >= table.cells:
                break
            at_ms, child = table.window_ms(cell, slot), windows[cell]
            if self._is_reading_due(at_ms):
                yield from self._sample_before(at_ms)
            if child:
                quiet_ms = (slot + CHILD_SLOTS - child.child_until) * table.slot_ms
                guard_ms = min(
                    table.guard_ms + quiet_ms * _SYNC_DOUBT_PPM // 1_000_000, table.wide_guard_ms
                )
                # The second cell is tried too, or one lost frame would waste a whole burst.
                if not (yield from self._relay.listen(at_ms, guard_ms, slot)):
                    yield from self._relay.listen(at_ms + table.cell_ms, guard_ms, slot)
            elif (hop := uplink.target(slot)) and uplink.expects_us(hop, slot):
                yield from self._send_up(at_ms, frames.UP, hop, slot)

    def _send_up(self, at_ms: int, kind: int, hop: Neighbor, slot: int) -> "Steps[None]":
        yield from self._uplink.send(at_ms, kind, hop, slot)
        self._review(slot)

    def _idle_until(self, at_ms: int) -> "Steps[None]":
        """Sleep until there is just time to get ready for something at `at_ms`."""
        link = self.link
        yield from self._sample_before(at_ms)
        yield from link.sleep(link.clock.local_ms(at_ms) - self._table.cell_ms - link.now_ms)

    def _is_reading_due(self, before_ms: int) -> bool:
        due_ms = self._sampler.due_ms
        return due_ms is not None and due_ms < self.link.clock.local_ms(before_ms)

    def _sample_before(self, at_ms: int) -> "Steps[None]":
        """Take the readings that are due, as far as they can be finished before `at_ms`."""
        link, energy, sampler, settings = self.link, self.energy, self._sampler, self._settings
        last_ms = link.clock.local_ms(at_ms) - self._table.cell_ms - settings.sense_ms
        while sampler.due_ms is not None and max(sampler.due_ms, link.now_ms) < last_ms:
            yield from link.sleep(sampler.due_ms - link.now_ms)
            queued = len(self.queues.readings) + 1
            can_pay = energy.available_uj() >= settings.sense_uj + queued * energy.send_uj
            if can_pay and queued < MOST_READINGS - 1:
                energy.spend_on_sensing()
                sampler.take(link.now_ms, link.network_ms() // 1000)
                link.read_clock()
            else:
                sampler.skip()

    def _take_allocation(self, message: bytes) -> None:
        was_introducing = bool(self.lease.allocation and self.lease.allocation.introduce)
        allocation = self.lease.take(message, self.author.boot, self._slot, self.link.now_ms)
        if allocation:
            self.author.plan = self.lease.number
            if not self._lookout.is_open:
                self._lookout.open(self._slot)
            self.hops.follow(allocation.hops, allocation.rank, self._slot)
            self._uplink.move_window(allocation.window, allocation.burst)
            self._review(self._slot)
            if allocation.introduce and not was_introducing:
                self._sampler.introduce()
            if was_introducing != allocation.introduce:
                self._plan_next_report()
