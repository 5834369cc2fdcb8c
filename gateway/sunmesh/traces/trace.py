"""The weather of one site, as the rest of the program sees it."""

from dataclasses import dataclass
from datetime import datetime

from sunmesh.arrays import Floats


@dataclass(frozen=True)
class Source:
    """The column that a quantity was taken from, and why that one."""

    quantity: str
    column: str
    reason: str


@dataclass(frozen=True)
class Trace:
    """One finite, non-negative value per step of a regular grid. A value holds for its whole step.

    Attributes:
        rows: The file's data rows. Gaps and repeats make this differ from the number of steps.
        start: When the first step begins, in the site's standard time; aware if the zone is known.
        notes: What a user should know about gaps and cleaning. A clean file has none.
    """

    format: str
    rows: int
    start: datetime
    step_s: float
    irradiance_w_m2: Floats | None
    wind_m_s: Floats | None
    notes: tuple[str, ...] = ()
    sources: tuple[Source, ...] = ()

    @property
    def steps(self) -> int:
        series = (self.irradiance_w_m2, self.wind_m_s)
        return max((len(values) for values in series if values is not None), default=0)
