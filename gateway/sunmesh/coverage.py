"""How much of a span of time a mote's readings cover."""

from collections.abc import Iterable
from itertools import pairwise

SLACK = 1.1
"""A gap counts from this many floor intervals on."""


def coverage(times_s: Iterable[float], from_s: float, to_s: float, max_interval_s: float) -> float:
    """The span's two ends count as readings, so silence at either of them is a gap too."""
    if to_s <= from_s:
        return 1.0
    moments = [from_s, *sorted(time for time in times_s if from_s < time < to_s), to_s]
    allowed_s = SLACK * max_interval_s
    missing_s = sum(max(later - earlier - allowed_s, 0) for earlier, later in pairwise(moments))
    return 1 - missing_s / (to_s - from_s)
