"""One mote under a changeable sun, which obeys its budget and reports what it is asked to."""

import copy
import json
import math
import random
from datetime import UTC, datetime

import numpy as np

from benchmarks.lone_motes import CELLS, SHARES
from sunmesh.control.controller import Controller
from sunmesh.control.effects import Effects
from sunmesh.planning.planner import make_routers, plan_routes
from tests.control.bench import Bench

HOUR_S, DAY_S = 3600, 86400
FULL = "boot", "seq", "time", "uptime_s", "battery_j", "battery_mv", "harvested_j", "spent_j"
COUNTED = "boot", "seq", "uptime_s", "battery_j", "harvested_j"


def lone_site(policy="scheme-lb", node="capacity_j = 8000", top="offline_after_s = 1e6"):
    return f"""
        name = "lone"
        links = [["gw", "a"]]
        policy = {{ name = "{policy}", epsilon = 0 }}
        {top}
        [nodes]
        gw = {{ mains = true, sink = true }}
        a = {{ {node} }}
    """


def stamp(unix_s):
    return datetime.fromtimestamp(unix_s, UTC).isoformat()


class Lone(Bench):
    def __init__(self, *arguments, **keys):
        super().__init__(lone_site(*arguments, **keys))
        self.routers = make_routers("warm")

    @property
    def wall_s(self):
        return self.now.wall_ns / 1e9

    def tell(self, **fields):
        return self.send("nodes/a/telemetry", fields)

    def look(self):
        """Its status after a slot that takes no time."""
        self.slot()
        self.wait(-self.site.slot_s)
        return self.node("a")

    def explained(self):
        self.look()
        return " ".join(self.request("explain", node="a")["explanation"])

    def budget_w(self):
        slot, _ = self.controller.open_slot(self.now)
        if self.controller.roster.needs_spending:
            outcome = plan_routes(self.routers, slot.network.program, slot.limits)
            self.all.state |= self.controller.close_slot(slot, outcome, self.now).state
        return slot.budgets_j[1] / self.site.slot_s


class Life(Lone):
    """It boots anew every `boot_reports`. The panel gives 10 mW on average."""

    def __init__(self, policy, keys, every_s=HOUR_S, boot_reports=10**9, seed=0, **site):
        super().__init__(policy, **site)
        self.keys, self.every_s, self.boot_reports, self.seed = keys, every_s, boot_reports, seed
        self.count, self.level_j, self.spending_w = 0, 4000.0, 0.0
        self.uptime_s = self.harvested_j = self.spent_j = 0.0

    def fork(self):
        """A twin, whose gateway has restarted from what this one has stored."""
        twin = copy.copy(self)
        twin.all = Effects(dict(self.all.state))
        twin.controller = Controller(self.site, twin.all.state, self.now)
        return twin

    def next_report(self):
        boot, seq = divmod(self.count, self.boot_reports)
        if not seq:
            self.uptime_s = self.harvested_j = self.spent_j = 0.0
        for _ in range(0, self.every_s, 900):
            day, hour = divmod(self.wall_s / HOUR_S, 24)
            sun = max(math.sin(math.pi * (hour - 6) / 12), 0)
            offered_j = math.pi * 9 * sun * random.Random(day + self.seed).uniform(0.6, 1.4)
            spent_j = min(self.spending_w * 900, self.level_j)
            taken_j = min(offered_j, 8000 - self.level_j + spent_j)
            self.level_j += taken_j - spent_j
            self.harvested_j, self.spent_j = self.harvested_j + taken_j, self.spent_j + spent_j
            self.uptime_s += 900
            self.wait(900)
        self.count += 1
        mv = np.interp(self.level_j / 8000, SHARES, CELLS["li-ion"].resting_mv)
        everything = {
            "boot": boot + 1,
            "seq": seq + 1,
            "time": stamp(self.wall_s),
            "uptime_s": self.uptime_s,
            "battery_j": self.level_j,
            "battery_mv": round(mv + random.Random(self.count + self.seed).gauss(0, 8)),
            "battery_percent": round(self.level_j / 80),
            "harvested_j": self.harvested_j,
            "spent_j": self.spent_j,
        }
        return {key: everything[key] for key in self.keys}

    def step(self, change=dict):
        """Live until the next report, send that as changed, and return the budget in watts."""
        self.sent = change(self.next_report())
        self.stored = self.send("nodes/a/telemetry", json.dumps(self.sent).encode()).points
        self.spending_w = self.budget_w()
        return self.spending_w

    def run(self, reports, change=dict):
        return [self.step(change) for _ in range(reports)]
