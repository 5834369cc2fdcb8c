"""Where the sun stands, and what that does to the light on a surface. The models are pvlib's.

pvlib takes a second to import, so this module is imported only where it is needed.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from pvlib import irradiance, solarposition

from sunmesh.arrays import Floats
from sunmesh.traces.times.zones import nautical_zone
from sunmesh.traces.trace import Place

_GRASS_ALBEDO = 0.2
_STEPS_AT_ONCE = 2**15


@dataclass(frozen=True)
class SunPath:
    """In the middle of each step."""

    zenith_deg: Floats
    azimuth_deg: Floats
    day_of_year: Floats


def sun_path(place: Place, start: datetime, step_s: float, steps: int) -> SunPath:
    start = start.replace(tzinfo=start.tzinfo or nautical_zone(place.longitude))
    step, path = timedelta(seconds=step_s), np.empty((3, steps))
    for first in range(0, steps, _STEPS_AT_ONCE):
        stop = min(first + _STEPS_AT_ONCE, steps)
        times = pd.date_range(start + (first + 0.5) * step, periods=stop - first, freq=step)
        sun = solarposition.get_solarposition(times, place.latitude, place.longitude)
        path[:, first:stop] = sun["zenith"], sun["azimuth"], times.day_of_year
    return SunPath(*path)


def global_horizontal(sun: SunPath, beam_w_m2: Floats, diffuse_w_m2: Floats) -> Floats:
    return diffuse_w_m2 + beam_w_m2 * np.maximum(np.cos(np.radians(sun.zenith_deg)), 0)


def on_panels(
    sun: SunPath, steps: slice, global_w_m2: Floats, tilts_deg: Floats, bearings_deg: Floats
) -> Floats:
    """Steps × panels, in W/m². Erbs splits the light, and Hay and Davies turn it to each plane."""
    zenith, azimuth, day, ghi = (
        values[steps, None]
        for values in (sun.zenith_deg, sun.azimuth_deg, sun.day_of_year, global_w_m2)
    )
    split = irradiance.erbs(ghi, zenith, day)
    above_air = irradiance.get_extra_radiation(day)
    # A clock that is a little off puts much light under a low sun, which no beam could bring.
    beam = np.minimum(split["dni"], above_air)
    diffuse = ghi - beam * np.cos(np.radians(zenith))
    light = irradiance.get_total_irradiance(
        tilts_deg,
        bearings_deg,
        zenith,
        azimuth,
        beam,
        ghi,
        diffuse,
        dni_extra=above_air,
        albedo=_GRASS_ALBEDO,
        model="haydavies",
    )
    return light["poa_global"]
