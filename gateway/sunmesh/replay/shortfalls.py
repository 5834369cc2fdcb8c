"""Which motes of a site, as its file has it, would go without readings under a trace, and why."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sunmesh.arrays import Mask
from sunmesh.planning.floor_stage import FloorStage
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.program import Program
from sunmesh.replay.floor_life import DAY_S, floored, lives_of
from sunmesh.replay.schemes.base import Setting

Cause = Literal["no path", "no harvest", "flat", "reserve", "relays", "upkeep", "no share"]

_MOTES_AT_ONCE = 256
_NEXT_TO_NOTHING = 1e-3  # Of the greatest rate.


@dataclass(frozen=True)
class Shortfall:
    cause: Cause
    from_s: float | None = None
    """When a mote with a floor first falls to its reserve, from the trace's start."""
    late_s: float | None = None
    """For how long in all its readings wait in its log."""
    missed_s: float | None = None
    """For how long it takes none."""


def shortfalls(setting: Setting) -> dict[str, Shortfall]:
    """In the order of the site file."""
    network, program = setting.network, setting.network.program
    on_battery, is_source, has_floor = ~network.numbering.mains, *_sources(setting)
    found = dict(_run_down(setting))

    def note(cause: Cause, nodes: Mask) -> None:
        for node in np.flatnonzero(nodes).tolist():
            found.setdefault(node, Shortfall(cause))

    note("no path", _cut_off(program, np.zeros_like(on_battery)))
    note("no harvest", is_source & on_battery & (setting.mean_j == 0))
    is_spent = on_battery & ~has_floor & (setting.mean_j <= setting.upkeep_j)
    note("upkeep", is_source & is_spent)
    is_spent[[node for node, shortfall in found.items() if shortfall.cause != "no path"]] = True
    note("relays", _cut_off(program, is_spent))
    if np.any(is_source & ~has_floor & on_battery):
        note("no share", is_source & ~has_floor & on_battery & _gets_nothing(setting))
    return {network.numbering.ids[node]: found[node] for node in sorted(found)}


def _sources(setting: Setting) -> tuple[Mask, Mask]:
    """Which nodes make data, and which of those have a floor."""
    nodes = np.arange(len(setting.site.nodes))
    return np.isin(nodes, setting.network.program.sources), np.isin(nodes, floored(setting.site))


def _run_down(setting: Setting) -> Iterator[tuple[int, Shortfall]]:
    everyone = floored(setting.site)
    initial_j = np.array([node.initial_j for node in setting.site.nodes.values()])
    for first in range(0, len(everyone), _MOTES_AT_ONCE):
        nodes = everyone[first : first + _MOTES_AT_ONCE]
        lives = lives_of(setting, nodes)
        motes, each = lives.motes, np.arange(len(nodes))
        joined_j = np.maximum(initial_j[nodes] - motes.joining_j, 0)
        charges = lives.charges_j(each, motes.capacity_j, setting.site.dark_days, 1, joined_j)
        charges_j = np.array(list(charges))
        is_low, is_flat = charges_j <= motes.low_j, charges_j <= motes.stop_j
        for mote in np.flatnonzero(is_low.any(axis=0)):
            low, flat = is_low[:, mote], is_flat[:, mote]
            steps = np.array([low.argmax(), low.sum() - flat.sum(), flat.sum()])
            cause: Cause = "flat" if flat.any() else "reserve"
            cause = cause if setting.mean_j[nodes[mote]] else "no harvest"
            yield int(nodes[mote]), Shortfall(cause, *(steps * lives.step_s).tolist())


def _cut_off(program: Program, is_spent: Mask) -> Mask:
    """The sources of flows that have no path past the nodes that are spent."""
    prices = np.where(is_spent[program.tails] | is_spent[program.heads], np.inf, 1.0)
    distances = PathFinder(program).trees(prices).distance[program.destinations, program.sources]
    return np.isin(np.arange(program.node_count), program.sources[np.isinf(distances)])


def _gets_nothing(setting: Setting) -> Mask:
    """Under one unit of data a day, in the best routing of the mean harvests."""
    network, nodes = setting.network, len(setting.site.nodes)
    floors = FloorStage(1).serve(network, np.full(nodes, np.inf)).program.reserved
    routing = setting.optimum(np.maximum(network.limits(setting.mean_j) - floors, 0))
    rates = np.bincount(network.program.sources, routing.rates, nodes)
    is_scant: Mask = rates <= min(setting.site.slot_s / DAY_S, _NEXT_TO_NOTHING * rates.max())
    return is_scant
