"""What to buy: each mote's battery and panel, how they trade off, and whose panel counts most."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np
from msgspec import structs

from sunmesh.arrays import Floats, Indices
from sunmesh.control.slots.budgets import check_runs_live
from sunmesh.errors import SiteError
from sunmesh.planning.policies.outage_bound import bound_capacity_j, decay_rate
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.shadow_prices import shadow_prices
from sunmesh.replay.floor_life import floored, lives_of, motes_of
from sunmesh.replay.floor_sizing import dark_days_for, smallest_batteries_j, smallest_panels
from sunmesh.replay.outages import Trial
from sunmesh.replay.schemes.base import Setting, batteries_of
from sunmesh.replay.supply import slots_at_once, stretches
from sunmesh.replay.sweeps import Mapper
from sunmesh.site.schema import Node

PANEL_SCALES = (1.0, 1.25, 1.5, 2.0, 3.0)
LARGER_PANEL = 1.25
_NODES_IN_A_JOB = 32
_PANELS_TRIED = 12
_SCALED = [f"× {scale}" for scale in PANEL_SCALES]
_BY_FROST = 0.8  # Frost sets a battery if, without it, less than this share would do.


@dataclass(frozen=True)
class MoteSize:
    mean_harvest_j: float
    capacity_j: float | None
    """The smallest that keeps its floor or, if it has none, meets the target; reserve included.

    None if no size does, and just the reserve if any does.
    """
    bound_capacity_j: float | None
    """By the paper's bound. None where the trace gives no γ."""
    gamma_per_j: float | None
    trade_off_j: list[float | None]
    """The smallest at each of `panel_scales`: for its floor, or else for today's mean harvest."""
    floor_j: float | None = None
    """What its floor, and its part in those of others, take at least in a slot."""
    panel_scale: float | None = None
    """The least multiple of today's harvest that keeps its floor with today's battery."""
    panel_cm2: float | None = None
    """That as a panel, where a panel is all that it has."""
    thawed_capacity_j: float | None = None
    """`capacity_j` if it could charge in frost."""
    set_by_frost: bool = False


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
    dark_days: float
    """What the site needs, for the policy to leave the floors what those batteries hold."""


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
    with_floor = floored(site)
    without = np.setdiff1d(np.flatnonzero(setting.mean_j > 0), with_floor)
    thawed = replace(setting, supply=setting.supply.thawed())
    settings = [setting] if thawed.supply is setting.supply else [setting, thawed]
    jobs = [
        *(job for part in _parts(twin_of, without) for job in _outage_jobs(settings, part, outage)),
        *(job for part in _parts(twin_of, with_floor) for job in _floor_jobs(settings, part)),
    ]
    found: dict[str, Floats] = defaultdict(lambda: np.full(len(site.nodes), np.nan))
    for job, answers in zip(jobs, mapper(call, [job.work for job in jobs]), strict=True):
        for name, answer in zip(job.names, np.atleast_2d(answers), strict=True):
            found[name][job.nodes] = answer
        on_progress(1 / len(jobs))
    if len(settings) == 1:
        found["thawed"] = found["capacity"]

    motes = motes_of(setting, with_floor)
    floors_j = dict(zip(with_floor.tolist(), (motes.least_w * site.slot_s).tolist(), strict=True))
    nodes = {}
    for number, (name, node) in enumerate(site.nodes.items()):
        if not node.mains:
            own = {key: float(values[twin_of[number]]) for key, values in found.items()}
            mean_j, floor_j = float(setting.mean_j[number]), floors_j.get(number)
            gamma = None if floor_j else _gamma(daily_j[:, number], site.policy.epsilon)
            nodes[name] = _mote_size(node, own, mean_j, floor_j, gamma, outage)
    days = dark_days_for(site, motes, found["capacity"][twin_of[with_floor]])
    days = days[days > site.dark_days]
    dark_days = math.ceil(10 * days.max()) / 10 if len(days) else site.dark_days
    bound, gains = _panel_gains(setting, mapper)
    return Sizing(
        setting.slots, site.policy.name, outage, PANEL_SCALES, nodes, bound, gains, dark_days
    )


def with_sizes(setting: Setting, sizing: Sizing) -> Setting:
    """The site with those batteries, full."""
    nodes = dict(setting.site.nodes)
    for name, size in sizing.nodes.items():
        if size.capacity_j and size.capacity_j > nodes[name].reserve_j:
            nodes[name] = structs.replace(
                nodes[name], capacity_j=size.capacity_j, initial_j=size.capacity_j
            )
    site = structs.replace(setting.site, nodes=nodes, dark_days=sizing.dark_days)
    return replace(setting, site=site)


class _Job(NamedTuple):
    names: Sequence[str]
    """Of the rows of its answer, which has a column for each node."""
    nodes: Indices
    work: Callable[[], Floats]


def _parts(twin_of: Indices, nodes: Indices) -> list[Indices]:
    distinct = np.unique(twin_of[nodes])
    return [distinct[at : at + _NODES_IN_A_JOB] for at in range(0, len(distinct), _NODES_IN_A_JOB)]


def _outage_jobs(settings: list[Setting], nodes: Indices, outage: float) -> Iterator[_Job]:
    """`settings` are the true one and, if it ever freezes, the thawed one."""
    for name, setting in zip(("capacity", "thawed"), settings, strict=False):
        yield _Job([name], nodes, partial(Trial(setting, nodes).smallest_j, outage))
    for name, scale in zip(_SCALED, PANEL_SCALES, strict=True):
        yield _Job([name], nodes, partial(Trial(settings[0], nodes, scale).smallest_j, outage))


def _floor_jobs(settings: list[Setting], nodes: Indices) -> Iterator[_Job]:
    lives, *thawed = (lives_of(setting, nodes) for setting in settings)
    yield _Job(_SCALED[1:], nodes, partial(smallest_batteries_j, lives, PANEL_SCALES[1:]))
    yield _Job(["capacity"], nodes, partial(smallest_batteries_j, lives, [1.0]))
    yield _Job(["panel"], nodes, partial(smallest_panels, lives))
    for each in thawed:
        yield _Job(["thawed"], nodes, partial(smallest_batteries_j, each, [1.0]))


def _gamma(days_j: Floats, epsilon: float) -> float | None:
    return decay_rate((1 - epsilon) * days_j.mean() - days_j) if len(days_j) else None


def _mote_size(
    node: Node,
    found: dict[str, float],
    mean_j: float,
    floor_j: float | None,
    gamma: float | None,
    outage: float,
) -> MoteSize:
    known = {name: value for name, value in found.items() if not math.isnan(value)}
    capacity_j, thawed_j, scale = map(known.get, ("capacity", "thawed", "panel"))
    usable_j = math.inf if capacity_j is None else capacity_j - node.reserve_j
    trade_off_j = [known.get(name) for name in _SCALED]
    has_panel_alone = node.panel_cm2 and not node.turbine_cm2
    return MoteSize(
        mean_harvest_j=mean_j,
        capacity_j=capacity_j,
        bound_capacity_j=node.reserve_j + bound_capacity_j(gamma, outage) if gamma else None,
        gamma_per_j=gamma,
        trade_off_j=[capacity_j, *trade_off_j[1:]] if floor_j else trade_off_j,
        floor_j=floor_j,
        panel_scale=scale,
        panel_cm2=scale * node.panel_cm2 if scale and has_panel_alone else None,
        thawed_capacity_j=thawed_j,
        set_by_frost=thawed_j is not None and thawed_j - node.reserve_j < _BY_FROST * usable_j,
    )


def _days_and_twins(setting: Setting) -> tuple[Floats, Indices]:
    """Each whole day's harvest (days × nodes), and for each node the first that is just like it."""
    nodes, day = len(setting.mean_j), max(round(86_400 / setting.site.slot_s), 1)
    daily_j, marks, slot = np.zeros((math.ceil(setting.slots / day), nodes)), np.zeros(nodes), 0
    for harvested_j in stretches(setting.supply, setting.slots, slots_at_once(nodes)):
        slots = np.arange(slot, slot := slot + len(harvested_j))
        np.add.at(daily_j, slots // day, harvested_j)
        marks += (np.sin(slots)[:, None] * harvested_j).sum(axis=0)  # Tells apart when it comes.
    own = batteries_of(setting.site)
    with_floor = floored(setting.site)
    motes = np.array([*vars(motes_of(setting, with_floor)).values()])
    floors = np.zeros((len(motes), nodes))
    floors[:, with_floor] = motes
    keys = np.transpose(
        [
            marks,
            setting.mean_j,
            setting.least_j,
            own.reserve_j,
            own.charge_efficiency,
            own.retention,
            setting.supply.thawed().mean_j(setting.slots),
            *floors,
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
