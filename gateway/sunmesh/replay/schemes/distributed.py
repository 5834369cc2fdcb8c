"""DualNet and ESA. Their data waits in queues, and counts only once it has arrived."""

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.errors import SiteError
from sunmesh.planning.baselines.backpressure import Queues
from sunmesh.planning.baselines.dualnet import DualNet
from sunmesh.planning.baselines.esa import Esa
from sunmesh.planning.policies.battery import Stretch
from sunmesh.planning.policies.scheme_lb import SchemeLb
from sunmesh.replay.schemes.base import Lived, Setting, batteries_of

_MOST_CELLS = (
    1_000_000  # Of a table that has a column for each node, and a row for each flow or node.
)
_MAX_RATE_OVER_CAPACITY = 2  # x_max, against what the best-supplied mote can send in the long run.


def unsuited(setting: Setting) -> str | None:
    """Why these policies cannot run on a site, if they cannot."""
    site = setting.site
    if site.radio or site.leaves:
        return "knows only the paper's model, and no [radio] or leaves"
    if not site.flows:
        return "needs a flow"
    if len(site.nodes) * max(len(site.nodes), len(site.flows)) > _MOST_CELLS:
        return "keeps a queue for each flow at each node, which takes 1,000 nodes at most"
    return None


class _Queued:
    slots_at_once = 256
    queues: Queues

    def __init__(self, setting: Setting) -> None:
        if reason := unsuited(setting):
            raise SiteError(f"policy.name: {setting.site.policy.name} {reason}; choose another")
        self._setting, self.batteries = setting, batteries_of(setting.site)
        self._mains = setting.network.numbering.mains
        usual = float(np.log1p(setting.site.rate.gain * setting.mean_j.max()))
        on_mains = setting.max_rates[self._mains[setting.network.program.sources]]
        self._x_max = max(_MAX_RATE_OVER_CAPACITY * usual, *on_mains[np.isfinite(on_mains)], 0)
        self._max_rates = np.minimum(setting.max_rates, self._x_max)

    def link_amounts(self, mean_budgets_j: Floats) -> Floats:
        """Net of what went back the same way."""
        program, carried = self._setting.network.program, self.queues.carried
        net = carried[program.tails, program.heads] - carried[program.heads, program.tails]
        return np.maximum(net, 0) / self._setting.slots


class DualNetScheme(_Queued):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        policy, program = setting.site.policy, setting.network.program
        self._policy = SchemeLb(policy.epsilon)
        self._dualnet = DualNet(program, self._max_rates, policy.step, policy.iterations)
        self.queues = self._dualnet.queues
        # Prices cannot move by an endless amount, so mains is as much as all neighbours could need.
        self._on_mains = self._x_max * np.bincount(program.tails, minlength=program.node_count)
        self.settings = {
            "epsilon": policy.epsilon,
            "step": policy.step,
            "iterations": policy.iterations,
            "x_max": self._x_max,
        }

    def live(self, harvested_j: Floats) -> Lived:
        stretch = self.batteries.run(self._policy, harvested_j)
        limits = self._setting.network.limits(stretch.budget_j)[:, : len(self._mains)]
        capacities = np.where(self._mains, self._on_mains, limits)
        return Lived(stretch, np.array([self._dualnet.slot(each) for each in capacities]))


class EsaScheme(_Queued):
    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        site, policy = setting.site, setting.site.policy
        assert policy.v is not None, "it is tuned first"
        most_j = policy.peak_over_mean * float(setting.mean_j.max())
        self._esa = Esa(setting.network.program, self._max_rates, site.rate.gain, policy.v, most_j)
        self.queues = self._esa.queues
        self.settings = {"v": policy.v, "p_max_j": most_j, "x_max": self._x_max}

    def live(self, harvested_j: Floats) -> Lived:
        batteries, rates = self.batteries, []
        budgets_j, spent_j, levels_j, spilled_j = np.empty((4, *harvested_j.shape))
        for slot, harvest_j in enumerate(harvested_j):
            stored_j = np.maximum(batteries.level_j * batteries.retention - batteries.reserve_j, 0)
            stores, spending_j, delivered = self._esa.slot(np.where(self._mains, np.inf, stored_j))
            budgets_j[slot], spent_j[slot] = stored_j, spending_j * ~self._mains
            taken_j = harvest_j * stores
            spilled_j[slot] = harvest_j - taken_j + batteries.step(taken_j, spent_j[slot])
            levels_j[slot] = batteries.level_j
            rates.append(delivered)
        budgets_j = np.minimum(budgets_j, self._esa.most_j)
        return Lived(Stretch(harvested_j, budgets_j, spent_j, levels_j, spilled_j), np.array(rates))
