"""A replay with all that a report shows of it, and several of them side by side."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.policies.battery import Stretch
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.simulation import Observer, Replay, ReplayResult, tuned, with_policy
from sunmesh.replay.sweeps import Mapper

_MOST_STEPS = 750


class Timeline:
    """An observer that keeps a few hundred steps, however long the replay. Each row is a step."""

    COLUMNS = (
        "end_s",
        "harvest_w",
        "battery_least_j",
        "battery_mean_j",
        "battery_most_j",
        "utility",
    )

    def __init__(self, setting: Setting) -> None:
        self._slots, self._slot_s = setting.slots, setting.site.slot_s
        self._motes = ~setting.network.numbering.mains
        self._weights = setting.network.program.weights
        self._motes |= not self._motes.any()
        self._every = math.ceil(setting.slots / _MOST_STEPS)
        if self._every * self._slot_s > 3 * 3600:  # Whole days, or day and night would beat.
            day = max(round(86_400 / self._slot_s), 1)
            self._every = math.ceil(self._every / day) * day
        self.rows: list[tuple[float, ...]] = []
        self._slot, self._delivered = 0, np.zeros(len(self._weights))
        self._least_j: float
        self._most_j: float
        self._start_step()

    def column(self, name: str) -> list[float]:
        """`utility` is that of the mean rates so far. The least and most are of any mote."""
        return [row[self.COLUMNS.index(name)] for row in self.rows]

    def observe(self, stretch: Stretch, rates: Floats) -> None:
        first = 0
        while first < len(rates):
            part = slice(first, first := first + self._every - self._slot % self._every)
            batteries_j = stretch.battery_j[part, self._motes]
            self._slot += len(batteries_j)
            self._delivered += rates[part].sum(axis=0)
            self._sums += (
                len(batteries_j),
                *(
                    amounts[part, self._motes].mean(axis=1).sum()
                    for amounts in (stretch.harvested_j, stretch.battery_j)
                ),
            )
            self._least_j = min(self._least_j, float(batteries_j.min()))
            self._most_j = max(self._most_j, float(batteries_j.max()))
            if self._slot % self._every == 0 or self._slot == self._slots:
                self._end_step()

    def _start_step(self) -> None:
        self._sums = np.zeros(3)  # Slots, harvest and charge.
        self._least_j, self._most_j = math.inf, 0.0

    def _end_step(self) -> None:
        slots, harvest_j, battery_j = self._sums.tolist()
        utility = float(self._weights @ np.log1p(self._delivered / self._slot))
        harvest_w = harvest_j / slots / self._slot_s
        batteries_j = self._least_j, battery_j / slots, self._most_j
        self.rows.append((self._slot * self._slot_s, harvest_w, *batteries_j, utility))
        self._start_step()


@dataclass(frozen=True)
class Run:
    result: ReplayResult
    timeline: Timeline
    link_amounts: Floats
    """On each link of the setting's program."""


def run_of(setting: Setting, observers: Iterable[Observer] = ()) -> Run:
    replay, timeline = Replay(setting), Timeline(setting)
    result = replay.run([timeline.observe, *observers])
    return Run(result, timeline, replay.link_amounts())


def compare_policies(
    setting: Setting, policies: Sequence[str], mapper: Mapper = map
) -> Iterator[Run]:
    return mapper(run_of, [tuned(with_policy(setting, name=name), mapper) for name in policies])
