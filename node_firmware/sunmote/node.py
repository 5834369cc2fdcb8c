"""What every mote has, whether it is part of a mesh or a leaf: its energy, lease and readings."""

from sunmote.const import const
from sunmote.log.log import Log
from sunmote.log.pages import Pages
from sunmote.mac.link import Link
from sunmote.outbox.author import Author
from sunmote.outbox.boot_counter import BootCounter
from sunmote.outbox.pauses import using_pauses
from sunmote.outbox.queues import Queues
from sunmote.outbox.sampler import NEVER_MS, Sampler
from sunmote.porter import Porter
from sunmote.power.energy import Energy
from sunmote.power.lease import Lease
from sunmote.power.memento import memento_of, recall
from sunmote.wire import messages, payloads
from sunmote.wire.timetable import DOZING_READINGS, DOZING_REPORTS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from sunmote.interfaces import DeepSleep, MoteClock, Power, Steps, Storage
    from sunmote.mesh.neighbors import Neighbor
    from sunmote.sensors import Sensor
    from sunmote.settings import Settings

_LONGEST_HOLD_SLOTS = const(63)
_MESSAGES_WHEN_SELDOM = const(4)
_SETTLING_MS = const(2000)  # For the radio to fall asleep, and the log to be written.
_LONGEST_DEEP_SLEEP_SLOTS = const(30)
_SHORTEST_DEEP_SLEEP_MS = const(120_000)  # Starting anew costs about what a minute of it saves.
_SETTLED_AFTER_SLOTS = const(60)


class Node:
    KEPT: tuple[str, ...] = ()

    def __init__(
        self,
        settings: "Settings",
        clock: "MoteClock",
        storage: "Storage",
        power: "Power",
        sensors: "list[Sensor]",
        reset_cause: int = payloads.POWER_ON,
    ) -> None:
        self._settings, self._table, self._sensors = settings, settings.timetable, sensors
        self._own_key = key = messages.MoteKey(settings.address, settings.key)
        self.link = link = Link(settings, clock.ticks_ms)
        self._clock, self._slept_before_ms = clock, clock.slept_ms
        self.energy = energy = Energy(settings, power)
        self.queues, self.lease = Queues(), Lease(settings, key)
        self._boots = BootCounter(storage)
        self.author = author = Author(key, self._boots, self.queues, link, energy)
        author.reset_cause = reset_cause
        identity = " ".join([settings.name] + [sensor.name for sensor in sensors])
        pages = Pages(storage, identity.encode())
        if not self._boots.number:  # Its files may have been removed, and the log left.
            self._boots.number = pages.last_boot()
        self.log = log = Log(settings, pages, author)
        self._sampler = Sampler(settings, sensors, link, energy, author, self.queues, log)
        self.porter = Porter(self, storage, reset_cause == payloads.UPDATE)
        link.take_update = self.porter.take_frame
        self._settled_at_ms = NEVER_MS

    def run(self) -> "Steps[None]":
        parts = self._settings, self.link, self._sampler, self.log, self.energy, self.porter
        return using_pauses(self._life(), *parts)

    def _life(self) -> "Steps[None]":
        # Each short life doubles the wait before the next, so a boot loop floods nobody.
        is_planned = self.author.reset_cause in (payloads.POWER_ON, payloads.UPDATE)
        short = self._boots.short_in_a_row + (not is_planned)
        hold_slots = min(2 ** min(short, 8) - 1, _LONGEST_HOLD_SLOTS)
        deep_sleep = self._clock.deep_sleep
        if deep_sleep and (woke := deep_sleep.left_behind()):
            recall(self._kept_parts(), woke[0])
            self.link.now_ms, hold_slots = self.link.now_ms + woke[1], 0
            self._slept_before_ms -= self.link.now_ms
        self.log.write_from_ms = min(hold_slots * self._table.slot_ms, self._settings.floor_ms)
        while True:
            yield from self._wait_for_charge(hold_slots)
            self._settled_at_ms = self.link.now_ms + _SETTLED_AFTER_SLOTS * self._table.slot_ms
            yield from self._live()
            hold_slots = 0

    def _live(self) -> "Steps[None]":
        """For as long as it `_has_charge`."""
        raise NotImplementedError

    def _has_charge(self) -> bool:
        """In its reserve a mote only logs its floor, unless old motes may depend on it."""
        return self.energy.is_sound and not (self.energy.is_spent and self.link.is_lean)

    def _wait_for_charge(self, hold_slots: int) -> "Steps[None]":
        """Without the radio, until it has had the charge for so many slots."""
        self._measure()
        while hold_slots or not self._has_charge():
            hold_slots = max(hold_slots - self._has_charge(), 0)
            is_idle = self.energy.is_spent and self.link.is_lean and not self.porter.updater
            if self._clock.deep_sleep and is_idle:
                yield from self._sleep_deeply(self._clock.deep_sleep)
            yield from self._rest()

    def _sleep_deeply(self, deep_sleep: "DeepSleep") -> "Steps[None]":
        """Until the floor falls due, unless a reading would be lost."""
        self._sampler.keep_only_the_floor()
        yield from self.link.sleep(_SETTLING_MS)
        self._measure()
        longest_ms = _LONGEST_DEEP_SLEEP_SLOTS * self._table.slot_ms
        left_ms = min(self._sampler.floor_due_ms - self.link.now_ms, longest_ms)
        if left_ms > _SHORTEST_DEEP_SLEEP_MS and self.log.is_written and not self._has_charge():
            deep_sleep.enter(left_ms, memento_of(self._kept_parts()))

    def _kept_parts(self) -> "list[Any]":
        link, log = self.link, self.log
        return [
            self,
            link,
            link.clock,
            self.energy,
            self.author,
            self._sampler,
            log,
            log.dates,
            log.pages,
        ]

    def _rest(self) -> "Steps[None]":
        self._sampler.keep_only_the_floor()
        yield from self.link.sleep(self._table.slot_ms)
        self._measure()

    def _measure(self, is_routine: bool = False) -> None:
        """All time awake counts as listening, for the radio is on while a mote wakes or thinks."""
        link, settings = self.link, self._settings
        awake_ms = link.read_clock() - (self._clock.slept_ms - self._slept_before_ms)
        listened_ms = awake_ms - link.sent_ms - self._sampler.sensed_ms
        used_uj = (listened_ms * settings.listen_uw + link.sent_ms * settings.send_uw) // 1000
        self.energy.measure(link.now_ms, used_uj, is_routine)
        self.log.review(link.now_ms, self.energy.is_low)
        if link.now_ms >= self._settled_at_ms and self.energy.is_sound:
            self._boots.settle()
        self.porter.review()

    def wind_up(self) -> None:
        """Before a restart that is planned: nothing stays in memory alone but the queues."""
        self._sampler.gatherer.seal()
        self.log.write_from_ms = 0
        self.log.write_soon()
        for _ in range(2):  # Its dates may come first.
            self.log.do_a_chore(self.link.now_ms)
        self._boots.settle()

    def try_sensors(self) -> None:
        """One reading now, to see that new sensors do not hang, and to show what they say."""
        values = b"".join([sensor.encoded() for sensor in self._sensors])
        self.energy.spend_on_sensing()
        if values and self.lease.allocation:
            head = payloads.readings_head(self.link.network_ms() // 1000, len(self._sensors))
            self.author.write(messages.READINGS, head + values)

    def _motes_served(self) -> int:
        """Itself included. It matters if it has to go on alone."""
        return 1

    def _budget(self, is_attached: bool, is_seldom: bool) -> None:
        """Once a slot. Where the way `is_seldom` open, floors are logged to fill a message."""
        now_ms, allocation = self.link.now_ms, self.lease.allocation
        if is_attached:
            clock = self.link.clock
            self.log.dates.fix(clock.set_at_ms, clock.network_ms(clock.set_at_ms))
        if allocation is None:
            return
        budget_uj, milli_rate = allocation.budget_uj, allocation.milli_rate
        floor_s = allocation.floor_s
        if not self.lease.is_running(now_ms):
            per_message, motes = self._sampler.gatherer.per_message, self._motes_served()
            budget_uj, milli_rate = self.lease.alone(self.energy, now_ms, per_message, motes)
            floor_s = 0
        self.energy.grant(budget_uj)
        has_way = is_attached and not allocation.introduce
        self._sampler.follow(
            0 if allocation.introduce else milli_rate, floor_s, has_way and not is_seldom
        )
        if has_way and not self.energy.is_low:
            self._send_backlog(is_seldom)

    def _send_backlog(self, is_seldom: bool) -> None:
        """A message at a time. For a way that is seldom open there are more, and fuller ones."""
        settings, queued = self._settings, self.queues.backlog
        own = [message for message in queued if messages.mote_of(message) == settings.address]
        if not is_seldom and not own:
            self.log.send_some()
        elif is_seldom and len(own) < _MESSAGES_WHEN_SELDOM:
            longest_ms = DOZING_REPORTS * settings.report_slots * self._table.slot_ms
            self.log.send_some(min(longest_ms // (settings.floor_ms or 1) + 1, DOZING_READINGS))

    def _report(self, first: "list[Neighbor]", others: "list[Neighbor]") -> bytes:
        report = payloads.Report()
        report.backlog, report.thinned = self.log.waiting, self.log.pages.thinned
        report.is_dozing = self.link.is_dozing
        return self.author.report(report, first, others)

    def _adopt(self, message: bytes, slot: int) -> payloads.Allocation | None:
        """The allocation in a message, if the mote now runs it. Its receipt counts in any case."""
        if (kind := messages.kind_of(message)) != messages.ALLOCATION:
            if self.author.boot and (order := self._own_key.open(message, self.author.boot)):
                self.porter.take_order(kind, order)
            return None
        if not (allocation := self.lease.open(message, self.author.boot)):
            return None
        self.link.is_lean = allocation.all_are_new
        if allocation.receipt:
            self.log.take_receipt(allocation.receipt)
        if not self.lease.take(allocation, messages.counter_of(message), slot, self.link.now_ms):
            return None
        self.author.plan = self.lease.number
        return allocation
