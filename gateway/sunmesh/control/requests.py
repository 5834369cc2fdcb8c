"""Operators' requests, on `request/<op>`. Each is answered on `response/<op>`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from sunmesh.control.effects import Effects, Event, FieldValue
from sunmesh.control.intake.roster import Roster
from sunmesh.control.slots.weights import Weights
from sunmesh.control.status.explanation import explain
from sunmesh.control.status.publisher import StatusPublisher
from sunmesh.control.status.site_status import SiteStatus
from sunmesh.errors import suggest
from sunmesh.mqtt.messages import Amount, Message, MessageError, decode, encode
from sunmesh.mqtt.topics import Topics
from sunmesh.planning.networks.network import Network
from sunmesh.planning.routing.cheapest_paths import flows_that_need
from sunmesh.site.schema import Flow, Site

_Result = tuple[Effects, dict[str, Any]]


class _Request(Struct):
    transaction: str | int | None = None


class _AboutNode(Struct):
    node: str


class _Maintenance(_AboutNode):
    out: bool


class _Weight(Struct):
    source: str
    weight: Amount | None
    destination: str | None = None


@dataclass(frozen=True)
class Caller:
    """Whom to answer."""

    topic: str
    transaction: str | int | None

    def granted(self, result: dict[str, Any]) -> Message:
        return self._response({"status": "ok", **result})

    def refused(self, reason: str) -> Message:
        return self._response({"status": "error", "error": reason})

    def _response(self, keys: dict[str, Any]) -> Message:
        return Message(self.topic, encode({"transaction": self.transaction, **keys}))


class Requests:
    """Operators see the status, and steer the roster and weights that slots are planned from."""

    def __init__(
        self, site: Site, roster: Roster, weights: Weights, publisher: StatusPublisher
    ) -> None:
        self._site, self._roster, self._weights, self._publisher = site, roster, weights, publisher
        self.problems: list[str] = []
        """What the shell finds wrong with itself, to be told to whoever asks for the status."""
        self.reloads: list[Caller] = []
        """Those who wait for the shell to read the site file again."""
        self.is_steered = False
        """An operator has changed something, and would like to see it without waiting a slot."""

    def answer(
        self,
        operation: str,
        request: Message,
        health: Mapping[str, FieldValue],
        network: Network | None,
    ) -> Effects:
        """`network` is the last slot's. A `reload` needs a file, so it is left for the shell."""
        if request.retained:
            raise MessageError("a retained request would run again at every start")
        payload = request.payload
        operations: dict[str, Callable[[], _Result]] = {
            "status": lambda: self._status(health),
            "explain": lambda: self._explain(decode(payload, _AboutNode)),
            "maintenance": lambda: self._maintain(decode(payload, _Maintenance), network),
            "weight": lambda: self._weigh(decode(payload, _Weight)),
            "reset": lambda: self._reset(decode(payload, _AboutNode)),
        }
        caller = Caller(Topics(self._site.name).response(operation[:64]), None)
        try:
            caller = Caller(caller.topic, decode(payload, _Request).transaction)
            if operation == "reload":
                self.reloads.append(caller)
                return Effects()
            if operation not in operations:
                mend = suggest(operation[:64], [*operations, "reload"])
                raise MessageError(f"no such request; {mend}")
            effects, result = operations[operation]()
        except MessageError as error:
            return Effects(messages=[caller.refused(str(error))])
        effects.messages.append(caller.granted(result))
        return effects

    def _status(self, health: Mapping[str, FieldValue]) -> _Result:
        return Effects(), {"site": self._latest(), "health": health, "problems": self.problems}

    def _explain(self, request: _AboutNode) -> _Result:
        name, status = self._known(request.node), self._latest()
        for node in status.nodes:
            if node.id == name:
                return Effects(), {"node": node, "explanation": explain(status, name)}
        raise MessageError(f"{name} is new; ask again after the next slot")

    def _maintain(self, request: _Maintenance, network: Network | None) -> _Result:
        """Also names the motes whose data has no way but through this node."""
        name, cut_off = self._known(request.node), []
        if request.out and network:
            flows = flows_that_need(network.program, network.numbering.index[name])
            cut_off = list(dict.fromkeys(self._site.flows[flow].source for flow in flows))
        self.is_steered = True
        return self._roster.set_maintenance(name, request.out), {"cut_off": cut_off}

    def _weigh(self, request: _Weight) -> _Result:
        flow = _flow(self._site, self._known(request.source), request.destination)
        weight = flow.weight if request.weight is None else request.weight
        self._weights.set(flow, weight)
        self.is_steered = True
        text = f"The flow from {flow.source} to {flow.destination} now has the weight {weight:g}"
        result = {"source": flow.source, "destination": flow.destination, "weight": weight}
        return Effects(self._weights.state, events=[Event("weight", text, flow.source)]), result

    def _reset(self, request: _AboutNode) -> _Result:
        return self._roster.reset(self._known(request.node)), {}

    def _latest(self) -> SiteStatus:
        if self._publisher.status is None:
            raise MessageError("the first slot is still being planned; ask again in a moment")
        return self._publisher.status

    def _known(self, name: str) -> str:
        if name not in self._site.nodes:
            raise MessageError(f"the site has no such node; {suggest(name[:64], self._site.nodes)}")
        return name


def _flow(site: Site, source: str, destination: str | None) -> Flow:
    flows = {flow.destination: flow for flow in site.flows if flow.source == source}
    if not flows:
        raise MessageError(f"no flow begins at {source}; add one to the site file, and reload")
    if destination is None and len(flows) == 1:
        (destination,) = flows
    if destination not in flows:
        raise MessageError(f"name the destination of a flow from {source}: {', '.join(flows)}")
    return flows[destination]
