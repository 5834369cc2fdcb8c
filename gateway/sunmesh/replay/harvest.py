"""From weather to the joules that each node gathers in each slot."""

import math
from collections.abc import Callable

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.errors import SiteError
from sunmesh.site.schema import Site
from sunmesh.traces.trace import Trace

AIR_DENSITY_KG_M3 = 1.23
_M2_PER_CM2 = 1e-4


def _wind_w_m2(speed_m_s: Floats) -> Floats:
    return 0.5 * AIR_DENSITY_KG_M3 * speed_m_s**3


class Harvest:
    """Worked out a stretch at a time, so that no array is as large as slots × nodes."""

    def __init__(self, site: Site, trace: Trace) -> None:
        nodes = site.nodes.values()
        on_battery = np.array([not node.mains for node in nodes]) * _M2_PER_CM2
        panels_m2 = on_battery * [n.panel_cm2 * n.panel_efficiency * (1 - n.shade) for n in nodes]
        turbines_m2 = on_battery * [node.turbine_cm2 * node.turbine_efficiency for node in nodes]
        self._slot_s, self._steps_per_slot = site.slot_s, site.slot_s / trace.step_s

        self._sources: list[tuple[Floats, Callable[[Floats], Floats], Floats]] = []
        for key, weather, values, to_w_m2, areas_m2 in (
            ("panel_cm2", "irradiance", trace.irradiance_w_m2, np.asarray, panels_m2),
            ("turbine_cm2", "wind speed", trace.wind_m_s, _wind_w_m2, turbines_m2),
        ):
            if values is not None:
                steps = len(values)
                self._sources.append((values, to_w_m2, areas_m2))
            elif areas_m2.any():
                raise SiteError(
                    f"nodes.{list(site.nodes)[areas_m2.argmax()]}.{key}: the trace has no "
                    f"{weather}; choose a trace that has, or set {key} = 0"
                )
        self.slots = math.floor(steps / self._steps_per_slot + 1e-9)
        """How many whole slots the trace covers."""

    def joules(self, start: int, stop: int) -> Floats:
        """Slots × nodes."""
        per_m2 = [self._mean_w_m2(values, power, start, stop) for values, power, _ in self._sources]
        areas_m2 = [areas for _, _, areas in self._sources]
        joules: Floats = (self._slot_s * np.transpose(per_m2)) @ np.array(areas_m2)
        return joules

    def mean_j(self, slots: int) -> Floats:
        """Each node's mean over the first `slots`."""
        total = np.zeros_like(self._sources[0][2])
        for start in range(0, slots, 2**14):
            for values, power, areas_m2 in self._sources:
                stop = min(start + 2**14, slots)
                total += self._mean_w_m2(values, power, start, stop).sum() * areas_m2
        return total * self._slot_s / slots

    def _mean_w_m2(
        self, values: Floats, to_w_m2: Callable[[Floats], Floats], start: int, stop: int
    ) -> Floats:
        """Each row holds for its whole step, so slots of any length conserve its energy."""
        edges = np.arange(start, stop + 1) * self._steps_per_slot
        first = math.floor(edges[0])
        energy = np.cumsum(np.append(0, to_w_m2(values[first : math.ceil(edges[-1])])))
        at_edges = np.interp(edges - first, np.arange(len(energy)), energy)
        return np.maximum(np.diff(at_edges), 0) / self._steps_per_slot
