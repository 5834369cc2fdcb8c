"""The main loop. It alone calls the controller; other threads reach it through one queue."""

import logging
import math
import queue
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from sunmesh.control.controller import Controller
from sunmesh.control.effects import Effects, Event, FieldValue, Now
from sunmesh.control.metrics import event_point, gateway_point
from sunmesh.daemon.services import Services
from sunmesh.daemon.solver import Solver
from sunmesh.errors import InputError, SunmeshError
from sunmesh.mqtt.client import BrokerClient, Connected, Delivery
from sunmesh.mqtt.messages import state_message
from sunmesh.planning.program import Router
from sunmesh.site.schema import Site
from sunmesh.storage.journal import Journal
from sunmesh.storage.lock import sole_user

log = logging.getLogger(__name__)

Clock = Callable[[], Now]

_SHARE_FOR_THE_BOUND = 0.15  # Of a slot. The solvers may have had three quarters.
_QUIET_S = 0.5
_LONGEST_DRAIN_S = 20.0
_JOURNAL_RETRY_S = 5.0
_MOST_IN_ONE_COMMIT = 1000
_MOST_UNSTORED_POINTS = 100_000


def system_clock() -> Now:
    return Now(time.monotonic(), time.time_ns())


class Gateway:
    def __init__(
        self,
        site: Site,
        journal: Journal,
        clock: Clock,
        routers: Sequence[Router] | None,
        read_site: Callable[[], Site],
    ) -> None:
        self.site, self.journal, self._clock = site, journal, clock
        self._routers, self._read_site = routers, read_site
        self.controller = Controller(site, journal.state(), clock())
        self._inbox: queue.SimpleQueue[Delivery | Connected | None] = queue.SimpleQueue()
        self._solver = Solver(site, routers)
        self.client = BrokerClient(
            site.mqtt,
            f"sunmesh-{site.name}-controller",
            self.controller.subscriptions,
            self._inbox.put,
            will=state_message(self.controller.topics.state, online=False),
        )
        self.subscribed = False
        self.services = Services(lambda: self.controller.status, self.problems)
        self._stopping = self._reload_is_asked = False
        self._unstored = Effects()
        self._unacknowledged: list[Delivery] = []
        self._retry_at_s = 0.0  # Set while the journal is failing.

    @property
    def page_url(self) -> str | None:
        return self.services.page_url

    def problems(self) -> list[str]:
        """What keeps the gateway from its work. Any thread may ask."""
        problems = []
        if not self.client.connected:
            complaint = self.client.complaint or "has not answered yet"
            problems.append(f"The broker at {self.client.address} {complaint}")
        if self._retry_at_s:
            problems.append("The journal cannot be written")
        return problems

    def serve(self) -> None:
        """Plan every slot until `stop`. Slots that a stall has swallowed are not made up for."""
        # A moment for the broker to hand over what it has queued, so that the first plan is fresh.
        self._listen_until(self._clock().monotonic_s + min(self.site.slot_s, 1.0))
        due_s = self._clock().monotonic_s
        while not self._stopping:
            if dead := [thread.name for thread in self.services.threads if not thread.is_alive()]:
                raise SunmeshError(f"The thread {dead[0]} has stopped by a fault")
            if self._reload_is_asked or self.controller.reloads:
                self._reload()
            self.run_slot()
            slot_s = self.site.slot_s
            due_s += slot_s * ((self._clock().monotonic_s - due_s) // slot_s + 1)
            self._listen_until(due_s)
        if self.site.mqtt.url is None:  # The embedded broker's queue would end with the process.
            deadline_s = self._clock().monotonic_s + _LONGEST_DRAIN_S
            while self.listen(_QUIET_S) and self._clock().monotonic_s < deadline_s:
                pass

    def stop(self) -> None:
        """Safe in a signal handler, and from any thread."""
        self._stopping = True
        self._wake()

    def ask_to_reload(self) -> None:
        """Safe in a signal handler, and from any thread."""
        self._reload_is_asked = True
        self._wake()

    def run_slot(self) -> None:
        opened, controller = self._clock(), self.controller
        # A broker sends only so many unacknowledged messages, so a failing journal deafens too.
        listening = self.client.connected and not self._retry_at_s
        slot, effects = controller.open_slot(opened, listening)
        self._carry_out(effects)
        if not self._await(answer := self._solver.start(slot), math.inf):
            return
        outcome, closed = answer.result(), self._clock()
        self._carry_out(controller.close_slot(slot, outcome, closed))

        bound, bounding = None, self._solver.start_bound(slot, outcome.routing)
        patience_s = _SHARE_FOR_THE_BOUND * max(self.site.slot_s, 1.0)
        if bounding and self._await(bounding, patience_s) and not bounding.exception():
            bound = bounding.result()
        effects = controller.review_slot(slot, outcome, bound, closed)
        health: dict[str, FieldValue] = {
            **controller.health,
            "solve_s": float(closed.monotonic_s - opened.monotonic_s),
            "backlog": self.journal.backlog() if self.site.influxdb else 0,
        }
        assert controller.status is not None
        effects.points.append(gateway_point(controller.status, health))
        self._carry_out(effects)

    def listen(self, timeout_s: float) -> int:
        """Wait for something to arrive; then handle all that has, in one commit, and count it."""
        effects, taken = Effects(), 0
        self.controller.problems = self.problems()
        while taken < _MOST_IN_ONE_COMMIT:
            try:
                arrival = self._inbox.get(block=taken == 0, timeout=max(timeout_s, 0))
            except queue.Empty:
                break
            taken += 1
            if isinstance(arrival, Delivery):
                effects.add(self.controller.receive(arrival.message, self._clock()))
                self._unacknowledged.append(arrival)
            elif isinstance(arrival, Connected):
                effects.add(self.controller.connected(self._clock()))
                self.subscribed = True
        self._carry_out(effects)
        return taken

    def _listen_until(self, deadline_s: float) -> None:
        """Or until an operator wants something done."""
        controller = self.controller
        while not (self._stopping or self._reload_is_asked):
            left_s = deadline_s - self._clock().monotonic_s
            if left_s <= 0 or controller.reloads or controller.is_steered:
                return
            self.listen(left_s)

    def _await(self, answer: Future[Any], patience_s: float) -> bool:
        """Keep listening until another thread is done, and tell whether it is."""
        deadline_s = time.monotonic() + patience_s
        answer.add_done_callback(lambda _: self._wake())
        while (
            not (answer.done() or self._stopping) and (left_s := deadline_s - time.monotonic()) > 0
        ):
            self.listen(min(left_s, self.site.slot_s))
        return answer.done()

    def _reload(self) -> None:
        callers, self.controller.reloads, self._reload_is_asked = self.controller.reloads, [], False
        try:
            effects = self._take_up(self._read_site())
        except SunmeshError as error:
            self.services.suit(self.site)
            event = Event("reload", f"The old site file stays in force: {error}", warning=True)
            effects = Effects(events=[event], messages=[c.refused(str(error)) for c in callers])
        else:
            counts = {"nodes": len(self.site.nodes), "flows": len(self.site.flows)}
            effects.events.append(Event("reload", "The site file was read again"))
            effects.messages += [caller.granted(counts) for caller in callers]
        self._carry_out(effects)

    def _take_up(self, site: Site) -> Effects:
        for key in ("name", "mqtt", "storage"):
            if getattr(site, key) != getattr(self.site, key):
                raise InputError(f"{key}: cannot change while the gateway runs; restart it")
        self.services.suit(site)
        saved, now = self.journal.state() | self._unstored.state, self._clock()
        self.site, self._solver = site, Solver(site, self._routers)
        self.controller = Controller(site, saved, now, self.controller)
        return self.controller.connected(now)

    def _wake(self) -> None:
        self._inbox.put(None)

    def _carry_out(self, effects: Effects) -> None:
        for event in effects.events:
            log.log(logging.WARNING if event.warning else logging.INFO, "%s", event.text)
            effects.points.append(event_point(event, self._clock()))
        if self._store(effects):
            for delivery in self._unacknowledged:
                self.client.acknowledge(delivery)
            self._unacknowledged.clear()
        for message in effects.messages:
            self.client.publish(message)

    def _store(self, effects: Effects) -> bool:
        """Commit, with whatever earlier commits failed to. Planning goes on if that fails too."""
        unstored = self._unstored
        unstored.state |= effects.state
        unstored.points += effects.points
        if len(unstored.points) > _MOST_UNSTORED_POINTS:  # Messages are kept; metrics give way.
            unstored.points = [point for point in unstored.points if point.identity]
        if self._retry_at_s and self._clock().monotonic_s < self._retry_at_s:
            return False
        try:
            if unstored.state or unstored.points:
                self.journal.commit(unstored.points, unstored.state)
        except sqlite3.Error as error:
            if not self._retry_at_s:
                log.error("Cannot write to %s (%s); planning goes on", self.journal.path, error)
            self._retry_at_s = self._clock().monotonic_s + _JOURNAL_RETRY_S
            return False
        if self._retry_at_s:
            log.info("The journal can be written again")
        self._unstored, self._retry_at_s = Effects(), 0.0
        return True


@contextmanager
def open_gateway(
    site: Site,
    clock: Clock = system_clock,
    routers: Sequence[Router] | None = None,
    read_site: Callable[[], Site] | None = None,
) -> Iterator[Gateway]:
    """A gateway with all that its site asks for running around it. A reload calls `read_site`."""
    with ExitStack() as stack:
        stack.enter_context(sole_user(site.storage.path))
        journal = stack.enter_context(closing(Journal(site.storage.path)))
        gateway = Gateway(site, journal, clock, routers, read_site or (lambda: site))
        if site.mqtt.url is None:
            from sunmesh.mqtt.embedded_broker import embedded_broker

            stack.enter_context(embedded_broker(site.mqtt.listen))
        stack.callback(gateway.services.close)
        gateway.services.suit(site)
        gateway.client.start()
        stack.callback(gateway.client.close)
        yield gateway
