"""The charge and the harvest of a mote that does not measure them.

    harvest = the change of charge + what was spent

Summed over time, the errors of all but the first and last charge cancel. The charge is followed by
a Kalman filter: it should move by the usual harvest less the spending, and a report corrects
that by as much as it can be trusted. So a flat curve, or a voltage that charging may have lifted,
counts for little, and the steep ends of a curve count fully.
"""

import math

from msgspec import Struct

from sunmesh.control.intake.energy.charge import Charge

_DAY_S = 86400.0
_WEATHER_S = 3 * 3600.0  # For about so long a harvest stays above or below the usual.
_LEAST_SWING_DAYS = 5  # The least that is expected of a panel: to fill its battery in so many.
_SURPRISE = 4.0  # In standard deviations.
_MOST_OWED = 0.25  # This and the next two are shares of the battery.
_STILL = 0.05
_EMPTY = 0.02


class Spending(Struct, array_like=True):
    """What the plans have had a mote spend since its last report."""

    since_s: float
    watts: float = 0.0
    joules: float = 0.0
    seconds: float = 0.0
    last_w: float = 0.0

    def plan(self, watts: float, now_s: float) -> None:
        span_s = max(now_s - self.since_s, 0.0)
        self.joules, self.seconds = self.joules + self.watts * span_s, self.seconds + span_s
        self.since_s, self.watts = now_s, watts

    def take_j(self, span_s: float, excess_s: float, now_s: float) -> float:
        """Over a span of the mote's own clock, less what the span before was too long."""
        self.plan(self.watts, now_s)
        excess_j = self.last_w * excess_s
        self.last_w = self.joules / self.seconds if self.seconds >= 1 else self.watts
        self.joules = self.seconds = 0.0
        return self.last_w * span_s - excess_j


class Balance(Struct, array_like=True):
    planned: Spending
    level_j: float
    doubt_j: float
    """The standard deviation of `level_j`."""
    surprise_j: float = 0.0
    """How far off the last report was, if it was too far to be believed."""
    is_borne_out: bool = False
    owed_j: float = 0.0
    """A harvest below 0 takes back the one before, and the rest of it is taken from later ones."""
    gained_j: float = 0.0
    still_j: float = 0.0
    still_s: float = 0.0
    """For how long the charge has stayed near `still_j`."""

    def budgeted_j(self, span_s: float, excess_s: float, size_j: float, now_s: float) -> float:
        """What a mote that does not count its spending is taken to have spent.

        If it ignored its plans, each rise of them would be taken for harvest, without end. But a
        battery that no night draws down is not being spent in a day, and an empty one not at all.
        """
        spent_j = self.planned.take_j(span_s, excess_s, now_s)
        if self.still_s > _DAY_S:
            return min(spent_j, self.level_j * span_s / _DAY_S)
        return spent_j if self.level_j > _EMPTY * size_j else min(spent_j, self.level_j)

    def take(
        self, charge: Charge | None, spent_j: float, usual_j: float, span_s: float, size_j: float
    ) -> float:
        """Return the harvest of this span, in which `usual_j` would be expected."""
        before_j = self.level_j
        self.level_j = min(max(before_j + usual_j - max(spent_j, 0), 0), max(size_j, before_j))
        if span_s > 0:
            swing_w = max(1.5 * usual_j, spent_j) / span_s + size_j / (_LEAST_SWING_DAYS * _DAY_S)
            drift_j = swing_w * math.sqrt(span_s * max(span_s, _WEATHER_S))
            self.doubt_j = math.hypot(self.doubt_j, drift_j)
        before_j += self._correct(charge) if charge else 0.0
        self.still_s += span_s
        if abs(self.level_j - self.still_j) > _STILL * size_j:
            self.still_j, self.still_s = self.level_j, 0.0

        gain_j = self.level_j - before_j + spent_j - self.owed_j
        self.gained_j = max(gain_j, -max(self.gained_j, 0))
        self.owed_j = min(self.gained_j - gain_j, _MOST_OWED * size_j)
        return self.gained_j

    def planned_with_j(self, charge: Charge | None, is_unsettled: bool) -> float:
        """A gauge is taken at its word. A surprise waits for the next report, unless the mote
        `is_unsettled`, and even then if it is a voltage that charging may have lifted.
        """
        if charge is None:
            return self.level_j
        if not self.surprise_j:
            return self.level_j if charge.by_voltage else charge.joules
        is_believed = is_unsettled and (self.surprise_j < 0 or not charge.by_voltage)
        return charge.joules if is_believed else self.level_j

    def _correct(self, charge: Charge) -> float:
        """Return the part of the correction that is no harvest.

        One report that is far off is passed over, and two that agree are believed outright. The
        battery may then have been changed, or the first report have been wrong.
        """
        off_j = charge.joules - self.level_j
        error_j = charge.over_j if off_j > 0 else charge.under_j
        spread_j = math.hypot(self.doubt_j, error_j)
        is_second = off_j * self.surprise_j > 0
        if abs(off_j) <= _SURPRISE * spread_j and (self.is_borne_out or not is_second):
            trust = (self.doubt_j / spread_j) ** 2 if spread_j else 1.0
            self.level_j, self.is_borne_out = self.level_j + trust * off_j, True
            self.doubt_j, self.surprise_j = self.doubt_j * math.sqrt(1 - trust), 0.0
            return 0.0
        if not is_second:
            self.surprise_j = off_j
            return 0.0
        self.level_j, self.doubt_j, self.surprise_j = charge.joules, error_j, 0.0
        return off_j - math.copysign(self.is_borne_out * spread_j, off_j)
