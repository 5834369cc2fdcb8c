"""The main loop. It alone calls the controller; other threads reach it through one queue."""

import logging
import queue
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from sunmesh.control.controller import Controller
from sunmesh.control.effects import Effects, FieldValue, Now, Point
from sunmesh.control.metrics import event_point
from sunmesh.daemon.solver import Solver
from sunmesh.errors import SunmeshError
from sunmesh.mqtt.client import BrokerClient, Connected, Delivery
from sunmesh.mqtt.messages import state_message
from sunmesh.planning.program import Router
from sunmesh.radio.leaves.service import leaf_links
from sunmesh.site.schema import Site
from sunmesh.storage.journal import Journal
from sunmesh.storage.lock import sole_user

log = logging.getLogger(__name__)

Clock = Callable[[], Now]

_QUIET_S = 0.5
_LONGEST_DRAIN_S = 20.0
_JOURNAL_RETRY_S = 5.0
_MOST_IN_ONE_COMMIT = 1000
_MOST_UNSTORED_POINTS = 100_000


def system_clock() -> Now:
    return Now(time.monotonic(), time.time_ns())


class Gateway:
    def __init__(self, site: Site, journal: Journal, solver: Solver, clock: Clock) -> None:
        self.site, self.journal, self._clock = site, journal, clock
        self.controller = Controller(site, journal.state(), clock())
        self._inbox: queue.SimpleQueue[Delivery | Connected | None] = queue.SimpleQueue()
        self._solver = solver
        self.client = BrokerClient(
            site.mqtt,
            f"sunmesh-{site.name}-controller",
            self.controller.subscriptions,
            self._inbox.put,
            will=state_message(self.controller.topics.state, online=False),
        )
        self.subscribed = False
        self.companions: list[threading.Thread] = []
        """Threads without which the gateway is of no use: better to end, and be restarted."""
        self._stopping = False
        self._unstored = Effects()
        self._unacknowledged: list[Delivery] = []
        self._retry_at_s = 0.0  # Set while the journal is failing.

    def serve(self) -> None:
        """Plan every slot until `stop`. Slots that a stall has swallowed are not made up for."""
        slot_s = self.site.slot_s
        due_s = self._clock().monotonic_s
        # A moment for the broker to hand over what it has queued, so that the first plan is fresh.
        self._listen_until(due_s + min(slot_s, 1.0))
        due_s = self._clock().monotonic_s
        while not self._stopping:
            if dead := [thread.name for thread in self.companions if not thread.is_alive()]:
                raise SunmeshError(f"The {dead[0]} has stopped by a fault")
            self.run_slot()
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

    def run_slot(self) -> None:
        opened = self._clock()
        # A broker sends only so many unacknowledged messages, so a failing journal deafens too.
        listening = self.client.connected and not self._retry_at_s
        slot, effects = self.controller.open_slot(opened, listening)
        self._carry_out(effects)
        answer = self._solver.start(slot)
        answer.add_done_callback(lambda _: self._wake())
        while not answer.done():
            if self._stopping:
                return
            self.listen(self.site.slot_s)
        outcome, now = answer.result(), self._clock()
        effects = self.controller.close_slot(slot, outcome, now)
        health: dict[str, FieldValue] = {
            **self.controller.health,
            "utility": slot.network.program.utility(outcome.routing.rates),
            "router": outcome.router,
            "solve_s": float(now.monotonic_s - opened.monotonic_s),
            "backlog": self.journal.backlog() if self.site.influxdb else 0,
        }
        effects.points.append(Point("gateway", {}, health, now.wall_ns))
        self._carry_out(effects)

    def listen(self, timeout_s: float) -> int:
        """Wait for something to arrive; then handle all that has, in one commit, and count it."""
        effects, taken = Effects(), 0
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
        while not self._stopping:
            if (left_s := deadline_s - self._clock().monotonic_s) <= 0:
                return
            self.listen(left_s)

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
    site: Site, clock: Clock = system_clock, routers: Sequence[Router] | None = None
) -> Iterator[Gateway]:
    """A gateway with all that its site asks for running around it."""
    with ExitStack() as stack:
        stack.enter_context(sole_user(site.storage.path))
        journal = stack.enter_context(closing(Journal(site.storage.path)))
        gateway = Gateway(site, journal, Solver(site, routers), clock)
        if site.influxdb:
            from sunmesh.storage.forwarder import forwarding
            from sunmesh.storage.influx import InfluxWriter

            writer = InfluxWriter(site.influxdb, site.name)
            stack.enter_context(forwarding(site.storage.path, writer))
        if site.mqtt.url is None:
            from sunmesh.mqtt.embedded_broker import embedded_broker

            stack.enter_context(embedded_broker(site.mqtt.listen))
        for name, node in site.nodes.items():
            if node.port and not node.remote:
                from sunmesh.radio.service import running_bridge

                gateway.companions += stack.enter_context(running_bridge(site, name))
        stack.enter_context(leaf_links(site))
        gateway.client.start()
        stack.callback(gateway.client.close)
        yield gateway
