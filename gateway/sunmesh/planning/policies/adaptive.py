"""The adaptive policy: spend more as the battery fills, by the last week's harvest and its day.

    e = r̂ · (0.35 + U / span) + U / 5 days, or more if the battery would spill within 12 hours

U is the usable charge. It is taken at its mean over the coming day, so that spending does not swing
between noon and dawn, and above a floor that a gauge 20 points off cannot cross. `span` is the most
that U can be. `sunmote.power.adaptive` has the constants, and the same rule in integers.
"""

import math

import numpy as np

from sunmesh.arrays import Floats
from sunmote.power import adaptive as rule

HOURS = 24
_HOUR_S, _DAY_S = 3600, 86_400
_DECIDE_EVERY_S = 900
_AHEAD_S = _HOUR_S * np.arange(1, HOURS + 1)[:, None]
_SPILL = slice(rule.SPILL_HOURS[0] - 1, rule.SPILL_HOURS[1])


def learn(
    day_w: Floats, days_seen: Floats, start_s: float, end_s: float, mean_w: Floats | float
) -> None:
    """Take a period's harvest into the mean of each hour of the day, which forgets over a week."""
    start_s = max(start_s, end_s - 4 * rule.MEMORY_DAYS * _DAY_S)
    for hour in range(math.floor(start_s / _HOUR_S), math.ceil(end_s / _HOUR_S)):
        share = (min(end_s, (hour + 1) * _HOUR_S) - max(start_s, hour * _HOUR_S)) / _HOUR_S
        if share > 0:
            hour %= HOURS
            days_seen[hour] = min(days_seen[hour] + share, rule.MEMORY_DAYS)
            day_w[hour] += (mean_w - day_w[hour]) * share / days_seen[hour]


def coming_day(day_w: Floats, now_s: float) -> Floats:
    hour = math.floor(now_s / _HOUR_S) % HOURS
    return np.concatenate((day_w[hour:], day_w[:hour]))


def wanted_w(coming_w: Floats, level_j: Floats, capacity_j: Floats, reserve_j: Floats) -> Floats:
    """`coming_w` is the harvest that is expected in each of the next 24 hours: hours × nodes."""
    coming_j = _HOUR_S * np.cumsum(coming_w, axis=0)
    mean_w, is_endless = coming_j[-1] / _DAY_S, np.isinf(capacity_j)
    swing_j = coming_j.mean(axis=0) - mean_w * _AHEAD_S.mean()

    floor_j = np.maximum(reserve_j, np.where(is_endless, 0, capacity_j) * rule.FLOOR_PERCENT / 100)
    usable_j = np.maximum(level_j + swing_j - floor_j, 0)
    span_j = np.where(is_endless, rule.ENDLESS_DAYS * _DAY_S * mean_w, capacity_j - floor_j)
    fullness = np.minimum(usable_j / np.maximum(span_j, 1e-200), 1)
    steady_w = mean_w * (rule.LEAST_PERCENT / 100 + fullness) + usable_j / (
        rule.DRAIN_DAYS * _DAY_S
    )

    excess_j = level_j + coming_j[_SPILL] * (rule.SPILL_PERCENT / 100) - capacity_j
    return np.maximum(steady_w, (excess_j / _AHEAD_S[_SPILL]).max(axis=0))


class Adaptive:
    """As a policy for batteries. Like a live gateway, it decides only now and then."""

    def __init__(
        self, slot_s: float, capacity_j: Floats, reserve_j: Floats, report_slots: int = 1
    ) -> None:
        self._slot_s, self._capacity_j, self._reserve_j = slot_s, capacity_j, reserve_j
        self._period = max(round(_DECIDE_EVERY_S / slot_s), report_slots)
        self._day_w, self._days_seen = np.zeros((HOURS, len(capacity_j))), np.zeros(HOURS)
        self._slots = 0
        self._wanted_j, self._harvested_j = np.zeros((2, len(capacity_j)))

    def wanted_j(self, harvested_j: Floats, level_j: Floats) -> Floats:
        into = self._slots % self._period
        if not into:
            now_s, period_s = self._slots * self._slot_s, self._period * self._slot_s
            if now_s:
                mean_w = self._harvested_j / period_s
                learn(self._day_w, self._days_seen, now_s - period_s, now_s, mean_w)
            coming_w = coming_day(self._day_w, now_s)
            wanted = wanted_w(coming_w, level_j, self._capacity_j, self._reserve_j)
            self._wanted_j, self._harvested_j = wanted * self._slot_s, np.zeros_like(level_j)
        passing_j = harvested_j[: self._period - into]
        self._slots += len(passing_j)
        self._harvested_j += passing_j.sum(axis=0)
        return self._wanted_j[None].repeat(len(passing_j), axis=0)
