"""How a mote with a floor lives through a trace, an hour at a time, and many sizes of it at once.

    its charge                          it spends
    above `keep_j`                      its policy's budget, if that is more than the next
    less                                its floor, and what being awake in the mesh costs
    below `doze_j`, until `keep_j`      its floor, and what dozing costs
    in its reserve, or below start_mv   its sleep and its floor's readings, which wait in its log

Below stop_mv it takes no readings. Floors are relayed along the tree that the gateway would lay
in the darkest month.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.floor_stage import FloorStage
from sunmesh.planning.networks.site_network import slots_to_last_at
from sunmesh.planning.policies.battery import Batteries
from sunmesh.planning.policies.probe import BehindCharger
from sunmesh.planning.policies.scheme_lb import budget_j
from sunmesh.replay.schemes.base import Setting, energy_policy
from sunmesh.replay.supply import slots_at_once, stretches
from sunmesh.site.dark_spell import floor_draw, levels_for
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Node, Site
from sunmote.drivers.battery import Battery

DAY_S = 86_400
_STEP_S = 3600
_BELOW_STOP = 0.03  # Of a battery's capacity.
_FOR_RELAYING = 1 / 3  # Of the allowance for dozing. Here each mote has its own part counted.
_MONTH_S = 30 * DAY_S
_JOINING_S = 1100  # Of listening, for a mote that is far from a sink.


@dataclass(frozen=True)
class Motes:
    """Each array holds one value for each mote."""

    capacity_j: Floats
    reserve_j: Floats
    charge_efficiency: Floats
    self_discharge_per_day: Floats
    below_start: Floats
    """The share of the capacity at which the radio is given up, whatever the reserve."""
    below_stop: Floats
    joining_j: Floats
    logging_w: Floats
    dozing_w: Floats
    awake_w: Floats
    """This and the last are the allowances that its levels are set by."""
    least_w: Floats
    """What it spends dozing, with the floors that it relays."""
    usual_w: Floats
    """The same awake."""
    most_w: Floats
    """What it can spend under the site's ceilings."""

    def __getitem__(self, chosen: Indices) -> "Motes":
        return Motes(*(values[chosen] for values in vars(self).values()))

    @property
    def low_j(self) -> Floats:
        return np.maximum(self.reserve_j, self.below_start * self._finite_j)

    @property
    def stop_j(self) -> Floats:
        return self.below_stop * self._finite_j

    @property
    def _finite_j(self) -> Floats:
        return np.where(np.isfinite(self.capacity_j), self.capacity_j, 0)


@dataclass(frozen=True)
class Lives:
    site: Site
    motes: Motes
    step_s: float
    harvest_j: Floats
    """Steps × motes."""

    def charges_j(
        self,
        which: Indices,
        capacity_j: Floats,
        dark_days: Floats | float,
        panel_scale: Floats | float = 1.0,
        initial_j: Floats | None = None,
    ) -> Iterator[Floats]:
        """After each step, for those motes so equipped.

        Without `initial_j`, they have lived through the trace once before. So a winter is whole
        wherever the trace cuts it, and no first charge flatters it.
        """
        motes, step_s = self.motes[which], self.step_s
        motes = replace(motes, capacity_j=capacity_j)
        sizes = capacity_j, motes.reserve_j
        doze_j, keep_j = levels_for(*sizes, motes.dozing_w, motes.awake_w, dark_days)
        retention = (1 - motes.self_discharge_per_day) ** (step_s / DAY_S)
        level_j = keep_j if initial_j is None else initial_j
        batteries = Batteries(level_j, capacity_j, keep_j, motes.charge_efficiency, retention)
        policy = BehindCharger(energy_policy(self.site, batteries, step_s), batteries, step_s)
        steps_to_last = math.ceil(slots_to_last_at(self.site) * self.site.slot_s / step_s)

        logging_j, dozing_j, awake_j, most_j = step_s * np.array(
            [motes.logging_w, motes.least_w, motes.usual_w, motes.most_w]
        )
        low_j, is_dozing = motes.low_j, np.zeros(len(which), bool)
        for is_told in (False, True) if initial_j is None else (True,):
            for offered_j in self.harvest_j:
                harvest_j = offered_j[which] * panel_scale
                is_dozing = level_j < np.where(is_dozing, keep_j, doze_j)
                wanted_j = np.minimum(policy.wanted_j(harvest_j[None], level_j)[0], most_j)
                allowed_j = budget_j(wanted_j, level_j + harvest_j, keep_j, steps_to_last)
                spent_j = np.where(is_dozing, dozing_j, np.maximum(allowed_j, awake_j))
                spent_j = np.where(level_j < low_j, logging_j, spent_j)
                batteries.spilled_j = batteries.step(harvest_j, spent_j)
                batteries.level_j = level_j = np.maximum(batteries.level_j, 0)
                if is_told:
                    yield level_j


def floored(site: Site) -> Indices:
    """The nodes on batteries that are promised readings."""
    sources = {flow.source for flow in site.flows}
    return np.flatnonzero(
        [
            bool(node.max_interval_s) and name in sources and not node.mains
            for name, node in site.nodes.items()
        ]
    )


def lives_of(setting: Setting, nodes: Indices) -> Lives:
    site = setting.site
    per_step = min(max(round(_STEP_S / site.slot_s), 1), setting.slots)
    at_once = per_step * max(slots_at_once(len(site.nodes)) // per_step, 1)
    harvest_j = [
        stretch[:, nodes].reshape(-1, per_step, len(nodes)).sum(axis=1)
        for stretch in stretches(setting.supply, setting.slots // per_step * per_step, at_once)
    ]
    return Lives(site, motes_of(setting, nodes), per_step * site.slot_s, np.concatenate(harvest_j))


def motes_of(setting: Setting, numbers: Indices) -> Motes:
    site, nodes = setting.site, list(setting.site.nodes.values())
    listen_w = radio_profile(site).listen_w if site.radio else 0.0
    carrying_w, relayed_share = _floors_carried(setting)
    growths = [
        n.max_interval_s / n.min_interval_s if n.max_interval_s and n.min_interval_s else np.inf
        for n in nodes
    ]
    any_growth = max((growths[source] for source in setting.network.program.sources), default=1)

    def row(number: int) -> tuple[float, ...]:
        node, is_mesh = nodes[number], bool(site.radio) and nodes[number].via == "mesh"
        draw, relaying_w = floor_draw(site, node), carrying_w[number] * relayed_share[number]
        least_w = draw.dozing_w - _FOR_RELAYING * (draw.dozing_w - draw.logging_w) + relaying_w
        usual_w = draw.awake_w + relaying_w
        growth = any_growth if relaying_w else growths[number]
        floor_w = draw.reading_w + carrying_w[number] * is_mesh
        return (
            *(node.capacity_j, node.reserve_j, node.charge_efficiency, node.self_discharge_per_day),
            *((_below_start(node), _BELOW_STOP, _JOINING_S * listen_w) if is_mesh else (0, 0, 0)),
            *(draw.logging_w, draw.dozing_w, draw.awake_w, least_w, usual_w),
            usual_w + (growth - 1) * floor_w if growth < np.inf else np.inf,
        )

    rows = [row(number) for number in numbers]
    return Motes(*np.array(rows, float).reshape(-1, len(fields(Motes))).T)


def _floors_carried(setting: Setting) -> tuple[Floats, Floats]:
    """The watts that each radio spends on carrying floors, and the share that is for others'."""
    network, slot_s = setting.network, setting.site.slot_s
    nodes = network.program.node_count
    day_j = np.full(nodes, network.upkeep_j.max() * DAY_S / slot_s)  # The same charge for all.
    served = FloorStage(1).serve(network, day_j, harvest_j=_darkest_month_j(setting))
    if not setting.site.radio or (floor := served.program.floor) is None:
        return np.zeros(nodes), np.zeros(nodes)
    program = served.program
    carrying_j = (served.floors.loads - program.flow_cost @ floor.rates)[:nodes]
    sent, received = (
        np.bincount(ends[floor.links], floor.amounts, nodes)
        for ends in (program.tails, program.heads)
    )
    return np.maximum(carrying_j, 0) / slot_s, np.minimum(received / np.maximum(sent, 1e-9), 1)


def _darkest_month_j(setting: Setting) -> Floats:
    """Each node's mean harvest in a slot of it."""
    months = max(round(setting.slots * setting.site.slot_s / _MONTH_S), 1)
    edges = np.linspace(0, setting.slots, min(months, setting.slots) + 1).astype(int)
    so_far_j = [setting.supply.mean_j(edge) * edge for edge in edges[1:].tolist()]
    means_j: Floats = np.diff(so_far_j, axis=0, prepend=0) / np.diff(edges)[:, None]
    darkest_j: Floats = means_j[means_j.sum(axis=1).argmin()]
    return darkest_j


def _below_start(node: Node) -> float:
    battery = Battery(node.chemistry, 10**6, node.stop_mv, node.full_mv)
    return _BELOW_STOP + battery.stored_mj(node.start_mv) / battery.capacity_mj
