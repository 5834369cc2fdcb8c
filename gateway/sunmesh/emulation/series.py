"""What became of each reading, from the sensor to the gateway, and the scores that follow.

Times are the emulator's own, in seconds from the start.
"""

import math
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.coverage import coverage
from sunmesh.emulation.board import SERIAL, SERIALS

TIMELY_WITHIN_FLOORS = 3

Values = Mapping[str, float | bool | str | None]


class Row(NamedTuple):
    taken_s: float
    stamped_s: float | None
    """None also if it came undated."""
    delivered_s: float | None


class Series:
    """One mote's readings in the order of their taking, at 32 bytes each."""

    def __init__(self, max_interval_s: float | None) -> None:
        self.max_interval_s = max_interval_s
        self._taken_s, self._stamped_s, self._delivered_s = array("d"), array("d"), array("d")
        self._marks = array("q")

    def __len__(self) -> int:
        return len(self._marks)

    def take(self, values: Values, now_s: float) -> None:
        self._marks.append(_mark(values))
        self._taken_s.append(now_s)
        self._stamped_s.append(math.nan)
        self._delivered_s.append(math.nan)

    def deliver(self, values: Values, stamped_s: float | None, now_s: float) -> int | None:
        """Which reading this is. None if it has come before, or was never taken.

        Its values tell. Only where they recur, as a lone serial number does after thousands of
        readings, does the stamp choose between them.
        """
        if not isinstance(serial := values.get(SERIAL), (float, int)):
            return None
        mark, marks = _mark(values), self._marks
        places = range((int(serial) - 1) % SERIALS, len(marks), SERIALS)
        alike = [place for place in places if marks[place] == mark]
        if stamped_s is not None and len(alike) > 1:
            alike = [min(alike, key=lambda place: abs(self._taken_s[place] - stamped_s))]
        for place in alike:
            if math.isnan(self._delivered_s[place]):
                self._delivered_s[place] = now_s
                self._stamped_s[place] = math.nan if stamped_s is None else stamped_s
                return place
        return None

    def columns(self, from_s: float, to_s: float) -> Floats:
        """As `Row`, with NaN for None, of the readings taken in a span."""
        table = np.array([self._taken_s, self._stamped_s, self._delivered_s])
        return table[:, (from_s <= table[0]) & (table[0] <= to_s)]

    def rows(self, from_s: float, to_s: float) -> Iterator[Row]:
        for taken_s, *others in self.columns(from_s, to_s).T.tolist():
            yield Row(taken_s, *(None if math.isnan(each) else each for each in others))


def _mark(values: Values) -> int:
    return hash(tuple(values.items()))


@dataclass(frozen=True)
class Score:
    """Of the readings that some motes took in a span. None is for what cannot be said."""

    taken: int
    delivered: int
    undated: int
    coverage: float | None
    """The worst, among those with a floor."""
    timely_share: float | None
    """Of those motes' readings, the share that arrived within three floor intervals."""
    stamp_error_s: float | None
    """The worst."""


def score(motes: Sequence[Series], from_s: float, to_s: float) -> Score:
    taken = delivered = dated = promised = timely = 0
    coverages, errors_s = [], []
    for series in motes:
        taken_s, stamped_s, delivered_s = series.columns(from_s, to_s)
        has_come, is_dated = ~np.isnan(delivered_s), ~np.isnan(stamped_s)
        taken += len(taken_s)
        delivered += int(has_come.sum())
        dated += int(is_dated.sum())
        if is_dated.any():
            errors_s.append(float(np.abs(stamped_s - taken_s)[is_dated].max()))
        if floor_s := series.max_interval_s:
            coverages.append(coverage(taken_s[has_come].tolist(), from_s, to_s, floor_s))
            promised += len(taken_s)
            timely += int((delivered_s - taken_s <= TIMELY_WITHIN_FLOORS * floor_s).sum())
    return Score(
        taken,
        delivered,
        delivered - dated,
        min(coverages, default=None),
        timely / promised if promised else None,
        max(errors_s, default=None),
    )
