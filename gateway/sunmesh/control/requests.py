"""Operators' requests, on `request/<op>`. Each is answered on `response/<op>`."""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from sunmesh.control.effects import Effects
from sunmesh.control.roster import Roster
from sunmesh.errors import suggest
from sunmesh.mqtt.messages import Message, MessageError, decode, encode
from sunmesh.mqtt.topics import Topics


class _Request(Struct):
    transaction: str | int | None = None


class _AboutNode(_Request, kw_only=True):
    node: str


def _reset(roster: Roster, payload: bytes) -> Effects:
    return roster.reset(decode(payload, _AboutNode).node)


_OPERATIONS: dict[str, Callable[[Roster, bytes], Effects]] = {"reset": _reset}


def answer(topics: Topics, roster: Roster, operation: str, request: Message) -> Effects:
    if request.retained:
        raise MessageError("a retained request would run again at every start")
    response: dict[str, Any] = {"transaction": None, "status": "ok"}
    try:
        response["transaction"] = decode(request.payload, _Request).transaction
        if operation not in _OPERATIONS:
            raise MessageError(f"no such request; {suggest(operation[:64], _OPERATIONS)}")
        effects = _OPERATIONS[operation](roster, request.payload)
    except MessageError as error:
        response |= {"status": "error", "error": str(error)}
        effects = Effects()
    effects.messages.append(Message(topics.response(operation[:64]), encode(response)))
    return effects
