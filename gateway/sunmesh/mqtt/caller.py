"""The operator's end of `request/<op>` and `response/<op>`."""

import logging
import queue
import secrets
import time
from contextlib import closing
from typing import Any

import msgspec

from sunmesh.errors import InputError, SunmeshError
from sunmesh.mqtt.client import BrokerClient, Connected, Delivery
from sunmesh.mqtt.messages import Message, encode, state_message
from sunmesh.mqtt.topics import Topics
from sunmesh.site.schema import Site

_SIGN_OF_LIFE_S = 4.0
_ANSWER_S = 30.0


def ask(site: Site, operation: str, **keys: object) -> dict[str, Any]:
    """The running gateway's answer, without `transaction` and `status`.

    Nothing is sent to a gateway that is offline: the broker would keep the request, and it would
    take effect at some later start.
    """
    topics, transaction = Topics(site.name), secrets.token_hex(8)
    arrivals: queue.SimpleQueue[Delivery | Connected] = queue.SimpleQueue()
    listen_to = [topics.response(operation), topics.state]
    logging.getLogger("sunmesh.mqtt").setLevel(logging.CRITICAL)  # The error says it once.
    client = BrokerClient(site.mqtt, "", listen_to, arrivals.put, durable=False)

    def next_on(topic: str, deadline_s: float) -> bytes | None:
        while (left_s := deadline_s - time.monotonic()) > 0 and not client.complaint:
            try:
                arrival = arrivals.get(timeout=min(left_s, 0.1))
            except queue.Empty:
                continue
            if isinstance(arrival, Delivery):
                client.acknowledge(arrival)
                if arrival.message.topic == topic:
                    return arrival.message.payload
        return None

    with closing(client):
        client.start()
        state = next_on(topics.state, time.monotonic() + _SIGN_OF_LIFE_S)
        if state != state_message(topics.state, online=True).payload:
            raise SunmeshError(_absence(site, client))
        client.publish(
            Message(topics.request(operation), encode({"transaction": transaction, **keys}))
        )
        # A reload waits for the slot that is being solved.
        deadline_s = time.monotonic() + _ANSWER_S + site.slot_s * (operation == "reload")
        while (payload := next_on(topics.response(operation), deadline_s)) is not None:
            if (response := _response(payload)).pop("transaction", None) == transaction:
                if response.pop("status", None) != "ok":
                    raise InputError(response.get("error", "The gateway refused"))
                return response
    raise SunmeshError(
        f"The gateway of {site.name} did not answer, and may yet carry out the request; "
        "see its log or /healthz, for a full disk can make it deaf. Or the broker's ACL may not "
        "let this user make requests"
    )


def _response(payload: bytes) -> dict[str, Any]:
    try:
        return msgspec.json.decode(payload, type=dict[str, Any])
    except msgspec.DecodeError:
        return {}


def _absence(site: Site, client: BrokerClient) -> str:
    if not client.connected and site.mqtt.url:
        return f"The broker at {client.address} {client.complaint or 'does not answer'}"
    return f"The gateway of {site.name} is not running; start it with `sunmesh run`"
