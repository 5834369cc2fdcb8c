"""Motes that obey their budgets, each alone under its own sky, and the real controller.

Their cells are not those of the gateway's curves, and read high while they are being charged.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.control.controller import Controller
from sunmesh.control.effects import Now
from sunmesh.mqtt.messages import Message
from sunmesh.planning.planner import make_routers, plan_routes
from sunmesh.site.loading import parse_site

STEP_S = 1800
_START_S = 1_700_000_000
SHARES = 0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1


class Cell(NamedTuple):
    chemistry: str
    resting_mv: Sequence[float]
    """At each of `SHARES` of the energy that it holds above its chemistry's usual `stop_mv`."""
    lift_mv: float
    """By how much it reads high in a sun of three times the mean."""


# Computed from the electrode potentials of an LG M50 in Chen et al., J. Electrochem. Soc. 167
# (2020) 080534; and of that graphite against the LiFePO4 of Afshar et al., arXiv 1709.03970.
_M50_MV = (
    3151, 3232, 3343, 3455, 3499, 3546, 3642, 3716, 3804, 3888, 3984, 4066, 4100, 4132, 4170, 4200,
)  # fmt: skip
_LFP_MV = (
    3050, 3098, 3147, 3176, 3190, 3209, 3251, 3265, 3268, 3270, 3289, 3312, 3314, 3318, 3366, 3598,
)  # fmt: skip

CELLS = {
    "li-ion": Cell("li-ion", _M50_MV, 50),
    "lifepo4": Cell("lifepo4", _LFP_MV, 50),
    "supercap": Cell("supercap", [(2700**2 + s * (5000**2 - 2700**2)) ** 0.5 for s in SHARES], 20),
}


@dataclass(frozen=True)
class LoneMote:
    harvest_w: Floats
    """What its panel offers in each step."""
    capacity_j: float
    cell: Cell | None
    """None for a mote that reports its true charge and harvest."""
    charge: float = 0.5
    noise_mv: float = 8.0


class Lives(NamedTuple):
    """Steps × motes."""

    offered_j: Floats
    spent_j: Floats
    charge: Floats


def live(motes: Sequence[LoneMote], policy: str, report_s: int = 6 * 3600, seed: int = 0) -> Lives:
    nodes = [
        f"m{n} = {{ capacity_j = {mote.capacity_j}"
        + (f', chemistry = "{mote.cell.chemistry}" }}' if mote.cell else " }")
        for n, mote in enumerate(motes)
    ]
    head = f"""
        name = "lone"
        slot_s = {STEP_S}
        offline_after_s = 1e6
        links = {json.dumps([["gw", f"m{n}"] for n in range(len(motes))])}
        policy.name = "{policy}"
        [nodes]
        gw = {{ mains = true, sink = true }}
    """
    site = parse_site("\n".join((head, *nodes)), Path("lone.toml"))
    controller, routers = Controller(site, {}, Now(0, _START_S * 10**9)), make_routers("warm")
    rng = np.random.default_rng(seed)

    offered_j = np.transpose([mote.harvest_w for mote in motes]) * STEP_S
    capacity_j = np.array([mote.capacity_j for mote in motes])
    level_j = capacity_j * [mote.charge for mote in motes]
    bright_j, taken_j, stored_j = 3 * offered_j.mean(axis=0), 0 * level_j, 0 * level_j
    lives = Lives(offered_j, np.zeros_like(offered_j), np.zeros_like(offered_j))
    for step, sun_j in enumerate(offered_j):
        if (uptime_s := step * STEP_S) % report_s == 0:
            now = Now(uptime_s, (_START_S + uptime_s) * 10**9)
            for n, (cell, noise_mv) in enumerate((m.cell, m.noise_mv) for m in motes):
                report = {"battery_j": level_j[n], "harvested_j": taken_j[n]}
                if cell:
                    mv = np.interp(level_j[n] / capacity_j[n], SHARES, cell.resting_mv)
                    mv += cell.lift_mv * min(max(stored_j[n], 0) / bright_j[n], 1.5) ** 0.5
                    report = {"battery_mv": round(mv + rng.normal(0, noise_mv))}
                payload = json.dumps(report | {"uptime_s": uptime_s}).encode()
                controller.receive(Message(f"sunmesh/lone/nodes/m{n}/telemetry", payload), now)
            slot, _ = controller.open_slot(now)
            outcome = plan_routes(routers, slot.network.program, slot.limits)
            controller.close_slot(slot, outcome, now)
            leases = controller.leases.current
            budgets_j = np.array([leases[f"m{n}"].budget_j for n in range(len(motes))])
        spent_j = np.minimum(budgets_j, level_j + sun_j)
        stored_j = np.minimum(sun_j - spent_j, capacity_j - level_j)
        level_j, taken_j = level_j + stored_j, taken_j + stored_j + spent_j
        lives.spent_j[step], lives.charge[step] = spent_j, level_j / capacity_j
    return lives
