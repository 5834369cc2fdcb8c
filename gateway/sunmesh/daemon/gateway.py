"""The main loop. It alone calls the controller; other threads reach it through one queue."""

import logging
import math
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from typing import Any

from sunmesh.control.controller import Controller, garbled_keys
from sunmesh.control.effects import Effects, Event, FieldValue, Now
from sunmesh.control.slots.budgets import check_runs_live
from sunmesh.control.slots.slot import Slot
from sunmesh.control.status.metrics import event_point, gateway_point
from sunmesh.daemon.services import Services, check_alive
from sunmesh.daemon.solver import Solver
from sunmesh.daemon.store import Store
from sunmesh.daemon.systemd import Supervisor
from sunmesh.errors import InputError, SunmeshError
from sunmesh.mqtt.client import BrokerClient, Connected, Delivery
from sunmesh.mqtt.messages import state_message
from sunmesh.planning.planner import Outcome
from sunmesh.planning.routing.program import Router
from sunmesh.site.schema import Site
from sunmesh.storage.database import room_to_open
from sunmesh.storage.journal import Journal
from sunmesh.storage.lock import sole_user
from sunmesh.wording import counted

log = logging.getLogger(__name__)

Clock = Callable[[], Now]

_LONGEST_WAIT_FOR_BOUND_S = 10.0
_TICK_S = 0.5  # The loop looks after itself at least this often.
_STALLED_AFTER_S = 10.0  # Beyond two slots.
_LONGEST_DRAIN_S = 20.0
_MOST_AT_ONCE = 1000


def system_clock() -> Now:
    return Now(time.monotonic(), time.time_ns())


class Gateway:
    def __init__(
        self,
        store: Store,
        clock: Clock,
        routers: Sequence[Router] | None,
        read_site: Callable[[], Site],
    ) -> None:
        self.site, self._store, self._clock = store.site, store, clock
        self._routers, self._read_site = routers, read_site
        if garbled := garbled_keys(self.site, store.state):  # In a way that SQLite cannot see.
            store.replace_journal(without=garbled)
        self.controller = Controller(self.site, store.state, clock())
        self._solver = Solver(self.site, routers)
        self._inbox: queue.SimpleQueue[Delivery | Connected | None] = queue.SimpleQueue()
        self.client = BrokerClient(
            self.site.mqtt,
            f"sunmesh-{self.site.name}-controller",
            self.controller.subscriptions,
            self._inbox.put,
            will=state_message(self.controller.topics.state, online=False),
        )
        self.services = Services(lambda: self.controller.status, self.problems)
        self.subscribed, self._session = False, -1
        self._supervisor: Supervisor | None = None
        self._stopping = self._reload_is_asked = False
        self._slot_ended_s, self._missed_slots, self._summary = clock().monotonic_s, 0, "Starting"

    @property
    def journal(self) -> Journal:
        return self._store.journal

    @property
    def page_url(self) -> str | None:
        return self.services.page_url

    def problems(self) -> list[str]:
        """What keeps the gateway from its work. Any thread may ask."""
        client, forwarder = self.client, self.services.forwarder
        broker = f"The broker at {client.address} {client.complaint or 'has not answered yet'}"
        problems = [
            "No slot has been planned for too long" if self._is_stalled() else "",
            "" if client.connected else broker,
            self._store.problem,
            self.services.problem,
            forwarder.problem if forwarder else "",
        ]
        return list(filter(None, problems))

    def serve(self, supervisor: Supervisor | None = None) -> None:
        """Plan every slot until `stop`. Slots that a stall has swallowed are not made up for."""
        self._supervisor = supervisor
        # A moment for the broker to hand over what it has queued, so that the first plan is fresh.
        self._listen_until(self._clock().monotonic_s + min(self.site.slot_s, 1.0))
        due_s, was_late = self._clock().monotonic_s, False
        while not self._stopping:
            if self._reload_is_asked or self.controller.requests.reloads:
                self._reload()
                due_s = self._clock().monotonic_s  # The slots may have another length now.
            self.run_slot()
            slots = int((self._clock().monotonic_s - due_s) // self.site.slot_s)
            self._missed_slots += max(slots, 0)
            if slots > 0 and not was_late:
                text = f"{counted(slots, 'slot')} went by before a plan was done"
                self._carry_out(Effects(events=[Event("late", text, warning=True)]))
            was_late = slots > 0
            due_s += (slots + 1) * self.site.slot_s
            self._listen_until(due_s)
        if self.site.mqtt.url is None:  # The embedded broker's queue would end with the process.
            deadline_s = self._clock().monotonic_s + _LONGEST_DRAIN_S
            while self.listen(_TICK_S) and self._clock().monotonic_s < deadline_s:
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
        listening = self.client.connected and not self._store.problem
        slot, effects = controller.open_slot(opened, listening)
        self._carry_out(effects)
        if not self._await(answer := self._solver.start(slot), math.inf):
            return
        outcome, closed = answer.result(), self._clock()
        effects = controller.close_slot(slot, outcome, closed)
        effects.events += self._solver.review(outcome)
        self._carry_out(effects)

        bound = self._upper_bound(slot, outcome, closed.monotonic_s - opened.monotonic_s)
        effects = controller.publish_status(slot, outcome, bound, closed)
        health: dict[str, FieldValue | None] = {
            **controller.health,
            "solve_s": float(closed.monotonic_s - opened.monotonic_s),
            "missed_slots": self._missed_slots,
            "backlog": self._store.backlog(),
        }
        assert controller.status is not None
        effects.points.append(point := gateway_point(controller.status, health))
        self._carry_out(effects, commit=True)
        self._slot_ended_s = self._clock().monotonic_s
        self._summary = "{motes_online} of {motes} motes online, utility {utility:.4g}".format_map(
            point.fields
        )

    def listen(self, timeout_s: float) -> int:
        """Wait a while for something to arrive; then handle all that has, and count it."""
        self._look_after_itself()
        due_in_s, taken, effects, handled = self._store.due_in_s, 0, Effects(), []
        wait_s = max(min(timeout_s, due_in_s, _TICK_S), 0)
        while taken < _MOST_AT_ONCE:
            try:
                arrival = self._inbox.get(block=taken == 0, timeout=wait_s)
            except queue.Empty:
                break
            taken += 1
            if isinstance(arrival, Delivery):
                if arrival.session != self._session:  # The queue comes ahead of `Connected`.
                    self._session = arrival.session
                    effects.add(self.controller.catch_up(self._clock()))
                effects.add(self.controller.receive(arrival.message, self._clock()))
                handled.append(arrival)
            elif isinstance(arrival, Connected):
                effects.add(self.controller.connected(self._clock()))
                self.subscribed = True
        self._carry_out(effects, handled, commit=not taken and wait_s >= due_in_s)
        return taken

    def close(self) -> None:
        self._store.commit(even_if_failing=True)
        self.client.close()

    def _listen_until(self, deadline_s: float) -> None:
        """Or until an operator wants something done."""
        controller = self.controller
        while not (self._stopping or self._reload_is_asked):
            left_s = deadline_s - self._clock().monotonic_s
            if left_s <= 0 or controller.requests.reloads or controller.requests.is_steered:
                return
            self.listen(left_s)

    def _upper_bound(self, slot: Slot, outcome: Outcome, spent_s: float) -> float | None:
        """It gets what the plan has left of half a slot. The rest is for storing, and to spare."""
        if (left_s := max(self.site.slot_s, 1.0) / 2 - spent_s) <= 0:
            return None
        bounding = self._solver.start_bound(slot, outcome.routing)
        is_found = bounding and self._await(bounding, min(left_s, _LONGEST_WAIT_FOR_BOUND_S))
        return bounding.result() if bounding and is_found and not bounding.exception() else None

    def _await(self, answer: Future[Any], patience_s: float) -> bool:
        """Keep listening until another thread is done, and tell whether it is."""
        deadline_s = time.monotonic() + patience_s
        answer.add_done_callback(lambda _: self._wake())
        while not (answer.done() or self._stopping or time.monotonic() >= deadline_s):
            self.listen(deadline_s - time.monotonic())
        return answer.done()

    def _look_after_itself(self) -> None:
        check_alive([self.client.thread, *self.services.threads])
        forwarder = self.services.forwarder
        if self._store.is_damaged or (forwarder and forwarder.found_damage):
            self.services.close()
            self._store.replace_journal()
            self.services.resume()
        while forwarder and forwarder.refusals:
            self._carry_out(
                Effects(events=[Event("storage", forwarder.refusals.pop(), warning=True)])
            )
        self.controller.requests.problems = problems = self.problems()
        if self._supervisor:
            self._supervisor.status("; ".join([*problems, self._summary]))
            if not self._is_stalled():
                self._supervisor.alive()

    def _is_stalled(self) -> bool:
        since_s = self._clock().monotonic_s - self._slot_ended_s
        return since_s > 2 * self.site.slot_s + _STALLED_AFTER_S

    def _reload(self) -> None:
        requests, self._reload_is_asked = self.controller.requests, False
        callers, requests.reloads = requests.reloads, []
        try:
            effects = self._take_up(self._read_site())
        except SunmeshError as error:
            event = Event("reload", f"The old site file stays in force: {error}", warning=True)
            effects = Effects(events=[event], messages=[c.refused(str(error)) for c in callers])
        else:
            counts = {"nodes": len(self.site.nodes), "flows": len(self.site.flows)}
            effects.events.append(Event("reload", "The site file was read again"))
            effects.messages += [caller.granted(counts) for caller in callers]
        self._carry_out(effects)

    def _take_up(self, site: Site) -> Effects:
        for key, old, new in (
            ("name", self.site.name, site.name),
            ("mqtt", self.site.mqtt, site.mqtt),
            ("storage.path", self.site.storage.path, site.storage.path),
        ):
            if old != new:
                raise InputError(f"{key}: cannot change while the gateway runs; restart it")
        check_runs_live(site)
        self.services.suit(site)
        self.site = self._store.site = site
        self._solver, now = Solver(site, self._routers), self._clock()
        self.controller = Controller(site, self._store.state, now, self.controller)
        self._slot_ended_s = now.monotonic_s
        return self.controller.connected(now)

    def _wake(self) -> None:
        self._inbox.put(None)

    def _carry_out(
        self, effects: Effects, handled: Sequence[Delivery] = (), commit: bool = False
    ) -> None:
        """Nothing is published before all that led to it is stored, if it can be."""
        store, was_failing = self._store, self._store.problem
        for event in (*store.take_news(), *effects.events):
            fields = {"SUNMESH_EVENT": event.kind, "SUNMESH_NODE": event.node or ""}
            log.log(
                logging.WARNING if event.warning else logging.INFO, "%s", event.text, extra=fields
            )
            effects.points.append(event_point(event, self._clock()))
        store.add(effects, [partial(self.client.acknowledge, each) for each in handled])
        if commit or effects.messages or store.due_in_s <= 0:
            store.commit()
        if was_failing and not store.problem:
            effects.messages += self.controller.catch_up(self._clock()).messages
        for message in effects.messages:
            self.client.publish(message)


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
        with room_to_open(site.storage.path):
            store = stack.enter_context(closing(Store(site)))
        gateway = Gateway(store, clock, routers, read_site or (lambda: site))
        if site.mqtt.url is None:
            from sunmesh.mqtt.embedded_broker import embedded_broker

            stack.enter_context(embedded_broker(site.mqtt.listen))
        stack.callback(gateway.services.close)
        gateway.services.suit(site)
        gateway.client.start()
        stack.callback(gateway.close)
        yield gateway
