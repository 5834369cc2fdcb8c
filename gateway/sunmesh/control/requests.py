"""Operators' requests, on `request/<op>`. Each is answered on `response/<op>`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from msgspec import Struct

from sunmesh.control.effects import Effects
from sunmesh.control.explanation import explain
from sunmesh.control.status import SiteStatus
from sunmesh.errors import suggest
from sunmesh.mqtt.messages import Amount, Message, MessageError, decode, encode
from sunmesh.site.schema import Flow, Site

if TYPE_CHECKING:
    from sunmesh.control.controller import Controller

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


def answer(controller: Controller, operation: str, request: Message) -> Effects:
    """A `reload` needs a file, so its caller is left in `controller.reloads` for the shell."""
    if request.retained:
        raise MessageError("a retained request would run again at every start")
    caller = Caller(controller.topics.response(operation[:64]), None)
    try:
        caller = Caller(caller.topic, decode(request.payload, _Request).transaction)
        if operation == "reload":
            controller.reloads.append(caller)
            return Effects()
        if operation not in _OPERATIONS:
            mend = suggest(operation[:64], [*_OPERATIONS, "reload"])
            raise MessageError(f"no such request; {mend}")
        effects, result = _OPERATIONS[operation](controller, request.payload)
    except MessageError as error:
        return Effects(messages=[caller.refused(str(error))])
    effects.messages.append(caller.granted(result))
    return effects


def _status(controller: Controller, _payload: bytes) -> _Result:
    result = {"site": _latest(controller), "health": controller.health}
    return Effects(), result | {"problems": controller.problems}


def _explain(controller: Controller, payload: bytes) -> _Result:
    name, status = _known(controller.site, decode(payload, _AboutNode).node), _latest(controller)
    for node in status.nodes:
        if node.id == name:
            return Effects(), {"node": node, "explanation": explain(status, name)}
    raise MessageError(f"{name} is new; ask again after the next slot")


def _maintenance(controller: Controller, payload: bytes) -> _Result:
    request = decode(payload, _Maintenance)
    name = _known(controller.site, request.node)
    cut_off = controller.depending_on(name) if request.out else []
    return controller.set_maintenance(name, request.out), {"cut_off": cut_off}


def _weight(controller: Controller, payload: bytes) -> _Result:
    request = decode(payload, _Weight)
    flow = _flow(controller.site, _known(controller.site, request.source), request.destination)
    weight = flow.weight if request.weight is None else request.weight
    result = {"source": flow.source, "destination": flow.destination, "weight": weight}
    return controller.set_weight(flow, weight), result


def _reset(controller: Controller, payload: bytes) -> _Result:
    return controller.roster.reset(_known(controller.site, decode(payload, _AboutNode).node)), {}


def _latest(controller: Controller) -> SiteStatus:
    if controller.status is None:
        raise MessageError("the first slot is still being planned; ask again in a moment")
    return controller.status


def _known(site: Site, name: str) -> str:
    if name not in site.nodes:
        raise MessageError(f"the site has no such node; {suggest(name[:64], site.nodes)}")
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


_OPERATIONS: dict[str, Callable[[Controller, bytes], _Result]] = {
    "status": _status,
    "explain": _explain,
    "maintenance": _maintenance,
    "weight": _weight,
    "reset": _reset,
}
