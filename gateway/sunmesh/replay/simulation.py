"""A site replayed slot by slot, with every plan taken to be carried out to the letter."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from sunmesh.arrays import Floats
from sunmesh.errors import InputError, SiteError
from sunmesh.planning.networks.site_network import slots_to_last_at
from sunmesh.planning.policies.battery import Stretch
from sunmesh.planning.policies.scheme_lb import upper_bound_budget_j
from sunmesh.replay.harvest import Harvest
from sunmesh.replay.schemes import SCHEMES
from sunmesh.replay.schemes.base import Setting, batteries_of
from sunmesh.replay.supply import Supply, stretches
from sunmesh.replay.sweeps import Mapper
from sunmesh.site.choices import LIVE_POLICIES, Solver
from sunmesh.site.schema import Site
from sunmesh.traces.trace import Trace

STARVED_BELOW = 0.05
"""A node is starved in a slot whose budget is nothing, or under this share of its mean harvest,
unless it has a floor, and still the charge for that."""

Observer = Callable[[Stretch, Floats], None]
"""Shown each stretch of slots in turn, with its rates (slots × flows)."""

_FIRST_FILLS = np.geomspace(5e-4, 0.5, 7)  # ESA fills its batteries to about gain · V first.
_FINER = (0.55, 0.75, 1.35, 1.8)


@dataclass(frozen=True)
class NodeTotals:
    harvested_j: float
    spent_j: float
    spilled_j: float
    battery_j: float
    starved_share: float
    lost_j: float
    """In charging, and by self-discharge."""


@dataclass(frozen=True)
class ReplayResult:
    slots: int
    utility: float
    """Of the mean rates: the paper's objective."""
    mean_slot_utility: float
    upper_bound: float
    """Scheme-UB at the mean harvest. A short run can pass it by spending its initial charge."""
    upper_bound_with_charge: float
    """The same with the initial charge spread over the run, which only upkeep lets one pass."""
    rates: list[float]
    nodes: dict[str, NodeTotals]
    fallbacks: int
    """Slots in which the chosen solver failed."""
    policy: str
    settings: dict[str, float]
    """The policy's parameters, given or tuned."""


def slots_to_replay(harvest: Supply, slots: int | None) -> int:
    if not harvest.slots:
        raise SiteError("slot_s: the trace is shorter than one slot; choose a longer trace")
    if slots is not None and not 1 <= slots <= harvest.slots:
        raise InputError(f"--slots: the trace covers {harvest.slots} slots; ask for 1 to that many")
    return slots or harvest.slots


def setting_of(site: Site, trace: Trace, slots: int | None, solver: Solver = "warm") -> Setting:
    harvest = Harvest(site, trace)
    return Setting(site, harvest, slots_to_replay(harvest, slots), solver)


def with_policy(setting: Setting, **keys: object) -> Setting:
    """`keys` are those of [policy]."""
    before = setting.site.policy
    site = structs.replace(setting.site, policy=structs.replace(before, **keys))
    live_policy = before.name if before.name in LIVE_POLICIES else setting.live_policy
    return replace(setting, site=site, live_policy=live_policy)


def with_hidden_harvest(setting: Setting) -> Setting:
    if (name := setting.site.policy.name) not in (*LIVE_POLICIES, "planned-tree"):
        mend = f"choose {' or '.join(LIVE_POLICIES)}"
        raise InputError(f"--hidden-harvest: is for policies that run live, not {name}; {mend}")
    return replace(setting, hidden_harvest=True)


def replay_site(
    site: Site,
    trace: Trace,
    slots: int | None = None,
    *,
    solver: Solver = "warm",
    policy: str | None = None,
    observer: Observer | None = None,
    hidden_harvest: bool = False,
) -> ReplayResult:
    """Run the site's policy, or another, from the trace's first row, for `slots` or to its end."""
    if policy not in (None, *SCHEMES):
        raise InputError(f"policy: there is no {policy}; use one of {', '.join(SCHEMES)}")
    setting = with_policy(setting_of(site, trace, slots, solver), name=policy or site.policy.name)
    setting = with_hidden_harvest(setting) if hidden_harvest else setting
    return Replay(tuned(setting)).run([observer] if observer else [])


def tuned(setting: Setting, mapper: Mapper = map) -> Setting:
    """If ESA is given no V, with the one that delivers most: by a wide sweep, then a fine one."""
    if setting.site.policy.name != "esa" or setting.site.policy.v is not None:
        return setting
    utilities: dict[float, float] = {}

    def best_of(around: float, factors: Iterable[float]) -> float:
        vs = [float(f"{around * factor:.2g}") for factor in factors]
        trials = [with_policy(setting, v=v) for v in vs]
        utilities.update(zip(vs, mapper(_utility, trials), strict=True))
        return max(utilities, key=utilities.__getitem__)

    whole_j, site = setting.mean_j.max() * setting.slots, setting.site
    steepest = site.rate.gain * max((flow.weight for flow in site.flows), default=0)
    coarse = best_of(whole_j / steepest if whole_j and steepest else 1, _FIRST_FILLS)
    return with_policy(setting, v=best_of(coarse, _FINER))


def _utility(setting: Setting) -> float:
    return Replay(setting).run().utility


class Replay:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.scheme = setting, SCHEMES[setting.site.policy.name](setting)
        self._budgets_j = np.zeros(len(setting.site.nodes))

    def run(self, observers: Iterable[Observer] = ()) -> ReplayResult:
        setting, batteries = self.setting, self.scheme.batteries
        site, slots, mean_j = setting.site, setting.slots, setting.mean_j
        program = setting.network.program
        initial_j, reserves_j = batteries.level_j, batteries_of(site).reserve_j
        has_floor, slots_to_last = batteries.reserve_j > reserves_j, slots_to_last_at(site)
        starved_below_j = (
            np.maximum(STARVED_BELOW * mean_j, 1e-300) * ~setting.network.numbering.mains
        )
        spent_j, spilled_j, starved = np.zeros((3, len(site.nodes)))
        delivered, slot_utilities, fallbacks = np.zeros(len(site.flows)), 0.0, 0
        for harvested_j in stretches(setting.supply, slots, self.scheme.slots_at_once):
            stretch, rates, failed, is_starved = self.scheme.live(harvested_j)
            if is_starved is None:
                floors_j = has_floor * (stretch.battery_j - reserves_j) / slots_to_last
                is_starved = np.maximum(stretch.budget_j, floors_j) < starved_below_j
            fallbacks += failed
            delivered += rates.sum(axis=0)
            slot_utilities += float(np.log1p(rates).sum(axis=0) @ program.weights)
            self._budgets_j += stretch.budget_j.sum(axis=0)
            spent_j += stretch.spent_j.sum(axis=0)
            spilled_j += stretch.spilled_j.sum(axis=0)
            starved += np.count_nonzero(is_starved, axis=0)
            for observer in observers:
                observer(stretch, rates)

        lost_j = initial_j + mean_j * slots - spent_j - spilled_j - batteries.level_j
        columns = mean_j * slots, spent_j, spilled_j, batteries.level_j, starved / slots
        totals = np.transpose([*columns, np.maximum(lost_j, 0) * batteries.is_lossy]).tolist()
        bound_j = upper_bound_budget_j(mean_j, site.policy.epsilon)
        charge_j = np.maximum(initial_j - reserves_j, 0) / slots
        return ReplayResult(
            slots=slots,
            utility=program.utility(delivered / slots),
            mean_slot_utility=slot_utilities / slots,
            upper_bound=setting.optimum(setting.network.limits(bound_j)).bound,
            upper_bound_with_charge=setting.optimum(
                setting.network.limits(bound_j + charge_j)
            ).bound,
            rates=(delivered / slots).tolist(),
            nodes={name: NodeTotals(*row) for name, row in zip(site.nodes, totals, strict=True)},
            fallbacks=fallbacks,
            policy=site.policy.name,
            settings=self.scheme.settings,
        )

    def link_amounts(self) -> Floats:
        """After `run`: the data on each link of the network's program, in a typical slot."""
        return self.scheme.link_amounts(self._budgets_j / self.setting.slots)
