"""What a file says, on a regular grid, before its gaps are filled."""

from calendar import isleap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import NamedTuple

from sunmesh.arrays import Floats
from sunmesh.traces.quantities import Quantity
from sunmesh.traces.times.zones import in_zone_of
from sunmesh.traces.trace import Place, Source

DAY = timedelta(days=1)


class Channel(NamedTuple):
    """A quantity of the whole site, or of one mote."""

    quantity: Quantity
    mote: str | None = None

    @property
    def name(self) -> str:
        return f"{self.quantity.name} of {self.mote}" if self.mote else self.quantity.name


@dataclass(frozen=True)
class Grid:
    """Steps on the calendar. A leap day that the file leaves out takes up none of them.

    Attributes:
        dropped_days: When each such day begins, in order.
        typical: Whether this is a year spliced from many, or one that names no year.
    """

    start: datetime
    step_s: int
    steps: int
    dropped_days: tuple[datetime, ...] = ()
    typical: bool = False

    @property
    def end(self) -> datetime:
        return self.time_of(self.steps - 1) + timedelta(seconds=self.step_s)

    @property
    def year(self) -> int:
        """A year of UTC may begin on the site's New Year's Eve."""
        return min(self.start + DAY, self.time_of(self.steps // 2)).year

    def __str__(self) -> str:
        return f"{self.start:%Y-%m-%d %H:%M} to {self.end:%Y-%m-%d %H:%M}"

    def time_of(self, step: int) -> datetime:
        moment = self.start + timedelta(seconds=step * self.step_s)
        for day in self.dropped_days:
            if day <= moment:
                moment += DAY
        return moment

    def step_at(self, moment: datetime) -> float:
        moment = self.local(moment)
        skipped = [min(moment - day, DAY) for day in self.dropped_days if day < moment]
        return (moment - self.start - sum(skipped, timedelta())).total_seconds() / self.step_s

    def local(self, moment: datetime) -> datetime:
        return in_zone_of(self.start, moment)

    def as_typical(self, year: int) -> "Grid":
        """The same days in another year, which has no 29 February."""
        moved = Grid(years_later(self.start, year - self.year), self.step_s, self.steps, (), True)
        if isleap(year):
            leap_day = datetime(year, 2, 29, tzinfo=self.start.tzinfo)
            if moved.start < leap_day < moved.end:
                return replace(moved, dropped_days=(leap_day,))
        return moved


def years_later(moment: datetime, years: int) -> datetime:
    """29 February becomes 1 March where it must."""
    return moment.replace(year=moment.year + years, day=1) + (moment.day - 1) * DAY


@dataclass(frozen=True)
class Record:
    """Each of `series` has a value or NaN for each step. `named` are the `--column`s met."""

    format: str
    rows: int
    grid: Grid
    series: Mapping[Channel, Floats]
    sources: tuple[Source, ...] = ()
    notes: tuple[str, ...] = ()
    place: Place | None = None
    named: Mapping[str, Quantity] = field(default_factory=dict)
