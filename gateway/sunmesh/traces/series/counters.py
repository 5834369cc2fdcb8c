"""From a mote's reports to the energy that it gathered over time.

`uptime_s` and `harvested_j` count up from each boot, so a lost report costs detail but no energy.
The uptime says how far apart two reports were made. Their stamps only tie that to the calendar:
a stamp may be the time of a late arrival, or come from a clock that was not set.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sunmesh.arrays import Floats, Mask

REPORT = np.dtype(
    [(name, np.int64) for name in ("life", "boot", "seq")]
    + [(name, np.float64) for name in ("time_s", "uptime_s", "harvested_j")]
)
_CLOCK_SLACK = 0.005  # How far a mote's clock may run fast or slow.
_CREDIBLE_DELAY_S = 3600


@dataclass(frozen=True)
class Run:
    """From a boot to its last report: by each of `times_s`, so many `joules` were gathered."""

    times_s: Floats
    joules: Floats


def runs_of(reports: np.ndarray) -> list[Run]:
    """A mote's runs in order, from its reports in any order."""
    _, first_of_each = np.unique(reports[["life", "boot", "seq"]], return_index=True)
    reports = reports[first_of_each]
    reboots = np.flatnonzero(np.diff(reports["life"]) | np.diff(reports["boot"])) + 1
    return [run for boot in np.split(reports, reboots) for run in _runs_in_boot(boot)]


def _runs_in_boot(reports: np.ndarray) -> Iterator[Run]:
    """One, unless the mote restarted without raising `boot`."""
    reports = reports[~(_is_stray(reports["uptime_s"]) | _is_stray(reports["harvested_j"]))]
    for run in np.split(reports, np.flatnonzero(np.diff(reports["uptime_s"]) < 0) + 1):
        uptimes_s, counted_j = run["uptime_s"], run["harvested_j"]
        times_s = _dated(run["time_s"], uptimes_s)
        gains_j = np.diff(counted_j, prepend=0)
        gains_j = np.where(gains_j < 0, counted_j, gains_j)  # The counter began again.
        yield Run(np.append(times_s[0] - uptimes_s[0], times_s), np.append(0, gains_j.cumsum()))


def _is_stray(counts: Floats) -> Mask:
    """Which lie outside their two neighbours, while those agree with each other."""
    before, own, after = counts[:-2], counts[1:-1], counts[2:]
    stray = np.zeros(len(counts), bool)
    stray[1:-1] = (before <= after) & ((own < before) | (own > after))
    return stray


def _dated(stamps_s: Floats, uptimes_s: Floats) -> Floats:
    """When each report was made: no later than any credible stamp and the uptimes allow."""
    boots_s = stamps_s - uptimes_s
    typical = np.argsort(boots_s)[len(boots_s) // 2]
    leeway_s = _CREDIBLE_DELAY_S + _CLOCK_SLACK * np.abs(uptimes_s - uptimes_s[typical])
    credible = np.abs(boots_s - boots_s[typical]) <= leeway_s
    times_s = uptimes_s + np.interp(uptimes_s, uptimes_s[credible], boots_s[credible])
    longest_s, shortest_s = uptimes_s * (1 + _CLOCK_SLACK), uptimes_s * (1 - _CLOCK_SLACK)
    times_s = longest_s + np.minimum.accumulate(times_s - longest_s)
    return shortest_s + np.minimum.accumulate((times_s - shortest_s)[::-1])[::-1]


def in_sequence(runs: list[Run]) -> list[Run]:
    """A run that seems to last into the next was heard late, and is moved back."""
    moved: list[Run] = []
    for run in reversed(runs):
        late_s = max(run.times_s[-1] - moved[-1].times_s[0], 0) if moved else 0
        moved.append(Run(run.times_s - late_s, run.joules))
    return moved[::-1]


def mean_power_w(runs: list[Run], edges_s: Floats) -> Floats:
    """Between each two edges, over the time in which the mote ran. NaN where it did not."""
    times_s = np.concatenate([run.times_s for run in runs])

    def between_edges(counts: list[Floats]) -> Floats:
        gains = np.concatenate([np.diff(count, prepend=count[0]) for count in counts])
        return np.maximum(np.diff(np.interp(edges_s, times_s, gains.cumsum())), 0)

    joules = between_edges([run.joules for run in runs])
    seconds = between_edges([run.times_s for run in runs])
    return np.divide(joules, seconds, out=np.full_like(joules, np.nan), where=seconds > 1e-3)
