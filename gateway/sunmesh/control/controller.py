"""Budgets and routes for a live network.

A slot has two halves, so that the shell can solve it elsewhere and keep taking messages meanwhile:
`open_slot` turns what the motes have reported into budgets and a routing program, and `close_slot`
turns its solution into allocations.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import compress
from typing import TypeVar

import numpy as np

from sunmesh.control.effects import Effects, Event, FieldValue, Now
from sunmesh.control.intake.babbling import MessageLimit
from sunmesh.control.intake.bridges import Bridges
from sunmesh.control.intake.observed import Observed
from sunmesh.control.intake.reception import Reception
from sunmesh.control.intake.rejections import Rejections
from sunmesh.control.intake.roster import Roster
from sunmesh.control.intake.steady_clock import SteadyClock
from sunmesh.control.requests import Requests
from sunmesh.control.slots.budgets import budgets, check_runs_live
from sunmesh.control.slots.floor_news import FloorNews
from sunmesh.control.slots.leases import Leases
from sunmesh.control.slots.network_model import Extras, NetworkModel, PaperModel
from sunmesh.control.slots.plan_numbers import PlanNumbers
from sunmesh.control.slots.radio_model import RadioModel
from sunmesh.control.slots.slot import Slot
from sunmesh.control.slots.weights import Weights
from sunmesh.control.status import home_assistant
from sunmesh.control.status.advice import AdviceNews
from sunmesh.control.status.metrics import allocation_point
from sunmesh.control.status.publisher import StatusPublisher
from sunmesh.control.status.site_status import SiteStatus
from sunmesh.mqtt import topics
from sunmesh.mqtt.messages import (
    Allocation,
    Message,
    MessageError,
    PlanDelivery,
    Readings,
    Report,
    Telemetry,
    decode,
    encode,
    state_message,
)
from sunmesh.mqtt.reports import read_report
from sunmesh.planning.floor_stage import FloorStage, covering_j
from sunmesh.planning.networks.network import Network
from sunmesh.planning.networks.numbering import Routes
from sunmesh.planning.planner import Outcome
from sunmesh.planning.routing.program import Routing
from sunmesh.site.schema import Site
from sunmesh.wording import duration
from sunmote.wire.timetable import DOZING_REPORTS

R = TypeVar("R", bound=Report)


class Controller:
    def __init__(
        self, site: Site, saved: Mapping[str, bytes], now: Now, before: "Controller | None" = None
    ) -> None:
        """`saved` is all the `Effects.state` so far. After a reload, `before` is the old one."""
        check_runs_live(site)
        self.site = site
        self.topics = topics.Topics(site.name)
        self._clock: SteadyClock = before._clock if before else SteadyClock(saved)
        self.roster = Roster(site, saved, self._clock, now)
        self._reception = Reception(site, self.roster, self._clock)
        self.leases: Leases = before.leases.of(site.nodes) if before else Leases()
        self._bridges: Bridges = before._bridges if before else Bridges()
        self._rejections: Rejections = before._rejections if before else Rejections()
        self._counts: Counter[str] = before._counts if before else Counter()
        self._publisher: StatusPublisher = before._publisher if before else StatusPublisher(saved)
        self._floor_news: FloorNews = before._floor_news if before else FloorNews()
        self._advice: AdviceNews = before._advice if before else AdviceNews()
        self._plans = PlanNumbers(saved, now)
        self._limit = MessageLimit(site.max_messages_per_s)
        self._echo: bytes | None = None
        self._failing = False
        self._weights = Weights(site, saved)
        self._model_state = {key: saved[key] for key in saved.keys() & {"schedule"}}
        self._model = self._new_model()
        self._floors = FloorStage(self._model.slots_to_last)
        self._network: Network | None = None
        self.requests = Requests(site, self.roster, self._weights, self._publisher)
        known = (key.removeprefix("mote/") for key in saved if key.startswith("mote/"))
        self._departed = {*known, *(before.site.nodes if before else ())} - site.nodes.keys()

    @property
    def subscriptions(self) -> list[str]:
        kinds = topics.TELEMETRY, topics.READINGS, topics.DELIVERY
        reports = [self.topics.node("+", kind) for kind in kinds]
        return [*reports, self.topics.bridge("+"), self.topics.request("+")]

    @property
    def status(self) -> SiteStatus | None:
        return self._publisher.status

    @property
    def messages_handled(self) -> int:
        return self._counts["accepted"] + self._rejections.count

    @property
    def health(self) -> dict[str, FieldValue]:
        """The counts run from the gateway's start."""
        return {
            "accepted": self._counts["accepted"],
            "rejected": self._rejections.count + self._bridges.dropped,
            "fallbacks": self._counts["fallbacks"],
        }

    def connected(self, now: Now) -> Effects:
        """Say again all that is retained, which a broker that restarted may have lost."""
        self.roster.silence.forgive(now)
        site, kinds = self.site, topics.RETAINED_OF_NODES
        gone = (self.topics.node(name, kind) for name in self._departed for kind in kinds)
        messages = [
            *(Message(topic, b"", retained=True) for topic in gone),
            *map(self.roster.availability, site.nodes),
            *map(self._allocation_message, self.leases.current),
            state_message(self.topics.state, online=True),
        ]
        for name in (*site.nodes, *self._departed):
            messages += home_assistant.discovery(site, name)
        messages += self._publisher.powers(site) + self.catch_up(now).messages
        return Effects(self._weights.state, messages=messages)

    def catch_up(self, now: Now) -> Effects:
        """After a time of deafness. No mote counts as babbling until the broker's queue is empty.

        That shows when a request to ourselves, which queues behind the rest, comes back.
        """
        self._echo = encode({"transaction": f"{self._plans.newest}-{now.monotonic_s}"})
        return Effects(messages=[Message(self.topics.request("echo"), self._echo)])

    def receive(self, message: Message, now: Now) -> Effects:
        effects = self._look_at_clock(now)
        try:
            effects.add(self._take(message, now))
        except MessageError as error:
            effects.events += self._rejections.note(message.topic, str(error), now.monotonic_s)
        return effects

    def _take(self, message: Message, now: Now) -> Effects:
        match self.topics.levels(message.topic):
            case ["nodes", node, topics.TELEMETRY | topics.READINGS as kind]:
                return self._take_report(node, kind, message, now)
            case ["request", "echo"]:
                self._echo = None if message.payload == self._echo else self._echo
                return Effects()
            case ["request", operation]:
                return self.requests.answer(operation, message, self.health, self._network)
            case ["nodes", node, topics.DELIVERY] | ["bridges", node, "state"] if (
                node not in self.site.nodes or not message.payload
            ):
                return Effects()  # Retained from an earlier site file, or being cleared.
            case ["nodes", node, topics.DELIVERY]:
                delivery = decode(message.payload, PlanDelivery)
                self._keep_ahead_of(delivery.plan)
                return Effects(events=self._bridges.take_delivery(node, delivery))
            case ["bridges", sink, "state"]:
                return Effects(events=self._bridges.take_state(sink, message.payload))
            case _:
                raise MessageError("the controller takes nothing on this topic")

    def _take_report(self, node: str, kind: str, message: Message, now: Now) -> Effects:
        payload, is_flagged = message.payload, message.duplicate or message.retained
        try:
            if kind == topics.TELEMETRY:
                report = self._admitted(node, read_report(payload, Telemetry), now)
                effects = self._reception.take_telemetry(node, report, is_flagged, now)
                self._keep_ahead_of(report.plan)
            else:
                readings = self._admitted(node, read_report(payload, Readings), now)
                effects = self._reception.take_readings(node, readings, is_flagged, now)
        except MessageError as error:
            self._reception.take_dropped(node, str(error))
            raise
        self._counts["accepted"] += 1
        return effects

    def _admitted(self, node: str, report: R, now: Now) -> R:
        if node in self.site.nodes and self._echo is None:
            self._limit.admit(node, report, now.monotonic_s)
        return report

    def _keep_ahead_of(self, plan: int | None) -> None:
        """With an old state and a wrong clock, the field knows of later plans than we do."""
        if plan and self._plans.leap_to(plan):
            self.leases = self.leases.of(self.site.nodes)

    def _look_at_clock(self, now: Now) -> Effects:
        if not (step_s := self._clock.look(now)):
            return Effects()
        self.leases = self.leases.of(self.site.nodes)  # They run from a time that is now wrong.
        direction = "forward" if step_s > 0 else "back"
        text = f"The clock was set {direction} {duration(round(abs(step_s)))}"
        return Effects(self._clock.state, events=[Event("clock", text, warning=True)])

    def open_slot(self, now: Now, listening: bool = True) -> tuple[Slot, Effects]:
        """While the gateway is not `listening` to the broker, no mote is taken for silent."""
        if not listening:
            self.roster.silence.forgive(now)
        effects = self._look_at_clock(now)
        effects.add(self.roster.drop_silent(now))
        effects.events += self._rejections.summary(now.monotonic_s)
        online, self.requests.is_steered = self.roster.in_service(), False
        if self._weights.have_changed:
            self._model, self._weights.have_changed = self._new_model(), False

        given = budgets(self.site, self.roster, self._model.slots_to_last)
        is_online = np.array([name in online for name in self.site.nodes])
        dozing = np.array([mote.is_dozing for mote in self.roster.motes.values()])
        network = self._model.network(self.roster, online)
        network = self._floors.serve(network, given.usable_j, is_online, given.estimates_j, dozing)
        self._network = network
        joules = given.estimates_j, given.wanted_j, covering_j(network, given.budgets_j)
        probing = frozenset(compress(self.site.nodes, given.probing))
        return Slot(network, network.limits(given.budgets_j), *joules, online, probing), effects

    def close_slot(self, slot: Slot, outcome: Outcome, now: Now) -> Effects:
        self._plans.newest += 1
        numbering, routing = slot.network.numbering, outcome.routing
        routes = slot.network.floors.routes | numbering.routes(routing)
        self.roster.silence.follow(routes)
        self.roster.silence.allow(slot.network.floors.intervals_s)
        extras = self._model.extras(slot.network, self.roster, routing, routes, self._plans.newest)
        effects = Effects(
            self._plans.state | self._clock.state | extras.state, events=self._router_news(outcome)
        )
        effects.events += self._floor_news.of(slot.network.floors)
        self._model_state |= extras.state
        if self.roster.needs_spending:
            effects.state |= self.roster.take_spending(slot.network.spending_j(routing))
        for node, allocation in self._allocations(slot, routing, routes, extras, now):
            if self.leases.offer(node, allocation, now, renewable=self.roster.is_online(node)):
                estimate_j = float(slot.estimates_j[numbering.index[node]])
                effects.points.append(allocation_point(node, allocation, estimate_j, now))
                effects.messages.append(self._allocation_message(node))
        return effects

    def publish_status(
        self, slot: Slot, outcome: Outcome, bound: float | None, now: Now
    ) -> Effects:
        """After `close_slot`, so that no plan waits for it. `bound` is Scheme-UB's utility."""
        observed = {name: self._observed(name) for name in self.site.nodes}
        qualities, readings = self.roster.link_qualities(), self._reception.count_readings()
        effects = self._publisher.of_slot(
            slot, outcome, bound, observed, qualities, readings, self._plans.newest, now
        )
        assert self.status
        effects.events += self._advice.of(self.status, self.roster.motes, now.monotonic_s)
        return effects

    def _observed(self, name: str) -> Observed:
        observed = self.roster.observed(name)
        if observed["state"] == "online" and self._bridges.is_away(name):
            observed["state"] = "offline"
        if allocation := self.leases.current.get(name):
            delivery = self._bridges.deliveries.get(name)
            observed["plan"] = allocation.plan
            observed["plan_sent"] = delivery.sent if delivery else allocation.plan
            observed["unanswered"] = bool(delivery and delivery.unanswered)
        return observed

    def _new_model(self) -> NetworkModel:
        site = self._weights.weighted_site()
        return RadioModel(site, self._model_state) if site.radio else PaperModel(site)

    def _allocations(
        self, slot: Slot, routing: Routing, routes: Routes, extras: Extras, now: Now
    ) -> Iterator[tuple[str, Allocation]]:
        """One for each node that is online and may send. One that fell silent has its withdrawn."""
        site, intervals_s = self.site, slot.network.floors.intervals_s
        rates: dict[str, dict[str, float]] = defaultdict(dict)
        for flow, rate in zip(site.flows, routing.rates.tolist(), strict=True):
            rates[flow.source][flow.destination] = rate
        for name, interval_s in intervals_s.items():  # What is not carried is taken, and logged.
            if (missing := site.slot_s / interval_s - sum(rates[name].values())) > 0:
                rates[name][next(iter(rates[name]))] += missing

        for (name, node), budget_j in zip(site.nodes.items(), slot.budgets_j.tolist(), strict=True):
            keys = extras.keys.get(name, {})
            has_work = not node.mains or name in rates or name in routes or keys
            is_planned = name in slot.online or self.roster.motes[name].maintenance
            if name in self.leases.current or (is_planned and has_work):
                budget = None if node.mains else budget_j
                if rates[name]:
                    keys = keys | {
                        "max_interval_s": intervals_s.get(name, node.max_interval_s),
                        "min_interval_s": node.min_interval_s,
                    }
                valid_s = site.lease_s or self._lease_slots(name) * site.slot_s
                lease = self._plans.newest, now.wall, site.slot_s, valid_s
                yield name, Allocation(*lease, budget, rates[name], routes.get(name, {}), **keys)

    def _lease_slots(self, node: str) -> int:
        """A renewal costs every dozing mote on its way."""
        return self._model.lease_slots * (
            DOZING_REPORTS if self.roster.silence.slow_hops(node) else 1
        )

    def _allocation_message(self, node: str) -> Message:
        payload = encode(self.leases.current[node])
        return Message(self.topics.node(node, topics.ALLOCATION), payload, retained=True)

    def _router_news(self, outcome: Outcome) -> list[Event]:
        was_failing, self._failing = self._failing, bool(outcome.failures)
        if self._failing:
            self._counts["fallbacks"] += 1
            text = f"The plan came from {outcome.router} ({'; '.join(outcome.failures)})"
            return [Event("fallback", text, warning=True)]
        return [Event("solver", f"{outcome.router} is planning again")] if was_failing else []


def garbled_keys(site: Site, saved: Mapping[str, bytes]) -> list[str]:
    """Those of the saved state that a controller cannot take up, found by halving."""
    try:
        Controller(site, saved, Now(0.0, 0))
    except ValueError:
        keys = list(saved)
        halves = ({key: saved[key] for key in keys[first::2]} for first in (0, 1))
        return (
            keys if len(keys) <= 1 else [key for half in halves for key in garbled_keys(site, half)]
        )
    return []
