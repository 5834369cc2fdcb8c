"""The mote's energy account. Whatever a plan says, this decides what may be spent on readings.

Upkeep (sleep, doors, beacons, reports, allocations) comes first and is never refused. What is left
of each slot's budget becomes credit, which pays for readings, and without which none is taken
beyond the floor. Credit is saved up, because one frame can cost more than one slot's share.
"""

from sunmote.const import const
from sunmote.power.probe import Probe
from sunmote.wire import frames, messages

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Power
    from sunmote.settings import Settings

_SAVED_SLOTS = const(24)
_SAVED_FRAMES = const(12)
_UPKEEP_MEMORY_SLOTS = const(64)
_OWED_SLOTS = const(8)
_NOISE_PARTS = const(32)
_DAY_MS = const(86_400_000)


class Energy:
    KEPT = (
        "is_sound", "is_short", "is_spent", "_back_at_mj",
        "harvested_uj", "spent_uj", "_harvest_uw", "_measured_ms", "_first_mj",
    )  # fmt: skip

    def __init__(self, settings: "Settings", power: "Power") -> None:
        self._settings, self._power = settings, power
        self.battery_mv = self.battery_mj = 0
        self.is_sound = False  # From the start threshold until a fall below the stop threshold.
        self.is_low = True  # In its reserve, or below the start threshold.
        self.is_short = False  # Its charge would not carry the floor through a dark spell.
        self.is_spent = False  # From becoming low until it has gained enough to come back on.
        self._back_at_mj = self._above_keep_uj = 0
        self.harvested_uj = self.spent_uj = 0
        self.credit_uj = self._debt_uj = 0
        self._above_reserve_uj = 0
        self._harvest_uw = self._measured_ms = self._radio_uj = self._readings_uj = 0
        self._upkeep_slots = 8
        self._first_mj = -1  # Without a harvest sensor: the charge from which it is counted.
        self._probe = Probe(settings.capacity_mj, settings.keep_mj or settings.reserve_mj)
        self.adaptive = None
        if settings.policy == "adaptive":
            from sunmote.power.adaptive import Adaptive  # Only those who use it spend the memory.

            self.adaptive = Adaptive(settings)

        table = settings.timetable
        frame_ms, reply_ms = (
            table.airtime_ms[frames.MAX_BYTES],
            table.airtime_ms[frames.REPLY_BYTES],
        )
        margin_ms = 2 * table.wide_guard_ms
        # Until it is measured: sleep, and about as much listening as six doors take.
        self.upkeep_uw = settings.sleep_uw + 6 * margin_ms * settings.listen_uw // table.slot_ms
        self.send_uj = (
            frame_ms * settings.send_uw + (reply_ms + margin_ms) * settings.listen_uw
        ) // 1000
        self.receive_uj = (
            (frame_ms + margin_ms) * settings.listen_uw + reply_ms * settings.send_uw
        ) // 1000

    def measure(self, now_ms: int, radio_uj: int, is_routine: bool = False) -> None:
        """Bring the totals up to date. A routine slot, unlike a search, tells what upkeep costs."""
        elapsed_ms, self._measured_ms = now_ms - self._measured_ms, now_ms
        is_gauged = True
        try:
            self.battery_mv, self.battery_mj, harvest_uw = [
                max(int(n), 0) for n in self._power.measure()
            ]
        except OSError:  # Without a gauge, assume the worst of the charge but stay in touch.
            self.battery_mj, harvest_uw, is_gauged = 0, 0, False
            self.battery_mv = max(self.battery_mv, self._settings.start_mv)
        if self._settings.senses_harvest:
            self.harvested_uj += (self._harvest_uw + harvest_uw) * elapsed_ms // 2000
            self._harvest_uw = harvest_uw
        elif is_gauged:
            self._estimate_harvest()
        if self.adaptive:
            self.adaptive.learn(now_ms, self.harvested_uj)

        spent_uj = self._settings.sleep_uw * elapsed_ms // 1000 + radio_uj - self._radio_uj
        self.spent_uj += spent_uj
        if is_routine and elapsed_ms:
            upkeep_uw = (spent_uj - self._readings_uj) * 1000 // elapsed_ms
            self._upkeep_slots = min(self._upkeep_slots + 1, _UPKEEP_MEMORY_SLOTS)
            self.upkeep_uw += (upkeep_uw - self.upkeep_uw) // self._upkeep_slots
        elif self._upkeep_slots == _UPKEEP_MEMORY_SLOTS:  # The first charge pays for joining.
            self._debt_uj += spent_uj - self._readings_uj - self.upkeep_uw * elapsed_ms // 1000
        self._radio_uj, self._readings_uj = radio_uj, 0

        # A gauge can be far off, so the voltage has a say too.
        is_low = self.battery_mv < self._settings.start_mv
        self.is_sound = not is_low or (self.is_sound and self.battery_mv >= self._settings.stop_mv)
        above_uj = (self.battery_mj - self._settings.reserve_mj) * 1000 - self.upkeep_uj()
        self._above_reserve_uj = 0 if is_low else above_uj
        self.is_low = self._above_reserve_uj <= 0
        self._above_keep_uj = (self.battery_mj - self._settings.keep_mj) * 1000
        if self._settings.keep_mj:
            self._judge_charge(is_gauged)

    def _estimate_harvest(self) -> None:
        """What was spent, and what the charge has gained beyond the noise of its gauge."""
        if self._first_mj < 0:
            self._first_mj = self.battery_mj + self._settings.capacity_mj // _NOISE_PARTS
        gained_uj = (self.battery_mj - self._first_mj) * 1000
        self.harvested_uj = max(self.harvested_uj, self.spent_uj + gained_uj)

    def _judge_charge(self, is_gauged: bool) -> None:
        doze_mj, keep_mj = self._settings.doze_mj, self._settings.keep_mj
        self.is_short = self.is_low or self.battery_mj < (keep_mj if self.is_short else doze_mj)
        if self.is_low:
            self._back_at_mj = self.battery_mj + (keep_mj - doze_mj) // 4
        self.is_spent = is_gauged and (
            self.is_low or (self.is_spent and self.battery_mj < self._back_at_mj)
        )

    def upkeep_uj(self) -> int:
        return self.upkeep_uw * self._settings.timetable.slot_ms // 1000

    def grant(self, budget_uj: int) -> None:
        """Once a slot. What searches and repairs cost beyond upkeep is paid off by degrees."""
        spare_uj = max(budget_uj - self.upkeep_uj(), 0)
        most_uj = max(
            _SAVED_SLOTS * self._settings.timetable.plan_slots * spare_uj,
            _SAVED_FRAMES * self.send_uj,
        )
        debt_uj = max(min(self._debt_uj, _OWED_SLOTS * spare_uj), 0)
        paid_uj = min(debt_uj, spare_uj // 8)
        self._debt_uj = debt_uj - paid_uj
        least_uj = -_SAVED_FRAMES * self.send_uj  # Floors are served with or without it.
        self.credit_uj = min(max(self.credit_uj, least_uj) + spare_uj - paid_uj, most_uj)

    def available_uj(self) -> int:
        """For readings beyond the floors."""
        return (
            0 if self.is_short else min(self.credit_uj, self._above_reserve_uj, self._above_keep_uj)
        )

    def spend_on_radio(self, spent_uj: int, kinds: list[int]) -> None:
        """Share out what a burst cost, by the kind of message that ended each of its frames.

        A backlog is paid from the charge that was saved while it could not be sent.
        """
        each_uj = spent_uj // len(kinds)
        readings_uj = each_uj * (len(kinds) - kinds.count(messages.REPORT))
        self._readings_uj += readings_uj
        self._above_reserve_uj -= readings_uj
        self.credit_uj -= readings_uj - each_uj * kinds.count(messages.BACKLOG)

    def spend_on_sensing(self) -> None:
        spent_uj = self._settings.sense_uj
        self.spent_uj += spent_uj
        self.credit_uj -= spent_uj
        self._above_reserve_uj -= spent_uj

    def own_budget_uj(self, now_ms: int) -> int:
        """By the site's policy. Its other limit, the charge, is in `available_uj`."""
        slot_ms = self._settings.timetable.slot_ms
        now_ms = max(now_ms, 1 if self._settings.senses_harvest else _DAY_MS)
        if self.adaptive:
            wanted_uj = self.adaptive.wanted_uw(self.battery_mj) * slot_ms // 1000
        else:
            mean_uj = self.harvested_uj * slot_ms // now_ms
            wanted_uj = mean_uj * (1_000_000 - self._settings.epsilon_ppm) // 1_000_000
        mean_uw = self.harvested_uj * 1000 // now_ms
        return max(wanted_uj, self._probe.wanted_uw(self.battery_mj, mean_uw) * slot_ms // 1000)
