"""Scheme-LB for a live network.

A slot has two halves, so that the shell can solve it elsewhere and keep taking messages meanwhile:
`open_slot` turns what the motes have reported into budgets and a routing program, and `close_slot`
turns its solution into allocations.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.control import requests
from sunmesh.control.effects import Effects, Event, FieldValue, Now
from sunmesh.control.leases import Leases
from sunmesh.control.metrics import allocation_point, routing_points
from sunmesh.control.models import Extras, Model, PaperModel
from sunmesh.control.radio_model import RadioModel
from sunmesh.control.rejections import Rejections
from sunmesh.control.roster import Roster
from sunmesh.mqtt import topics
from sunmesh.mqtt.messages import (
    Allocation,
    Message,
    MessageError,
    Readings,
    Telemetry,
    decode,
    encode,
    state_message,
)
from sunmesh.planning import scheme_lb
from sunmesh.planning.layout import Routes
from sunmesh.planning.network import Network
from sunmesh.planning.planner import Outcome
from sunmesh.planning.program import Routing
from sunmesh.site.schema import Site


@dataclass(frozen=True)
class Slot:
    """What is to be routed. The arrays of joules hold one value for each node."""

    network: Network
    limits: Floats
    estimates_j: Floats
    budgets_j: Floats
    online: frozenset[str]


class Controller:
    def __init__(self, site: Site, saved: Mapping[str, bytes], now: Now) -> None:
        """`saved` is all the `Effects.state` of earlier runs."""
        self.site = site
        self.topics = topics.Topics(site.name)
        self.roster = Roster(site, saved, now)
        self.leases = Leases()
        # Counting on from the clock keeps plans growing even if the state was lost or is old.
        self._plan = max(int(saved.get("plan", b"0")), now.wall_ns // 10**9)
        self._rejections = Rejections()
        self._accepted = self._fallbacks = 0
        self._failing = False
        self._model: Model = RadioModel(site, saved) if site.radio else PaperModel(site)

    @property
    def subscriptions(self) -> list[str]:
        reports = [self.topics.node("+", kind) for kind in (topics.TELEMETRY, topics.READINGS)]
        return [*reports, self.topics.request("+")]

    @property
    def messages_handled(self) -> int:
        return self._accepted + self._rejections.count

    @property
    def health(self) -> dict[str, FieldValue]:
        """The counts run from the controller's start."""
        return {
            "plan": self._plan,
            "motes_online": sum(mote.online for mote in self.roster.motes.values()),
            "accepted": self._accepted,
            "rejected": self._rejections.count,
            "fallbacks": self._fallbacks,
        }

    def connected(self, now: Now) -> Effects:
        """Say again all that is retained, which a broker that restarted may have lost."""
        self.roster.forgive_silence(now)
        return Effects(
            messages=[
                *map(self.roster.availability, self.site.nodes),
                *map(self._allocation_message, self.leases.current),
                state_message(self.topics.state, online=True),
            ]
        )

    def receive(self, message: Message, now: Now) -> Effects:
        try:
            match self.topics.levels(message.topic):
                case ["nodes", node, topics.TELEMETRY]:
                    report = decode(message.payload, Telemetry)
                    effects = self.roster.take_telemetry(node, report, now)
                case ["nodes", node, topics.READINGS]:
                    readings = decode(message.payload, Readings)
                    effects = self.roster.take_readings(node, readings, now)
                case ["request", operation]:
                    return requests.answer(self.topics, self.roster, operation, message)
                case _:
                    raise MessageError("the controller takes nothing on this topic")
        except MessageError as error:
            return Effects(events=self._rejections.note(message.topic, str(error), now.monotonic_s))
        self._accepted += 1
        return effects

    def open_slot(self, now: Now, listening: bool = True) -> tuple[Slot, Effects]:
        """While the gateway is not `listening` to the broker, no mote is taken for silent."""
        if not listening:
            self.roster.forgive_silence(now)
        effects = self.roster.drop_silent(now)
        effects.events += self._rejections.summary(now.monotonic_s)
        online = frozenset(filter(self.roster.is_online, self.site.nodes))

        motes = self.roster.motes.values()
        estimates_j = np.array([mote.harvest.mean_w for mote in motes]) * self.site.slot_s
        # The coming slot's harvest is not known here, so only the reported charge is counted on.
        stored_j = np.array([m.latest.battery_j if m.latest and m.online else 0.0 for m in motes])
        reserves_j = np.array([node.reserve_j for node in self.site.nodes.values()])
        wanted_j = scheme_lb.wanted_j(estimates_j, self.site.policy.epsilon)
        budgets_j = scheme_lb.budget_j(wanted_j, stored_j, reserves_j, self._model.slots_to_last)

        network = self._model.network(self.roster, online)
        return Slot(network, network.limits(budgets_j), estimates_j, budgets_j, online), effects

    def close_slot(self, slot: Slot, outcome: Outcome, now: Now) -> Effects:
        self._plan += 1
        layout, routing = slot.network.layout, outcome.routing
        routes = layout.routes(routing)
        extras = self._model.extras(self.roster, routing, routes, self._plan)
        effects = Effects(
            {"plan": b"%d" % self._plan, **extras.state}, events=self._router_news(outcome)
        )
        effects.points += routing_points(layout, routing, self._plan, now)
        for node, allocation in self._allocations(slot, routing, routes, extras, now):
            if self.leases.offer(node, allocation, now, renewable=node in slot.online):
                estimate_j = float(slot.estimates_j[layout.index[node]])
                effects.points.append(allocation_point(node, allocation, estimate_j, now))
                effects.messages.append(self._allocation_message(node))
        return effects

    def _allocations(
        self, slot: Slot, routing: Routing, routes: Routes, extras: Extras, now: Now
    ) -> Iterator[tuple[str, Allocation]]:
        """One for each node that is online and may send. One that fell silent has its withdrawn."""
        site = self.site
        rates: dict[str, dict[str, float]] = defaultdict(dict)
        for flow, rate in zip(site.flows, routing.rates.tolist(), strict=True):
            rates[flow.source][flow.destination] = rate
        lease = (
            self._plan,
            now.wall,
            site.slot_s,
            site.lease_s or self._model.lease_slots * site.slot_s,
        )

        for (name, node), budget_j in zip(site.nodes.items(), slot.budgets_j.tolist(), strict=True):
            keys = extras.keys.get(name, {})
            has_work = not node.mains or name in rates or name in routes or keys
            if name in self.leases.current or (name in slot.online and has_work):
                budget = None if node.mains else budget_j
                yield name, Allocation(*lease, budget, rates[name], routes.get(name, {}), **keys)

    def _allocation_message(self, node: str) -> Message:
        payload = encode(self.leases.current[node])
        return Message(self.topics.node(node, topics.ALLOCATION), payload, retained=True)

    def _router_news(self, outcome: Outcome) -> list[Event]:
        was_failing, self._failing = self._failing, bool(outcome.failures)
        if self._failing:
            self._fallbacks += 1
            text = f"The plan came from {outcome.router} ({'; '.join(outcome.failures)})"
            return [Event("fallback", text, warning=True)]
        return [Event("solver", f"{outcome.router} is planning again")] if was_failing else []
