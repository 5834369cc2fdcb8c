"""Listening to a site's brokers for a while, to see what publishes there."""

import logging
import queue
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial

from sunmesh.errors import SunmeshError
from sunmesh.mqtt.client import BrokerClient, Connected, Delivery
from sunmesh.mqtt.messages import Message
from sunmesh.site.device_profiles import network_of
from sunmesh.site.schema import Mqtt, Site

_CONNECT_S = 10.0

_Arrivals = queue.SimpleQueue[tuple[Mqtt, Delivery | Connected]]


def overheard(site: Site, seconds: float) -> Iterator[tuple[Mqtt, Message]]:
    """Each message with its broker, until the time is up. Nothing is sent."""
    logging.getLogger("sunmesh.mqtt").setLevel(logging.CRITICAL)  # The error says it once.
    networks = (network_of(site, via) for via in ("zigbee2mqtt", "chirpstack"))
    arrivals = _Arrivals()
    with ExitStack() as stack:
        if site.mqtt.url is None:
            from sunmesh.mqtt.embedded_broker import embedded_broker

            with suppress(SunmeshError):  # Then the gateway is running, and has it open.
                stack.enter_context(embedded_broker(site.mqtt.listen))
        clients = {}
        for broker in {site.mqtt, *filter(None, networks)}:
            client = BrokerClient(broker, "", ["#"], partial(_put, arrivals, broker), durable=False)
            client.start()
            clients[broker] = stack.enter_context(closing(client))
        unconnected, ends_s = dict(clients), time.monotonic() + _CONNECT_S
        while unconnected or time.monotonic() < ends_s:
            for client in unconnected.values():
                if client.complaint or time.monotonic() > ends_s:
                    fault = client.complaint or "does not answer"
                    raise SunmeshError(f"The broker at {client.address} {fault}")
            try:
                broker, arrival = arrivals.get(timeout=0.1)
            except queue.Empty:
                continue
            if isinstance(arrival, Delivery):
                clients[broker].acknowledge(arrival)
                yield broker, arrival.message
            elif unconnected.pop(broker, None) and not unconnected:
                ends_s = time.monotonic() + seconds


def _put(arrivals: _Arrivals, broker: Mqtt, arrival: Delivery | Connected) -> None:
    arrivals.put((broker, arrival))
