"""All that the controller remembers of one mote. It is stored as JSON, and outlives restarts."""

from msgspec import Struct, field

from sunmesh.arrays import Floats
from sunmesh.control.intake.day_shape import DayShape
from sunmesh.control.intake.harvest_estimate import HarvestRecord
from sunmesh.control.intake.steady_clock import SteadyClock
from sunmesh.mqtt.messages import MessageError, Readings, Report, Telemetry

_LONGEST_HABIT_S = 86_400  # A longer silence is remembered as this, unless it comes again.


class Mote(Struct):
    harvest: HarvestRecord = field(default_factory=HarvestRecord)
    day: DayShape | None = None
    """Kept from when the adaptive policy first asks for it."""
    latest: Telemetry | None = None
    latest_reading: tuple[int, int] = (-1, -1)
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
    """Counts the operator's resets, after each of which `(boot, seq)` may start again."""
    doubted: int | None = None
    """The `seq` of the last report, if it was refused because its counters ran backwards."""
    undated_boot: int = -1
    """The last boot of which the operator was told that it left readings without a time."""

    @property
    def is_dozing(self) -> bool:
        return self.latest is not None and self.latest.dozing

    def identity(self, report: Report) -> str:
        return f"{self.life}.{report.boot}.{report.seq}"

    def take_telemetry(self, report: Telemetry, clock: SteadyClock) -> bool:
        """Take in a report, and tell whether it is the newest so far."""
        latest = self.latest
        newest = latest is None or (report.boot, report.seq) > (latest.boot, latest.seq)
        if newest and latest and latest.boot == report.boot:
            self._check_counters(latest, report)
        stated_s = clock.of_stamp(report.time.timestamp()) if report.time else None
        self.harvest.add(report, clock.now_s, stated_s)
        if self.day:
            self.day.catch_up(*self.harvest.totals)
        if newest:
            self._measure_power(latest if latest and latest.boot == report.boot else None, report)
            self.latest, self.doubted = report, None
            if report.neighbors is not None:
                self._take_neighbors(report.neighbors)
        return newest

    def coming_day_w(self) -> Floats:
        """Its harvest in the 24 hours after its last report. A first record is spread evenly."""
        self.day = self.day or DayShape()
        self.day.catch_up(*self.harvest.totals)
        return self.day.coming_w()

    def take_readings(self, report: Readings) -> bool:
        newest = (report.boot, report.seq) > self.latest_reading
        if newest:
            self.latest_reading = (report.boot, report.seq)
        return newest

    def _measure_power(self, before: Telemetry | None, report: Telemetry) -> None:
        if (span_s := report.uptime_s - (before.uptime_s if before else 0)) < 1e-3:
            return
        if before:
            self.gap_s = max(span_s, min(self.gap_s or 0, _LONGEST_HABIT_S) - span_s / 4)
        self.harvest_w = max(report.harvested_j - (before.harvested_j if before else 0), 0) / span_s
        if report.spent_j is not None and (spent_j := before.spent_j if before else 0) is not None:
            self.spending_w = max(report.spent_j - spent_j, 0) / span_s

    def _take_neighbors(self, told: dict[str, float] | list[str]) -> None:
        """Qualities are smoothed, but a link that has died, or come back, counts at once."""
        qualities = dict.fromkeys(told, 1.0) if isinstance(told, list) else told
        self.neighbors = {
            name: (quality + (self.neighbors.get(name) or quality)) / 2 if quality else 0.0
            for name, quality in qualities.items()
        }

    def _check_counters(self, latest: Telemetry, report: Telemetry) -> None:
        """One of two reports that disagree is wrong. A second witness shows it was the earlier."""
        backwards = report.uptime_s < latest.uptime_s or report.harvested_j < latest.harvested_j
        if backwards and self.doubted in (None, report.seq):
            self.doubted = report.seq
            raise MessageError(
                "`uptime_s` or `harvested_j` ran backwards; raise `boot` on a reboot"
            )
