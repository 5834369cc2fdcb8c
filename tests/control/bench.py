"""The controller on a clock that the test moves, with its state kept as the journal would."""

import json

from sunmesh.control.controller import Controller
from sunmesh.control.effects import Effects, Now
from sunmesh.mqtt.messages import Message
from sunmesh.planning.planner import make_routers, plan_routes
from sunmesh.planning.upper_bound import UpperBound
from tests.samples import site_from, telemetry


class Bench:
    def __init__(self, text):
        self.site, self.routers = site_from(text), make_routers("cvxpy")
        self.now, self.all = Now(0.0, 1_700_000_000 * 10**9), Effects()
        self.restart()

    def restart(self, text=None):
        self.site = site_from(text) if text else self.site
        self.now = Now(0.0, self.now.wall_ns)
        self.controller = Controller(self.site, self.all.state, self.now)
        self.all.add(self.controller.connected(self.now))

    def wait(self, seconds):
        self.now = Now(self.now.monotonic_s + seconds, self.now.wall_ns + round(seconds * 1e9))

    def send(self, topic, payload, retained=False):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        message = Message(f"sunmesh/{self.site.name}/{topic}", payload, retained)
        self.all.add(effects := self.controller.receive(message, self.now))
        return effects

    def report(self, node, **fields):
        return self.send(f"nodes/{node}/telemetry", telemetry(**fields))

    def request(self, operation, **keys):
        self.send(f"request/{operation}", keys)
        return self.last(f"response/{operation}")

    def node(self, name):
        return next(node for node in self.controller.status.nodes if node.id == name)

    def slot(self, listening=True):
        slot, effects = self.controller.open_slot(self.now, listening)
        outcome = plan_routes(self.routers, slot.network.program, slot.limits)
        effects.add(self.controller.close_slot(slot, outcome, self.now))
        bound = UpperBound().of(slot.network.program, slot.upper_bound_limits, outcome.routing)
        effects.add(self.controller.publish_status(slot, outcome, bound, self.now))
        self.all.add(effects)
        self.wait(self.site.slot_s)
        return effects

    def last(self, topic):
        sent = [m for m in self.all.messages if m.topic == f"sunmesh/{self.site.name}/{topic}"]
        return json.loads(sent[-1].payload or "null") if sent else None

    def allocation(self, node):
        return self.last(f"nodes/{node}/allocation")

    def availability(self, node):
        return self.last(f"nodes/{node}/availability")["state"]

    def events(self, kind):
        return [event.text for event in self.all.events if event.kind == kind]
