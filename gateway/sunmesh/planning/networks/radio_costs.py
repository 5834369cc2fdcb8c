"""A network of real radios. A unit of data is one reading, and every cost is linear in it.

    rows            a reading on a link takes                    limit
    energy          joules of its sender and of its receiver     the budget, less upkeep
    duty cycle      seconds of sending, from both                the legal share, less control
    burst           part of its sender's window                  one burst a slot
    shared air      part of the slot's cells                     what windows may fill

Windows are never reused at a distance: links show who can be understood, but not who interferes.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.networks.floors import Floors
from sunmesh.planning.networks.numbering import Numbering
from sunmesh.planning.networks.resources import Limit
from sunmesh.planning.networks.wake_schedule import FIXED_CELLS, HEADROOM, MOST_FRAMES
from sunmesh.planning.routing.program import Program, Routing
from sunmesh.site.radio_profile import RadioProfile, windows_in_a_slot
from sunmesh.site.schema import Site
from sunmote.wire.timetable import BEACON_CYCLE, DOZING_REPORTS

ASSUMED_QUALITY = 0.9
"""Of a link that is known to exist, but was not measured."""
LEAST_QUALITY = 0.45
"""A poorer link, which would take five tries for each frame, is not planned with."""

_COMPUTING_S = 0.2  # In a slot, with waking the board and the radio.
_DUTY_FOR_READINGS = 0.7  # The rest is for control traffic, and the firmware's own margin.
_AIR_FOR_WINDOWS = 0.75  # A window that moves holds its old cells too for a while.
_INCUMBENT_DISCOUNT = 0.8  # Changing a route costs air time, so a near tie keeps the old one.


@dataclass(frozen=True)
class RadioNetwork:
    numbering: Numbering
    program: Program
    lone_costs: Floats
    upkeep_j: Floats
    """What each node spends in a slot on all but readings."""
    other_limits: Floats
    legal_s: float
    """For how long a radio may send in a slot."""
    floors: Floors = field(default_factory=Floors)

    @property
    def rows(self) -> list[Limit]:
        return self.numbering.rows(["energy", "duty", "burst"], ["air"])

    def with_floors(self, program: Program, floors: Floors) -> Self:
        return replace(self, program=program, floors=floors)

    def limits(self, budgets_j: Floats) -> Floats:
        spare_j = np.maximum(budgets_j - self.upkeep_j, 0)
        spare_j[..., self.numbering.mains] = np.inf
        others = np.broadcast_to(self.other_limits, (*spare_j.shape[:-1], len(self.other_limits)))
        limits = self.numbering.with_rate_limits(np.concatenate((spare_j, others), axis=-1))
        return np.maximum(limits, self.program.reserved)

    def limits_per_j(self, budgets_j: Floats) -> Floats:
        return np.ones_like(budgets_j)

    def duty(self, routing: Routing) -> Floats:
        """Each node's time on air for readings, as a share of the legal limit."""
        nodes = len(self.upkeep_j)
        return self._loads(routing)[nodes : 2 * nodes] / self.legal_s

    def spending_j(self, routing: Routing) -> Floats:
        return self.cost_j(routing.loads(self.program))

    def cost_j(self, loads: Floats) -> Floats:
        return self.upkeep_j + np.maximum(loads, self.floors.loads)[..., : len(self.upkeep_j)]

    def per_sender(self, routing: Routing) -> tuple[Floats, Floats]:
        """The readings, and the frames, that each node sends in a slot."""
        senders, nodes = self.numbering.tails[routing.links], len(self.upkeep_j)
        readings = np.bincount(senders, routing.amounts, nodes)
        return readings.astype(float), self._loads(routing)[2 * nodes : 3 * nodes]

    def _loads(self, routing: Routing) -> Floats:
        """The floors' frames go in any case, and further readings first fill those."""
        return np.maximum(routing.loads(self.program), self.floors.loads)


def slots_to_last(radio: RadioProfile) -> int:
    """Over how many slots the charge above the reserve is spread, at the least.

    Equation (29) may spend all of it in one slot, because it plans again in the next. Here a new
    plan needs a report and an allocation, so the budget tapers off instead of ending at a cliff.
    """
    return 4 * radio.report_slots


def expected_upkeep_j(site: Site, radio: RadioProfile, is_dozing: bool = False) -> float:
    """For a mote that has not reported its own: a settled relay with two children.

    It listens at its first door, and in vain at one child's window. A doze has work in a third of
    the slots. `tests/emulation/test_upkeep.py` holds this against the firmware.
    """
    table = radio.with_turns
    parts, door_s = table.plan_slots, 2 * table.wide_guard_ms / 1000 + radio.detect_s
    listening_s = parts * door_s + 2 * table.guard_ms / 1000 + radio.detect_s
    living_j = parts * radio.awake_w * _COMPUTING_S + radio.listen_w * listening_s
    beacons_j = parts * (radio.send_w + 2 * radio.listen_w) * radio.reply_s / BEACON_CYCLE
    control_j = 3 * (radio.sender_j + radio.receiver_j) / radio.report_slots
    if is_dozing and table.allows_dozing:
        living_j, control_j = living_j / 3, control_j / DOZING_REPORTS
    return radio.sleep_w * site.slot_s + living_j + beacons_j + control_j


def radio_network(
    site: Site,
    radio: RadioProfile,
    qualities: Mapping[tuple[str, str], float],
    in_use: Collection[tuple[str, str]] = (),
    has_turns: bool = True,
) -> RadioNetwork:
    """`qualities` holds each link once, with the share of frames that cross it one way."""
    numbering = Numbering(site, qualities)
    nodes, tails, heads = len(numbering.ids), numbering.tails, numbering.heads
    pairs = [
        (numbering.ids[tail], numbering.ids[head]) for tail, head in zip(tails, heads, strict=True)
    ]
    quality = np.array([qualities.get(pair) or qualities.get(pair[::-1], 1.0) for pair in pairs])
    table = radio.on_air(has_turns)
    # Hundreds of motes each take too few readings to fill a frame before their floor falls due.
    is_thin = table.plan_slots > 1 and nodes > table.places and numbering.floor_rates.any()
    per_frame = radio.floors_per_frame if is_thin else radio.readings_per_frame
    frames = 1 / (quality**2 * per_frame)  # A frame and its reply must both arrive.
    frames[numbering.is_leaf[tails] | numbering.is_leaf[heads]] = (
        0  # Their air is another network's.
    )
    leaf_j = numbering.is_leaf * [node.reading_j for node in site.nodes.values()]

    def at(ends: Indices, amounts: Floats) -> sparse.csc_array:
        return sparse.csc_array((amounts, (ends, np.arange(len(amounts)))), (nodes, len(amounts)))

    energy = at(tails, frames * radio.sender_j + leaf_j[tails]) + at(
        heads, frames * radio.receiver_j
    )
    duty = at(tails, frames * radio.frame_s) + at(heads, frames * quality * radio.reply_s)
    link_cost = sparse.vstack(
        (energy, duty, at(tails, frames), sparse.csc_array(frames[None])), "csc"
    )
    sources = np.array([numbering.index[flow.source] for flow in site.flows], np.intp)
    sensing = at(sources, np.where(numbering.is_leaf[sources], 0, radio.sense_j))
    flow_cost = sparse.vstack((sensing, sparse.csc_array((2 * nodes + 1, len(sources)))), "csc")

    fixed_cells = FIXED_CELLS * windows_in_a_slot(site, table)
    cells = max(_AIR_FOR_WINDOWS * table.plan_slots * table.cells - fixed_cells, 0)
    # A burst must be saved up for within the hour, which leaves long slots less of the duty cycle.
    duty_s = radio.duty_cycle * site.slot_s * min(max(1.05 - site.slot_s / 3600, 0.5), 1)
    # A sink listens at every door, so what overruns a long slot's window goes there meanwhile.
    by_a_sink = np.zeros(nodes, bool)
    by_a_sink[tails[np.isin(heads, [numbering.index[sink] for sink in site.sinks])]] = is_thin
    other_limits = np.concatenate(
        (
            np.full(nodes, _DUTY_FOR_READINGS * duty_s),
            np.where(by_a_sink, MOST_FRAMES - 2, (MOST_FRAMES - 2) / HEADROOM),
            [cells / HEADROOM],
        )
    )
    on_battery = np.where(numbering.mains, 1e-3, 1.0)
    link_energy = frames * (
        radio.sender_j * on_battery[tails] + radio.receiver_j * on_battery[heads]
    )
    link_energy[frames == 0] = radio.sender_j
    link_energy *= [_INCUMBENT_DISCOUNT if pair in in_use else 1.0 for pair in pairs]
    given_j = [node.upkeep_j for node in site.nodes.values()]
    upkeep_j = np.where(numbering.is_leaf, given_j, expected_upkeep_j(site, radio))
    program = numbering.program(link_cost, flow_cost, link_energy)
    legal_s = radio.duty_cycle * site.slot_s
    lone_costs = np.where(frames > 0, per_frame / radio.floors_per_frame, 1.0)
    return RadioNetwork(numbering, program, lone_costs, upkeep_j, other_limits, legal_s)
