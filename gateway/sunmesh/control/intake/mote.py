"""All that the controller remembers of one mote. It is stored as JSON, and outlives restarts."""

import math
from copy import copy

from msgspec import Struct, field

from sunmesh.arrays import Floats
from sunmesh.control.intake.energy.day_shape import DayShape
from sunmesh.control.intake.energy.figures import Figures
from sunmesh.control.intake.energy.harvest_estimate import Boot, HarvestRecord
from sunmesh.control.intake.energy.ledger import Ledger
from sunmesh.control.intake.faults import Faults
from sunmesh.control.intake.order.mote_clock import MoteClock
from sunmesh.control.intake.order.repeats import Recent
from sunmesh.control.intake.order.sequence import Heard, Sequence
from sunmesh.planning.policies import probe
from sunmote.power.probe import FULL_PERCENT

_LONGEST_HABIT_S = 86_400  # A longer silence is remembered as this, unless it comes again.
_DAY_S = 86_400
_LEAST_BLIP = 0.05  # Of the capacity.


class Before(Struct, array_like=True):
    """As things stood before the newest report, in case the next shows it to have been wrong."""

    boot: Boot | None
    """None if that report was its boot's first."""
    day: DayShape | None
    gap_s: float | None
    probing: bool
    battery_j: float | None


class Mote(Struct):
    harvest: HarvestRecord = field(default_factory=HarvestRecord)
    day: DayShape | None = None
    """Kept from when the adaptive policy first asks for it."""
    latest: Figures | None = None
    before: Before | None = None
    sequence: Sequence = field(default_factory=Sequence)
    ledger: Ledger = field(default_factory=Ledger)
    clock: MoteClock = field(default_factory=MoteClock)
    readings: Recent = field(default_factory=Recent)
    faults: Faults = field(default_factory=Faults)
    neighbors: dict[str, float] = field(default_factory=dict)
    online: bool = False
    heard_s: float = 0.0
    """When its last new message came, on the steady clock."""
    maintenance: bool = False
    harvest_w: float | None = None
    """Between its last two reports, or since its boot. So is `spending_w`."""
    spending_w: float | None = None
    gap_s: float | None = None
    """The longest time between two of its recent reports."""
    probing: bool = False
    """Its battery was seen full, and has not yet made room enough to show the harvest."""
    life: int = 0
    """Counts the operator's resets."""
    undated_boot: int = -1
    """The last boot of which the operator was told that it left readings without a time."""

    def __post_init__(self) -> None:
        if (latest := self.latest) and not self.sequence.newest:  # As an earlier release stored it.
            stamp_s = self.harvest.boots[-1].last.stated_s if self.harvest.boots else None
            heard = Heard(latest.boot, latest.seq, latest.uptime_s, stamp_s, self.heard_s)
            self.sequence.newest = heard
            self.ledger = Ledger.resumed(latest, self.harvest.mean_w, stamp_s or self.heard_s)

    @property
    def is_dozing(self) -> bool:
        return self.latest is not None and self.latest.dozing

    @property
    def is_estimated(self) -> bool:
        latest = self.latest
        return latest is not None and (latest.charge_estimated or latest.harvest_estimated)

    @property
    def mean_w(self) -> float:
        """r̂. An estimate is spread over at least a day, or a moment's noise would be a torrent."""
        if not (self.latest and self.latest.harvest_estimated):
            return self.harvest.mean_w
        harvested_j, elapsed_s = self.harvest.totals
        return harvested_j / max(elapsed_s, _DAY_S)

    def take(self, figures: Figures, now_s: float, stated_s: float | None) -> None:
        """Those of its newest report, whose `time` is `stated_s` on the steady clock."""
        latest = self.latest if self.latest and self.latest.boot == figures.boot else None
        if latest:
            if figures.uptime_s < latest.uptime_s or figures.harvested_j < latest.harvested_j:
                self._take_back()
        elif self.latest and self.latest.is_suspect:
            self._take_back()
        boots = self.harvest.boots
        boot = copy(boots[-1]) if boots and boots[-1].number == figures.boot else None
        battery_j = self.latest.battery_j if self.latest else None
        self.before = Before(boot, copy(self.day), self.gap_s, self.probing, battery_j)
        self.count(figures, now_s, stated_s)
        self._measure_power(latest, figures)
        self.latest = figures

    def count(self, figures: Figures, now_s: float, stated_s: float | None) -> None:
        """Towards its harvest. Even a straggler may add to that."""
        self.harvest.add(figures, now_s, stated_s)
        if self.day:
            self.day.catch_up(*self.harvest.totals)

    def is_probing_at(self, new: Figures, capacity_j: float, keep_j: float) -> bool:
        """A charge that stands out from both its neighbours, beyond any harvest, is forgotten."""
        was_probing, latest, before = self.probing, self.latest, self.before
        if latest and before and was_probing != before.probing and before.battery_j is not None:
            low_j, high_j = sorted((before.battery_j, new.battery_j))
            blip_j = max(low_j - latest.battery_j, latest.battery_j - high_j)
            harvest_j = math.inf
            if new.harvest_estimated:
                harvest_j = 0.0
            elif before.boot and before.boot.number == new.boot:
                harvest_j = new.harvested_j - before.boot.last.harvested_j
            if blip_j > max(3 * (high_j - low_j), harvest_j + _LEAST_BLIP * capacity_j):
                was_probing = before.probing
        if not was_probing and new.battery_j < capacity_j * FULL_PERCENT / 100:
            return False  # As `is_on` would say, at a tenth of the cost.
        return bool(probe.is_on(was_probing, new.battery_j, capacity_j, keep_j))

    def coming_day_w(self) -> Floats:
        """Its harvest in the 24 hours after its last report. A first record is spread evenly."""
        self.day = self.day or DayShape()
        self.day.catch_up(*self.harvest.totals)
        return self.day.coming_w()

    def take_neighbors(self, told: dict[str, float] | list[str]) -> None:
        """Qualities are smoothed, but a link that has died, or come back, counts at once."""
        qualities = dict.fromkeys(told, 1.0) if isinstance(told, list) else told
        self.neighbors = {
            name: (quality + (self.neighbors.get(name) or quality)) / 2 if quality else 0.0
            for name, quality in qualities.items()
        }

    def _take_back(self) -> None:
        if before := self.before:
            self.harvest.boots[-1:] = [before.boot] if before.boot else []
            self.day, self.gap_s = before.day, before.gap_s

    def _measure_power(self, before: Figures | None, new: Figures) -> None:
        if (span_s := new.uptime_s - (before.uptime_s if before else 0)) < 1e-3:
            return
        if before:
            self.gap_s = max(span_s, min(self.gap_s or 0, _LONGEST_HABIT_S) - span_s / 4)
        self.harvest_w = max(new.harvested_j - (before.harvested_j if before else 0), 0) / span_s
        if new.spent_j is not None and (spent_j := before.spent_j if before else 0) is not None:
            self.spending_w = max(new.spent_j - spent_j, 0) / span_s
