"""A check of the clock against the sun, for stamps whose zone is wrong or not given."""

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.traces.series.record import Grid
from sunmesh.traces.times.stamps import DAY_S, HOUR_S

# Wide time zones and a cloudy morning move the middle of the day's light by less than this.
_PLAUSIBLE_HOURS = 4
# Of 1 for a flash and 0 for even light; a clear day of twelve hours has 0.8.
_LEAST_CONCENTRATION = 0.5


def check_noon(irradiance_w_m2: Floats, grid: Grid) -> list[str]:
    """A note if the circular mean of the light's time of day is far from noon."""
    steps_a_day, remainder = divmod(DAY_S, grid.step_s)
    days = grid.steps // steps_a_day
    if remainder or not days:
        return []
    profile = irradiance_w_m2[: days * steps_a_day].reshape(days, steps_a_day).sum(axis=0)
    first_s = grid.start.hour * HOUR_S + grid.start.minute * 60
    times_s = first_s + (np.arange(steps_a_day) + 0.5) * grid.step_s
    resultant = np.sum(profile * np.exp(2j * np.pi * times_s / DAY_S))
    hour = np.angle(resultant) / (2 * np.pi) * 24 % 24
    if abs(resultant) <= _LEAST_CONCENTRATION * profile.sum() or abs(hour - 12) <= _PLAUSIBLE_HOURS:
        return []
    return [
        f"The light peaks at about {round(hour) % 24:02}:00; if the stamps are in UTC, "
        "give --utc and the site's --zone."
    ]
