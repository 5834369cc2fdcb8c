"""The policies that also run live: budgets for each slot, and the optimal routing within them."""

from dataclasses import replace
from functools import partial

import numpy as np

from sunmesh.arrays import Floats, Mask
from sunmesh.planning.floor_stage import FloorStage
from sunmesh.planning.networks.network import Network
from sunmesh.planning.networks.radio_costs import expected_upkeep_j
from sunmesh.planning.networks.site_network import slots_to_last_at
from sunmesh.planning.planner import Slots, make_routers, plan_slots
from sunmesh.planning.policies.probe import BehindCharger
from sunmesh.planning.routing.program import Program
from sunmesh.replay.schemes.base import Lived, Setting, batteries_of, energy_policy
from sunmesh.replay.supply import slots_at_once
from sunmesh.site.dark_spell import levels_of_all
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Site

_ROUTED_SLOTS_AT_ONCE = 32  # Where each is routed by itself: so that a progress bar moves.


class Planned:
    def __init__(self, setting: Setting) -> None:
        site, self._setting, self._network = setting.site, setting, setting.network
        whole, (self._doze_j, self._keep_j) = batteries_of(site), levels_of_all(site)
        self._reserves_j, self._dozing = whole.reserve_j, np.zeros(len(site.nodes), bool)
        # To the policy, what is kept for a dark spell is a reserve. Floors draw on it.
        self.batteries = replace(whole, reserve_j=np.where(whole.capacity_j > 0, self._keep_j, 0))
        self._may_doze = (self._keep_j > self._reserves_j) & ~self._network.numbering.is_leaf
        self._doze_saves_j = _doze_saves_j(site)
        self._routers = make_routers(setting.solver)
        self._harvested_j, self._slots = np.zeros(len(site.nodes)), 0
        self._policy = energy_policy(site, self.batteries)
        if setting.hidden_harvest:
            self._policy = BehindCharger(self._policy, self.batteries, site.slot_s)
        self._slots_to_last = slots_to_last_at(site)
        self._floors = FloorStage(self._slots_to_last)
        self._last: tuple[Program, Floats, Slots] | None = None
        self._is_thrifty = _thrifty(site)
        self._report_slots = site.radio.report_slots if site.radio else 1
        is_quick = setting.solver == "warm" and (site.radio or not self._is_thrifty.any())
        at_once = slots_at_once(len(site.nodes)) if is_quick else _ROUTED_SLOTS_AT_ONCE
        self.slots_at_once = max(at_once // self._report_slots, 1) * self._report_slots
        self.settings = {"epsilon": site.policy.epsilon} if site.policy.name == "scheme-lb" else {}

    def live(self, harvested_j: Floats) -> Lived:
        if not self._is_thrifty.any():
            upkeep_j = self._setting.upkeep_j  # A leaf pays it whatever its budget.
            at_least = partial(np.maximum, upkeep_j) if upkeep_j.any() else None
            stretch = self.batteries.run(self._policy, harvested_j, at_least)
            limits = self._network.limits(stretch.budget_j)
            slots = plan_slots(self._routers, self._network.program, limits)
            return Lived(stretch, slots.rates, int(slots.has_failed.sum()))

        # Budgets wait for what the routes before them took.
        planned, first_slot = [], self._slots

        def spend(budgets_j: Floats) -> Floats:
            passed = self._slots - first_slot
            self._harvested_j += harvested_j[passed : passed + len(budgets_j)].sum(axis=0)
            self._slots += len(budgets_j)
            network = self._serve_floors()
            limits = network.limits(np.where(self._dozing, 0, budgets_j))
            planned.append(self._plan(network.program, limits))
            whole_j = np.maximum(budgets_j, self._setting.upkeep_j)
            cost_j = network.cost_j(planned[-1].loads) - self._dozing * self._doze_saves_j
            spent_j = np.where(self._is_thrifty, cost_j, whole_j)
            return np.where(network.numbering.mains, 0, spent_j)

        stretch = self.batteries.run_by_reports(
            self._policy, harvested_j, spend, self._slots_to_last, self._report_slots
        )
        rates = np.concatenate([slots.rates for slots in planned])
        return Lived(stretch, rates, sum(int(slots.has_failed.sum()) for slots in planned))

    def link_amounts(self, mean_budgets_j: Floats) -> Floats:
        return self._setting.on_links(self._setting.optimum(self._network.limits(mean_budgets_j)))

    def _serve_floors(self) -> Network:
        level_j = self.batteries.level_j
        usable_j = np.maximum(level_j - self._reserves_j, 0)
        waking_j = np.where(self._dozing, self._keep_j, self._doze_j)
        self._dozing = self._may_doze & (level_j < waking_j)
        mean_j = self._harvested_j / self._slots
        return self._floors.serve(self._network, usable_j, None, mean_j, self._dozing)

    def _plan(self, program: Program, limits: Floats) -> Slots:
        """Limits often stand still: between a policy's decisions, or while only floors are paid."""
        if np.any(limits != limits[0]):
            return plan_slots(self._routers, program, limits, with_loads=True)
        last = self._last
        if not (last and last[0] is program and np.array_equal(limits[0], last[1])):
            one = plan_slots(self._routers, program, limits[:1], with_loads=True)
            last = self._last = program, limits[0], one
        return Slots._make(each.repeat(len(limits), axis=0) for each in last[2])


def _doze_saves_j(site: Site) -> float:
    if not site.radio:
        return 0.0
    radio = radio_profile(site)
    return expected_upkeep_j(site, radio) - expected_upkeep_j(site, radio, is_dozing=True)


def _thrifty(site: Site) -> Mask:
    """Who spends only what the plan takes: a real radio, and a leaf with a floor or a ceiling."""
    nodes = site.nodes
    paced = {n for n in site.paced if nodes[n].max_interval_s or nodes[n].min_interval_s}
    return np.array([site.radio is not None or name in paced for name in nodes])
