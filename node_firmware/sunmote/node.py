"""What every mote has, whether it is part of a mesh or a leaf: its energy, lease and readings."""

from sunmote.const import const
from sunmote.mac.link import Link
from sunmote.outbox.author import Author
from sunmote.outbox.boot_counter import BootCounter
from sunmote.outbox.queues import Queues
from sunmote.outbox.sampler import Sampler
from sunmote.power.energy import Energy
from sunmote.power.lease import Lease
from sunmote.wire import messages, payloads

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import MoteClock, Power, Steps, Storage
    from sunmote.sensors import Sensor
    from sunmote.settings import Settings

_LONGEST_HOLD_SLOTS = const(63)
_SETTLED_AFTER_SLOTS = const(60)


class Node:
    def __init__(
        self,
        settings: "Settings",
        clock: "MoteClock",
        storage: "Storage",
        power: "Power",
        sensors: "list[Sensor]",
        reset_cause: int = payloads.POWER_ON,
    ) -> None:
        self._settings, self._table = settings, settings.timetable
        key = messages.MoteKey(settings.address, settings.key)
        self.link = link = Link(settings, clock.ticks_ms)
        self._clock, self._slept_before_ms = clock, clock.slept_ms
        self.energy, self.queues, self.lease = (
            Energy(settings, power),
            Queues(),
            Lease(settings, key),
        )
        self._boots = BootCounter(storage)
        self.author = Author(key, self._boots, self.queues, link, self.energy)
        self.author.reset_cause = reset_cause
        self._sampler = Sampler(settings, sensors, link, self.energy, self.author, self.queues)
        self._slots_attached = 0

    def run(self) -> "Steps[None]":
        link = self.link
        yield from self._wait_for_charge()
        # Each short life doubles the wait before the next, so a boot loop floods nobody.
        short = self._boots.short_in_a_row + (self.author.reset_cause != payloads.POWER_ON)
        yield from link.sleep(
            min(2 ** min(short, 8) - 1, _LONGEST_HOLD_SLOTS) * self._table.slot_ms
        )
        self._measure()
        while True:
            yield from self._live()
            yield from self._wait_for_charge()

    def _live(self) -> "Steps[None]":
        """Until the battery falls below the stop threshold."""
        raise NotImplementedError

    def _wait_for_charge(self) -> "Steps[None]":
        """Touch neither radio nor flash until the battery has reached the start threshold."""
        link, energy = self.link, self.energy
        self._measure()
        while energy.battery_mv < self._settings.start_mv:
            yield from link.sleep(self._table.slot_ms)
            self._measure()

    def _measure(self, is_routine: bool = False) -> None:
        """All time awake counts as listening, for the radio is on while a mote wakes or thinks."""
        link, settings = self.link, self._settings
        awake_ms = link.read_clock() - (self._clock.slept_ms - self._slept_before_ms)
        listened_ms = awake_ms - link.sent_ms - self._sampler.sensed_ms
        used_uj = (listened_ms * settings.listen_uw + link.sent_ms * settings.send_uw) // 1000
        self.energy.measure(link.now_ms, used_uj, is_routine)

    def _motes_served(self) -> int:
        """Itself included. It matters if it has to go on alone."""
        return 1

    def _budget(self) -> None:
        """Once a slot."""
        now_ms, allocation = self.link.now_ms, self.lease.allocation
        if allocation is None:
            return
        budget_uj, milli_rate = allocation.budget_uj, allocation.milli_rate
        if not self.lease.is_running(now_ms):
            per_message, motes = self._sampler.per_message, self._motes_served()
            budget_uj, milli_rate = self.lease.alone(self.energy, now_ms, per_message, motes)
        self.energy.grant(budget_uj)
        self._sampler.set_rate(0 if allocation.introduce else milli_rate, now_ms)
        self._sampler.seal_if_old(now_ms)

    def _keep_in_touch(self) -> None:
        """Once in each slot in which it has a way to a sink."""
        self._slots_attached += 1
        if self._slots_attached == _SETTLED_AFTER_SLOTS:
            self._boots.settle()
