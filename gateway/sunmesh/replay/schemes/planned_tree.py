"""The fixed tree with all else that sunmesh has: its budgets, its floors, and the best rates.

What sunmesh delivers beyond this is what its routing is worth.
"""

from dataclasses import replace

import numpy as np
from msgspec import structs

from sunmesh.arrays import Floats
from sunmesh.planning.baselines.fixed_tree import tree_links
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.schemes.planned import Planned


class PlannedTree(Planned):
    def __init__(self, setting: Setting) -> None:
        numbering, site = setting.network.numbering, setting.site
        self._all_links = numbering.links
        tree = frozenset(frozenset(self._all_links[n]) for n in tree_links(setting.network.program))
        policy = structs.replace(site.policy, name=setting.live_policy)
        tree_setting = replace(setting, site=structs.replace(site, policy=policy), only_links=tree)
        self._tree_links = tree_setting.network.numbering.links
        super().__init__(tree_setting)

    def link_amounts(self, mean_budgets_j: Floats) -> Floats:
        amounts = dict(zip(self._tree_links, super().link_amounts(mean_budgets_j), strict=True))
        return np.array([amounts.get(link, 0.0) for link in self._all_links])
