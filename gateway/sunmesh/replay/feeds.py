"""Power over time, for the nodes that share a series of a trace.

A feed works out only the steps that it is asked for, once for each distinct exposure.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sunmesh.arrays import Floats, Indices, Mask
from sunmesh.traces.times.stamps import DAY_S, HOUR_S

if TYPE_CHECKING:
    from sunmesh.traces.sun import SunPath

AIR_DENSITY_KG_M3 = 1.23


@dataclass(frozen=True)
class Feed:
    """Node i gathers `factors[i]` times column `columns[i]` of the power.

    Attributes:
        power: Steps × columns, for a slice of the steps.
        lead_s: How long before the first slot the first step begins.
    """

    power: Callable[[slice], Floats]
    step_s: float
    lead_s: float
    columns: Indices
    factors: Floats

    @property
    def width(self) -> int:
        return int(self.columns.max()) + 1

    def joules(self, edges_s: Floats) -> Floats:
        """For each node between each two edges. A value holds for its step, so none is lost."""
        edges = (self.lead_s + edges_s) / self.step_s
        first = math.floor(edges[0])
        power = self.power(slice(first, math.ceil(edges[-1])))
        zeros = np.zeros((1, power.shape[1]))
        before, power = np.vstack([zeros, power.cumsum(axis=0)]), np.vstack([power, zeros])
        steps = np.minimum(edges - first, len(power) - 1).astype(np.intp)
        at_edges = before[steps] + (edges - first - steps)[:, None] * power[steps]
        energy = np.maximum(np.diff(at_edges, axis=0), 0) * self.step_s
        return (energy if energy.shape[1] == 1 else energy[:, self.columns]) * self.factors


@dataclass(frozen=True)
class Recorded:
    series_w: Sequence[Floats]

    def __call__(self, steps: slice) -> Floats:
        return np.column_stack([values[steps] for values in self.series_w])


@dataclass(frozen=True)
class Wind:
    """W/m² through the area that a rotor sweeps."""

    speed_m_s: Floats

    def __call__(self, steps: slice) -> Floats:
        return 0.5 * AIR_DENSITY_KG_M3 * self.speed_m_s[steps, None] ** 3


@dataclass(frozen=True)
class UnlessFrozen:
    """No power in the steps that are too cold to charge in."""

    power: Callable[[slice], Floats]
    is_frozen: Mask

    def __call__(self, steps: slice) -> Floats:
        return np.where(self.is_frozen[steps, None], 0.0, self.power(steps))


class Exposure(NamedTuple):
    tilt_deg: float
    bearing_deg: float
    shade_hours: tuple[tuple[float, float], ...]
    shade_hours_loss: float


class Sunlight:
    """W/m² on a panel of each exposure. `sun` is needed only if one is tilted."""

    def __init__(
        self,
        global_w_m2: Floats,
        start: datetime,
        step_s: float,
        exposures: Sequence[Exposure],
        sun: "SunPath | None",
    ) -> None:
        self._global_w_m2, self._exposures, self._sun = global_w_m2, exposures, sun
        self._first_s = start.hour * HOUR_S + start.minute * 60 + start.second
        self._step_s = step_s
        planes = np.array([(each.tilt_deg, each.bearing_deg) for each in exposures])
        self._tilted = np.flatnonzero(planes[:, 0])
        self._tilts_deg, self._bearings_deg = planes[self._tilted].T

    def __call__(self, steps: slice) -> Floats:
        light = self._global_w_m2[steps, None].repeat(len(self._exposures), axis=1)
        if self._sun:
            from sunmesh.traces.sun import on_panels

            light[:, self._tilted] = on_panels(
                self._sun, steps, self._global_w_m2, self._tilts_deg, self._bearings_deg
            )
        for column, exposure in enumerate(self._exposures):
            if exposure.shade_hours:
                edges_s = self._first_s + (steps.start + np.arange(len(light) + 1)) * self._step_s
                shaded = np.diff(_shaded_s(edges_s, exposure.shade_hours)) / self._step_s
                light[:, column] *= 1 - exposure.shade_hours_loss * shaded
        return light


def _shaded_s(times_s: Floats, hours: Sequence[tuple[float, float]]) -> Floats:
    """The time spent in shade from a midnight up to each of `times_s`."""
    days, clock_s = np.divmod(times_s, DAY_S)
    total_s = np.zeros_like(clock_s, float)
    for begins, ends in hours:
        length_s = (ends - begins) * HOUR_S
        total_s += days * length_s + np.clip(clock_s - begins * HOUR_S, 0, length_s)
    return total_s
