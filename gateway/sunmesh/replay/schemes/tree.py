"""The fixed tree, with its rate tuned in hindsight to the highest at which no mote runs out."""

from dataclasses import replace

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.baselines.fixed_tree import FixedTree
from sunmesh.planning.policies.battery import Steady
from sunmesh.replay.schemes.base import Lived, Setting, batteries_of
from sunmesh.replay.supply import slots_at_once, stretches

_HALVINGS = 24


class TreeScheme:
    def __init__(self, setting: Setting) -> None:
        site, network, self._setting, self._slot = setting.site, setting.network, setting, 0
        self.slots_at_once, self.batteries = slots_at_once(len(site.nodes)), batteries_of(site)
        if site.radio:  # Upkeep may draw on the reserve, and it cannot tell that from the rest.
            self.batteries.reserve_j = np.zeros(len(site.nodes))
        self._tree = FixedTree(network.program, setting.max_rates)
        self._on_battery, self._idle_j = ~network.numbering.mains, setting.upkeep_j

        # A day's wait lets empty batteries fill, or no rate would get through the first night.
        day = min(round(86_400 / site.slot_s), setting.slots // 2)
        self._first, highest, short = max(
            ((first, *self._tuned(first)) for first in (0, day)),
            key=lambda start: (setting.slots - start[0]) * start[1],
        )
        self._rate = highest if site.policy.rate is None else site.policy.rate
        self.settings = {"rate": self._rate, "motes_short_of_upkeep": short}

    def wanted_j(self, harvested_j: Floats, level_j: Floats) -> Floats:
        waiting = self._first - self._slot
        slots = min(waiting, len(harvested_j)) if waiting > 0 else len(harvested_j)
        self._slot += slots
        return np.tile(self._idle_j if waiting > 0 else self._spending_j(self._rate), (slots, 1))

    def live(self, harvested_j: Floats) -> Lived:
        is_running = (self._slot + np.arange(len(harvested_j)) >= self._first)[:, None]
        stretch = self.batteries.run(self, harvested_j)
        is_dark = is_running & (stretch.budget_j < self._spending_j(self._rate) * (1 - 1e-9))
        return Lived(stretch, is_running * self._tree.delivered(self._rate, is_dark), 0, is_dark)

    def link_amounts(self, mean_budgets_j: Floats) -> Floats:
        return self._setting.on_links(self._tree.routing(self._rate))

    def _spending_j(self, rate: float) -> Floats:
        with np.errstate(over="ignore"):  # μ⁻¹ of a rate that is far too high.
            spending_j = self._setting.network.spending_j(self._tree.routing(rate))
        return np.minimum(spending_j, 1e30) * self._on_battery

    def _tuned(self, first: int) -> tuple[float, int]:
        """The highest rate from this slot on, and how many motes run out at any rate."""
        most_j = self._most_steady_j(first)
        is_dead = self._on_battery & (most_j == 0) & (self._setting.mean_j == 0)  # It has no say.
        is_short = self._on_battery & (most_j <= self._idle_j)
        if np.any(is_short & ~is_dead & (self._idle_j > 0)):
            return 0.0, int(is_short.sum())
        limits = self._setting.network.limits(np.where(is_dead, np.inf, most_j))
        return self._tree.highest_rate(limits), int(is_short.sum())

    def _most_steady_j(self, first: int) -> Floats:
        """For each node, the most that it can spend in every slot from this one on."""
        setting, start = self._setting, replace(self.batteries)
        for part in stretches(setting.supply, first, self.slots_at_once):
            start.run(Steady(self._idle_j), part)
        low_j = np.zeros_like(start.level_j)
        high_j = (start.level_j + setting.mean_j * setting.slots) / (setting.slots - first)
        for _ in range(_HALVINGS):
            batteries, middle_j = replace(start), (low_j + high_j) / 2
            parts = stretches(setting.supply, setting.slots, self.slots_at_once, first)
            lowest_j = np.min([batteries.lowest_under(middle_j, part) for part in parts], axis=0)
            lasts = lowest_j >= start.reserve_j
            low_j, high_j = np.where(lasts, middle_j, low_j), np.where(lasts, high_j, middle_j)
        return low_j
