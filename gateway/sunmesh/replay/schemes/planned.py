"""The policies that also run live: budgets for each slot, and the optimal routing within them."""

from functools import partial

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.networks.radio_costs import slots_to_last
from sunmesh.planning.planner import Outcome, make_routers, plan_rates, plan_routes
from sunmesh.replay.schemes.base import Lived, Setting, batteries_of, energy_policy
from sunmesh.replay.supply import slots_at_once
from sunmesh.site.radio_profile import radio_profile

_ROUTED_SLOTS_AT_ONCE = 32  # Where each is routed by itself: so that a progress bar moves.


class Planned:
    def __init__(self, setting: Setting) -> None:
        site, self._setting, self._network = setting.site, setting, setting.network
        self.batteries, self._routers = batteries_of(site), make_routers(setting.solver)
        self._policy = energy_policy(site, self.batteries)
        self._slots_to_last = slots_to_last(radio_profile(site)) if site.radio else None
        self._last: tuple[Floats, Outcome, Floats] | None = None
        is_quick = setting.solver == "warm" and not site.radio
        self.slots_at_once = slots_at_once(len(site.nodes)) if is_quick else _ROUTED_SLOTS_AT_ONCE
        self.settings = {"epsilon": site.policy.epsilon} if site.policy.name == "scheme-lb" else {}

    def live(self, harvested_j: Floats) -> Lived:
        if self._slots_to_last is None:
            upkeep_j = self._setting.upkeep_j  # A leaf pays it whatever its budget.
            at_least = partial(np.maximum, upkeep_j) if upkeep_j.any() else None
            stretch = self.batteries.run(self._policy, harvested_j, at_least)
            limits = self._network.limits(stretch.budget_j)
            return Lived(stretch, *plan_rates(self._routers, self._network.program, limits))

        # A real radio spends only what its routes take, so each slot's budget waits for the last's.
        outcomes = []

        def spend(budgets_j: Floats) -> Floats:
            outcome, spending_j = self._plan(budgets_j)
            outcomes.append(outcome)
            return spending_j

        stretch = self.batteries.run(self._policy, harvested_j, spend, self._slots_to_last)
        rates = np.array([outcome.routing.rates for outcome in outcomes])
        return Lived(stretch, rates, sum(bool(outcome.failures) for outcome in outcomes))

    def link_amounts(self, mean_budgets_j: Floats) -> Floats:
        return self._setting.on_links(self._setting.optimum(self._network.limits(mean_budgets_j)))

    def _plan(self, budgets_j: Floats) -> tuple[Outcome, Floats]:
        limits = self._network.limits(budgets_j)
        if self._last is None or not np.array_equal(limits, self._last[0]):
            outcome = plan_routes(self._routers, self._network.program, limits)
            self._last = limits, outcome, self._network.spending_j(outcome.routing)
        return self._last[1:]
