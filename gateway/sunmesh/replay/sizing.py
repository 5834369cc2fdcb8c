"""What to buy: each mote's battery, how a larger panel shrinks it, and whose panel counts most."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from msgspec import structs

from sunmesh.arrays import Floats, Indices
from sunmesh.control.slots.budgets import check_runs_live
from sunmesh.errors import SiteError
from sunmesh.planning.policies.outage_bound import bound_capacity_j, decay_rate
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.shadow_prices import shadow_prices
from sunmesh.replay.outages import Trial
from sunmesh.replay.schemes.base import Setting, batteries_of
from sunmesh.replay.supply import slots_at_once, stretches
from sunmesh.replay.sweeps import Mapper

PANEL_SCALES = (1.0, 1.25, 1.5, 2.0, 3.0)
LARGER_PANEL = 1.25
_NODES_IN_A_JOB = 32
_PANELS_TRIED = 12


@dataclass(frozen=True)
class MoteSize:
    mean_harvest_j: float
    capacity_j: float | None
    """The smallest that meets the target, reserve included. None if no size does."""
    bound_capacity_j: float | None
    """By the paper's bound. None where the trace gives no γ."""
    gamma_per_j: float | None
    trade_off_j: list[float | None]
    """The smallest for a steady load of today's mean harvest, at each of `panel_scales`."""


@dataclass(frozen=True)
class PanelGain:
    node: str
    utility_gain: float
    """Of Scheme-UB, with a harvest that is a quarter larger at this node alone."""


@dataclass(frozen=True)
class Sizing:
    slots: int
    policy: str
    outage: float
    panel_scales: tuple[float, ...]
    nodes: dict[str, MoteSize]
    upper_bound: float
    larger_panels: list[PanelGain]


def size_site(
    setting: Setting,
    outage: float,
    mapper: Mapper = map,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Sizing:
    site = setting.site
    check_runs_live(site)
    if not setting.mean_j.any():
        raise SiteError("nodes: none harvests anything in this trace; give them panel_cm2")
    daily_j, twin_of = _days_and_twins(setting)
    distinct = np.unique(twin_of[setting.mean_j > 0])
    parts = np.array_split(distinct, math.ceil(len(distinct) / _NODES_IN_A_JOB))
    trials = [Trial(setting, part, scale) for scale in (None, *PANEL_SCALES) for part in parts]
    found = []
    for sizes_j in mapper(partial(Trial.smallest_j, outage=outage), trials):
        found.append(sizes_j)
        on_progress(1 / len(trials))
    usable_j = dict(zip(distinct, np.concatenate(found).reshape(-1, len(distinct)).T, strict=True))

    nodes = {}
    for number, (name, node) in enumerate(site.nodes.items()):
        if setting.mean_j[number] > 0:
            sizes = [
                None if math.isnan(j) else node.reserve_j + j
                for j in usable_j[twin_of[number]].tolist()
            ]
            days_j = daily_j[:, number]
            gamma = (
                decay_rate((1 - site.policy.epsilon) * days_j.mean() - days_j)
                if len(days_j)
                else None
            )
            bound_j = node.reserve_j + bound_capacity_j(gamma, outage) if gamma else None
            nodes[name] = MoteSize(
                float(setting.mean_j[number]), sizes[0], bound_j, gamma, sizes[1:]
            )
    bound, gains = _panel_gains(setting, mapper)
    return Sizing(setting.slots, site.policy.name, outage, PANEL_SCALES, nodes, bound, gains)


def with_sizes(setting: Setting, sizing: Sizing) -> Setting:
    """The site with those batteries, full."""
    nodes = dict(setting.site.nodes)
    for name, size in sizing.nodes.items():
        if size.capacity_j:
            nodes[name] = structs.replace(
                nodes[name], capacity_j=size.capacity_j, initial_j=size.capacity_j
            )
    return replace(setting, site=structs.replace(setting.site, nodes=nodes))


def _days_and_twins(setting: Setting) -> tuple[Floats, Indices]:
    """Each whole day's harvest (days × nodes), and for each node the first that is just like it."""
    nodes, day = len(setting.mean_j), max(round(86_400 / setting.site.slot_s), 1)
    daily_j, marks, slot = np.zeros((math.ceil(setting.slots / day), nodes)), np.zeros(nodes), 0
    for harvested_j in stretches(setting.supply, setting.slots, slots_at_once(nodes)):
        slots = np.arange(slot, slot := slot + len(harvested_j))
        np.add.at(daily_j, slots // day, harvested_j)
        marks += (np.sin(slots)[:, None] * harvested_j).sum(axis=0)  # Tells apart when it comes.
    own = batteries_of(setting.site)
    keys = np.transpose(
        [
            marks,
            setting.mean_j,
            setting.least_j,
            own.reserve_j,
            own.charge_efficiency,
            own.retention,
        ]
    )
    _, firsts, kinds = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return daily_j[: setting.slots // day], firsts[kinds]


def _panel_gains(setting: Setting, mapper: Mapper) -> tuple[float, list[PanelGain]]:
    """Shadow prices pick the likely motes. A price can vanish at once, so each is then tried."""
    network, mean_j, names = setting.network, setting.mean_j, list(setting.site.nodes)
    program, limits = network.program, network.limits(mean_j)
    routing = setting.optimum(limits)
    prices = shadow_prices(program, PathFinder(program), limits, routing)[: len(names)]
    worths = prices * network.limits_per_j(mean_j) * mean_j
    likely = [int(node) for node in np.argsort(-worths)[:_PANELS_TRIED] if worths[node] > 0]
    utilities: Iterator[float] = mapper(partial(_with_larger_panel, setting), likely)
    gains = [PanelGain(names[n], u - routing.bound) for n, u in zip(likely, utilities, strict=True)]
    gains = [gain for gain in gains if gain.utility_gain > 0]  # Proven, whatever the tolerance.
    return routing.bound, sorted(gains, key=lambda gain: -gain.utility_gain)


def _with_larger_panel(setting: Setting, node: int) -> float:
    mean_j = setting.mean_j.copy()
    mean_j[node] *= LARGER_PANEL
    return setting.network.program.utility(setting.optimum(setting.network.limits(mean_j)).rates)
