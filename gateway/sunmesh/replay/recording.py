"""A replay as the points that a live gateway would have stored, for exploring the dashboards."""

import math
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.control.effects import Point, nanoseconds
from sunmesh.control.intake.observed import Observed
from sunmesh.control.slots.slot import Slot
from sunmesh.control.status.builder import build_status
from sunmesh.control.status.metrics import HopEnds, gateway_point, hops_in_use, status_points
from sunmesh.planning.floor_stage import FloorStage, covering_j
from sunmesh.planning.networks.site_network import site_network, slots_to_last_at
from sunmesh.planning.planner import make_routers, plan_routes
from sunmesh.planning.policies.battery import Stretch
from sunmesh.planning.policies.scheme_lb import wanted_j
from sunmesh.planning.upper_bound import UpperBound
from sunmesh.replay.schemes.base import batteries_of
from sunmesh.site.schema import Site

_MOST_NODE_SLOTS = 100_000
"""Each makes about four points. A longer replay is thinned, so that it loads within a minute."""


class Recording:
    """An observer of a replay of `slots`, whose last slot is dated `end`."""

    def __init__(
        self, site: Site, slots: int, end: datetime, write: Callable[[list[Point]], None]
    ) -> None:
        self._site, self._slots, self._end, self._write = site, slots, end, write
        self.every = math.ceil(slots * len(site.nodes) / _MOST_NODE_SLOTS)
        """One slot in so many is recorded."""
        self._network, self._routers = site_network(site), make_routers("warm")
        self._floors = FloorStage(slots_to_last_at(site))
        self._reserves_j = batteries_of(site).reserve_j
        self._upper_bound = UpperBound()
        self._hops: set[HopEnds] = set()
        self._done = 0
        # So far: each node's harvest, its spending, and the data of the whole network.
        self._totals = np.zeros((3, len(site.nodes)))
        self._recorded = 0, self._totals

    @property
    def start(self) -> datetime:
        return self._time(1)

    def observe(self, stretch: Stretch, rates: Floats) -> None:
        made = np.broadcast_to(rates.sum(axis=1, keepdims=True), stretch.spent_j.shape)
        totals = self._totals + np.stack((stretch.harvested_j, stretch.spent_j, made), 1).cumsum(0)
        for row, count in enumerate(range(self._done + 1, self._done + len(rates) + 1)):
            if (self._slots - count) % self.every == 0:
                points = self._of_slot(
                    count, totals[row], stretch.budget_j[row], stretch.battery_j[row]
                )
                self._write(list(points))
        self._done, self._totals = self._done + len(rates), totals[-1]

    def _time(self, count: int) -> datetime:
        return self._end - timedelta(seconds=(self._slots - count) * self._site.slot_s)

    def _of_slot(
        self, count: int, totals: Floats, budgets_j: Floats, batteries_j: Floats
    ) -> Iterator[Point]:
        site, time = self._site, self._time(count)
        usable_j, estimates_j = np.maximum(batteries_j - self._reserves_j, 0), totals[0] / count
        network = self._floors.serve(self._network, usable_j, harvest_j=estimates_j)
        (count_before, before), self._recorded = self._recorded, (count, totals)
        harvests_j, spendings_j, _ = ((totals - before) / (count - count_before)).tolist()
        limits = network.limits(budgets_j)
        is_published = site.policy.name == "scheme-lb"
        wanted = wanted_j(estimates_j, site.policy.epsilon) if is_published else budgets_j
        budgets_j = covering_j(network, budgets_j)
        slot = Slot(network, limits, estimates_j, wanted, budgets_j, frozenset(site.nodes))
        outcome = plan_routes(self._routers, network.program, limits)

        observed = {}
        for number, (name, node) in enumerate(site.nodes.items()):
            observed[name] = Observed(state="online")
            if node.mains:
                continue
            battery_j = float(batteries_j[number])
            observed[name] |= Observed(battery_j=battery_j, plan_sent=count, plan_running=count)
            observed[name] |= Observed(harvest_j=harvests_j[number], spending_j=spendings_j[number])
            harvested_j, spent_j, _ = totals[:, number].tolist()
            counters = {"uptime_s": count * site.slot_s, "harvested_j": harvested_j}
            counters |= {"spent_j": spent_j, "battery_j": battery_j, "boot": 1, "seq": count}
            yield Point("telemetry", {"node": name}, {**counters}, nanoseconds(time))

        data = float(totals[2, 0] - before[2, 0])  # A replay delivers all that it plans.
        status = build_status(
            slot,
            outcome.routing,
            observed,
            {},
            time=time,
            plan=count,
            router=outcome.router,
            upper_bound=self._upper_bound.of(
                network.program, slot.upper_bound_limits, outcome.routing
            ),
            readings_planned=data,
            readings_delivered=data,
        )
        yield from status_points(status, self._hops)
        yield gateway_point(status, {})
        self._hops = hops_in_use(status)
