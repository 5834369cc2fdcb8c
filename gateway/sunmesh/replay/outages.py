"""How often a battery runs out, and the smallest that seldom does, by replaying many sizes at once.

A mote is taken to start full, and to spend its whole budget, or its upkeep and its part in the
floors if that is more. So no slot needs routing.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sunmesh.arrays import Floats, Indices, Mask
from sunmesh.planning.policies.battery import Batteries, Policy, Steady
from sunmesh.replay.schemes.base import Setting, batteries_of, energy_policy
from sunmesh.replay.search import smallest
from sunmesh.replay.simulation import STARVED_BELOW
from sunmesh.replay.supply import slots_at_once, stretches

_ROUNDS, _SIZES_AT_ONCE = 3, 12  # That narrows a range of a million to under 1%.


@dataclass(frozen=True)
class Trial:
    setting: Setting
    nodes: Indices
    panel_scale: float | None = None
    """If given, the harvest is this much larger, and the load is steady, at the mean of the old."""

    def outages(self, usable_j: Floats) -> Floats:
        """The share of slots, for each size (sizes × nodes) above the reserve."""
        setting, columns = self.setting, np.tile(self.nodes, len(usable_j))
        whole = batteries_of(setting.site)
        full_j, reserve_j = whole.reserve_j[columns] + usable_j.ravel(), whole.reserve_j[columns]
        losses = whole.charge_efficiency[columns], whole.retention[columns]
        batteries, mean_j = Batteries(full_j, full_j, reserve_j, *losses), setting.mean_j[columns]
        policy: Policy = energy_policy(setting.site, batteries)
        if self.panel_scale:
            policy = Steady((1 - setting.site.policy.epsilon) * mean_j)
        tapers = setting.site.policy.name == "adaptive"  # It starves instead of running out.

        least_j = setting.least_j[columns]
        at_least = partial(np.maximum, least_j) if least_j.any() else None

        count = np.zeros(len(columns))
        at_once = slots_at_once(max(len(columns), len(whole.level_j)))
        for harvested_j in stretches(setting.supply, setting.slots, at_once):
            stretch = batteries.run(
                policy, harvested_j[:, columns] * (self.panel_scale or 1), at_least
            )
            is_out = stretch.battery_j <= reserve_j + 1e-9 * mean_j
            count += (is_out | (tapers & (stretch.budget_j < STARVED_BELOW * mean_j))).sum(axis=0)
        return count.reshape(usable_j.shape) / setting.slots

    def smallest_j(self, outage: float) -> Floats:
        """With the reserve, and just that if any will do. NaN where none will."""
        low_j = self.setting.mean_j[self.nodes] / 100

        def suffices(sizes_j: Floats) -> Mask:
            return self.outages(sizes_j) <= outage

        bottom_j, high_j = low_j * 1.02, 200 * low_j * self.setting.slots
        found_j = smallest(suffices, low_j, high_j, _ROUNDS, _SIZES_AT_ONCE)
        harvest_j = self.setting.mean_j[self.nodes] * (self.panel_scale or 1)
        found_j[found_j < bottom_j] = 0
        found_j += batteries_of(self.setting.site).reserve_j[self.nodes]
        return np.where(harvest_j > self.setting.least_j[self.nodes], found_j, np.nan)
