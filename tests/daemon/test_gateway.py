"""The main loop in this process, where a test can break its solver and its journal."""

import math
import sqlite3
import threading
from contextlib import closing, contextmanager

import pytest

from sunmesh.control.effects import Now
from sunmesh.daemon.gateway import open_gateway
from sunmesh.daemon.solver import LateError
from sunmesh.errors import SunmeshError
from sunmesh.planning.routing.cvxpy_router import CvxpyRouter
from sunmesh.planning.routing.program import RoutingError
from sunmesh.planning.routing.warm.router import WarmRouter
from tests.samples import diamond_text, site_from, telemetry
from tests.servers import eventually


def after_listening(gateway):
    gateway.listen(0.1)
    return gateway


@pytest.fixture
def opened(tmp_path, mosquitto):
    @contextmanager
    def open_(slot_s=60, **options):
        text = diamond_text(slot_s, tables=f'[mqtt]\nurl = "{mosquitto.url}"')
        with open_gateway(site_from(text, tmp_path), **options) as gateway:
            eventually(lambda: after_listening(gateway).subscribed)
            yield gateway

    return open_


def deliver(gateway, mosquitto):
    mosquitto.publish("sunmesh/test/nodes/a/telemetry", telemetry())
    eventually(lambda: after_listening(gateway).controller.health["accepted"])


class Hanging(CvxpyRouter):
    release = None

    def route(self, program, limits):
        self.release.wait()
        return super().route(program, limits)


@pytest.mark.parametrize(("second", "name"), [(WarmRouter, "warm"), (Hanging, "fair-tree")])
def test_a_hung_solver_is_replaced_by_a_feasible_plan_and_an_event(opened, mosquitto, second, name):
    def router_of_a_slot():
        gateway.run_slot()
        return gateway.journal.points("gateway")[-1].fields["router"]

    Hanging.release = threading.Event()
    with opened(2, routers=[Hanging(), second()]) as gateway:
        deliver(gateway, mosquitto)
        assert [router_of_a_slot(), router_of_a_slot()] == [name, name]
        rates = mosquitto.retained("sunmesh/test/nodes/a/allocation")["rates"]
        assert rates == {"any": pytest.approx(math.log1p(10 / 30), rel=1e-4)}
        events = [p for p in gateway.journal.points("events") if p.tags["kind"] == "fallback"]
        assert ["deadline" in event.fields["text"] for event in events] == [True, True]

        Hanging.release.set()
        eventually(lambda: "cvxpy" not in {thread.name for thread in threading.enumerate()})
        eventually(lambda: router_of_a_slot() == "cvxpy")


class Scripted(CvxpyRouter):
    def __init__(self, faults):
        super().__init__()
        self.faults = list(faults)

    def route(self, program, limits):
        if fault := self.faults.pop(0):
            raise fault("as scripted")
        return super().route(program, limits)


def test_a_solver_that_is_late_slot_after_slot_gives_way_to_the_faster_one(opened, mosquitto):
    harmless = [LateError, LateError, None, LateError, RoutingError, RoutingError, RoutingError]
    slow = Scripted([*harmless, LateError, LateError, LateError, None])

    def moves():
        events = gateway.journal.points("events")
        return [event.fields["text"] for event in events if "from now on" in event.fields["text"]]

    with opened(routers=[slow, WarmRouter()]) as gateway:
        deliver(gateway, mosquitto)
        for _ in range(len(harmless) + 2):
            gateway.run_slot()
        assert moves() == []
        for _ in range(4):
            gateway.run_slot()
        assert len(moves()) == 1
        assert moves()[0].startswith("cvxpy cannot keep the slot, so warm plans from now on")
        assert slow.faults == [None]
        last = gateway.journal.points("gateway")[-1].fields
        assert (last["router"], last["fallbacks"]) == ("warm", 9)


def test_a_message_is_acknowledged_only_once_it_is_committed(opened, mosquitto, caplog):
    def fail(*_):
        raise sqlite3.OperationalError("database or disk is full")

    with opened() as gateway:
        gateway.journal.commit = fail
        deliver(gateway, mosquitto)
        gateway.run_slot()
        assert mosquitto.retained("sunmesh/test/nodes/a/allocation")["budget_j"] == 1
        assert "disk is full" in caplog.text
    with opened() as gateway:
        eventually(lambda: after_listening(gateway).journal.points("telemetry"))
    with opened() as gateway:
        mosquitto.publish("sunmesh/test/nodes/b/telemetry", b"the end")
        eventually(lambda: after_listening(gateway).controller.health["rejected"])
        assert gateway.controller.health["accepted"] == 0


def test_a_journal_that_someone_has_locked_delays_storage_but_not_the_plan(opened, mosquitto):
    with opened() as gateway, closing(sqlite3.connect(gateway.journal.path)) as other:
        other.execute("BEGIN IMMEDIATE")
        deliver(gateway, mosquitto)
        gateway.run_slot()
        assert mosquitto.retained("sunmesh/test/nodes/a/allocation")["budget_j"] == 1
        assert gateway.journal.points("telemetry") == []
        other.rollback()
        eventually(lambda: after_listening(gateway).journal.points("telemetry"))


def test_a_second_controller_on_the_same_state_is_refused(opened):
    with opened(), pytest.raises(SunmeshError, match="another sunmesh"), opened():
        pass


def test_slots_keep_their_beat_through_a_stall_and_a_stepped_wall_clock(opened):
    monotonic_s, wall_ns, begun = 0.0, 10**18, []

    def listen(timeout_s):
        nonlocal monotonic_s
        monotonic_s += timeout_s

    def run_slot():
        nonlocal monotonic_s, wall_ns
        begun.append(monotonic_s)
        monotonic_s += 200 if len(begun) == 2 else 7
        wall_ns += (-1) ** len(begun) * 10**15
        if len(begun) == 4:
            gateway.stop()

    with opened(clock=lambda: Now(monotonic_s, wall_ns)) as gateway:
        gateway.listen, gateway.run_slot = listen, run_slot
        gateway.serve()
    assert [time - begun[0] for time in begun] == [0, 60, 300, 360]
