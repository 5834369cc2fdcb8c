"""How much of a span of time a mote's readings cover."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

SLACK = 1.1
"""A gap counts from this many floor intervals on."""


def coverage(times_s: Iterable[float], from_s: float, to_s: float, max_interval_s: float) -> float:
    """The span's two ends count as readings, so silence at either of them is a gap too."""
    runs = [(time_s, time_s) for time_s in sorted(times_s)]
    return covered_by_runs(runs, from_s, to_s, SLACK * max_interval_s)


def covered_by_runs(
    runs: Iterable[Sequence[float]], from_s: float, to_s: float, allowed_s: float
) -> float:
    """The same, of stretches without a gap: each a first and a last time, and all in order."""
    if to_s <= from_s:
        return 1.0
    within = (run for run in runs if run[1] > from_s and run[0] < to_s)
    neighbours = pairwise([(from_s, from_s), *within, (to_s, to_s)])
    missing_s = sum(max(later[0] - earlier[1] - allowed_s, 0) for earlier, later in neighbours)
    return 1 - missing_s / (to_s - from_s)
