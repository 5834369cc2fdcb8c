"""A policy on one node for a year, against the best that knowledge of the future allows."""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pvlib.iotools import read_epw

from sunmesh.arrays import Floats
from sunmesh.planning.baselines.taut_string import best_spending
from sunmesh.planning.policies.adaptive import Adaptive
from sunmesh.planning.policies.battery import Batteries, Policy
from sunmesh.planning.policies.scheme_lb import SchemeLb
from sunmesh.replay.simulation import STARVED_BELOW
from sunmesh.traces.reader import read_trace

MINUTES = 525_600
_J_PER_W_M2 = 4e-4 * 0.18 * 60  # A minute on the usual 4 cm² panel.


class Year(NamedTuple):
    name: str
    harvest_j: Floats
    least: float | None
    """Of the clairvoyant rate: what is required in this climate, if anything is."""


class Score(NamedTuple):
    of_clairvoyant: Floats
    starved: Floats
    empty: Floats


def years(folder: Path | None) -> Iterator[Year]:
    """Those that come with pvlib, and those of the folder of recorded traces."""

    def harvest_j(path: Path) -> Floats:
        is_epw = path.suffix == ".epw"
        values = read_epw(path)[0]["ghi"].to_numpy() if is_epw else read_trace(path).irradiance_w_m2
        return np.repeat(values, MINUTES // len(values)) * _J_PER_W_M2

    with_pvlib = Path(find_spec("pvlib").origin).parent / "data"
    for name, file, least in (
        ("Greensboro", "723170TYA.CSV", 0.98),
        ("Sand Point", "703165TY.csv", 0.96),
    ):
        yield Year(name, year_j := harvest_j(with_pvlib / file), least)
        yield Year(f"{name}, from July", np.roll(year_j, MINUTES // 2 // 1440 * 1440), least)
    for name, file, least in (
        ("Colorado 2017", "nsrdb/psm3_30min_2017_colorado.csv", 0.98),
        ("Fairbanks 2023", "nsrdb/psm4_polar_60min_2023_fairbanks.csv", 0.96),
        ("Colorado 2023", "nsrdb/psm4_30min_2023_colorado.csv", 0.98),
        ("Golden 2023, measured", "midc/bms_ghi_wind6ft_60min_2023.txt", 0.98),
        ("Piedmont", "epw/pvgis_tmy_45.000_8.000.epw", None),
    ):
        if folder:
            yield Year(name, harvest_j(folder / file), least)


class _Misled:
    """A policy behind a fuel gauge that shows too much, or too little."""

    def __init__(self, policy: Policy, error_j: Floats, capacity_j: Floats) -> None:
        self._policy, self._error_j, self._capacity_j = policy, error_j, capacity_j

    def wanted_j(self, harvested_j: Floats, level_j: Floats) -> Floats:
        shown_j = np.minimum(np.maximum(level_j + self._error_j, 0), self._capacity_j)
        return self._policy.wanted_j(harvested_j, shown_j)


def score(harvests_j: Sequence[Floats], policy: str, gauge_errors: Sequence[float] = (0,)) -> Score:
    """Gauge errors × years. The battery holds three days' harvest, and starts half full."""
    mean_j = np.tile([each.mean() for each in harvests_j], len(gauge_errors))
    capacity_j, whole = 3 * 1440 * mean_j, np.ones_like(mean_j)
    batteries = Batteries(capacity_j / 2, capacity_j, 0 * whole, whole, whole)
    chosen = Adaptive(60, capacity_j, 0 * whole) if policy == "adaptive" else SchemeLb(1e-4)
    misled = _Misled(chosen, np.repeat(gauge_errors, len(harvests_j)) * capacity_j, capacity_j)
    sums = np.zeros((3, len(mean_j)))
    for day_j in np.transpose(harvests_j).reshape(-1, 1440, len(harvests_j)):
        stretch = batteries.run(misled, np.tile(day_j, len(gauge_errors)))
        is_starved = stretch.budget_j < STARVED_BELOW * mean_j
        sums += np.sum([np.log1p(10 * stretch.spent_j), is_starved, stretch.battery_j <= 0], axis=1)
    sent, starved, empty = sums.reshape(3, len(gauge_errors), -1)
    best = [
        _clairvoyant(each, size_j) for each, size_j in zip(harvests_j, capacity_j, strict=False)
    ]
    return Score(sent / best, starved / MINUTES, empty / MINUTES)


def _clairvoyant(harvest_j: Floats, capacity_j: float) -> float:
    slots, spent_j = map(np.diff, best_spending(harvest_j, capacity_j / 2, capacity_j))
    return float(slots @ np.log1p(10 * spent_j / slots))
