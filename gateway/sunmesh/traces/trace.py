"""The weather of one site, as the rest of the program sees it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from sunmesh.arrays import Floats
from sunmesh.traces.request import Request


class Place(NamedTuple):
    """In degrees north and east."""

    latitude: float
    longitude: float


@dataclass(frozen=True)
class Source:
    """The column that a quantity was taken from, why that one, and how its sensor stood."""

    quantity: str
    column: str
    reason: str
    height_m: float | None = None
    tilted: bool = False


@dataclass(frozen=True)
class Gap:
    """A stretch without readings that was too long to bridge, and holds zeros, or NaN."""

    series: str
    start: datetime
    duration_s: float


@dataclass(frozen=True, eq=False)
class Trace:
    """One finite, non-negative value per step of a regular grid. A value holds for its whole step.

    A trace holds weather, or `power_w`, or `recorded_w`.

    Attributes:
        rows: The files' data rows. Gaps, repeats and a chosen period make the steps differ.
        start: When the first step begins, in the site's standard time; aware if the zone is known.
        notes: What a user should know about gaps and cleaning. A clean file has none.
        power_w: What one harvester gave, from a log.
        recorded_w: What each mote harvested, from a journal.
        request: How it was read, so that a mote's own column can be read likewise.
        end: On the calendar, which may have a leap day that the steps leave out.
        temperature_c: Of the air. It alone may be negative, and is NaN in its long gaps.
    """

    format: str
    rows: int
    start: datetime
    step_s: float
    irradiance_w_m2: Floats | None
    wind_m_s: Floats | None
    notes: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()
    power_w: Floats | None = None
    recorded_w: Mapping[str, Floats] = field(default_factory=dict)
    gaps: tuple[Gap, ...] = ()
    place: Place | None = None
    request: Request | None = None
    end: datetime | None = None
    temperature_c: Floats | None = None

    @property
    def steps(self) -> int:
        series = (self.irradiance_w_m2, self.wind_m_s, self.power_w, *self.recorded_w.values())
        return max((len(values) for values in series if values is not None), default=0)

    @property
    def duration_s(self) -> float:
        return self.steps * self.step_s
