"""The whole gateway behind an emulated field: broker, controller and journal, on virtual time.

Each slot waits until its messages have crossed the broker, so none outruns its data. That also
lets the field's side do without a thread and without acknowledgements.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from sunmesh.control.effects import Now
from sunmesh.daemon.gateway import Gateway, open_gateway
from sunmesh.errors import SunmeshError
from sunmesh.mqtt import topics
from sunmesh.mqtt.client import send_without_delay
from sunmesh.mqtt.messages import Allocation, Message, decode
from sunmesh.site.addresses import parse_listen
from sunmesh.site.schema import Site

_PATIENCE_S = 30.0


class _VirtualClock:
    now = Now(0.0, 0)

    def __call__(self) -> Now:
        return self.now


class OverMqtt:
    def __init__(self, gateway: Gateway, clock: _VirtualClock) -> None:
        self.gateway, self._clock = gateway, clock
        self._topics, self._sent = topics.Topics(gateway.site.name), 0
        self._plans: dict[str, int] = {}
        self._received: list[Message] = []
        self._client = client = Client(CallbackAPIVersion.VERSION2, "emulated-bridge")
        client.on_message = lambda _client, _data, arrival: self._take(arrival)
        client.on_socket_open = send_without_delay
        client.connect(*parse_listen(gateway.site.mqtt.listen), keepalive=0)
        confirmations: list[object] = []
        client.on_subscribe = lambda *answer: confirmations.append(answer)
        _wait_until(client.is_connected, client.loop)
        client.subscribe(self._topics.node("+", topics.ALLOCATION))
        _wait_until(lambda: bool(confirmations), client.loop)
        _wait_until(lambda: gateway.subscribed, gateway.listen)

    def close(self) -> None:
        self._client.disconnect()

    def restart(self) -> None:
        """This gateway's own process runs on: it only gets no slots."""

    def run_slot(self, uplinks: list[Message], now: Now) -> list[Message]:
        self._clock.now, controller = now, self.gateway.controller
        for message in uplinks:
            self._client.publish(message.topic, message.payload)
        self._sent += len(uplinks)
        _wait_until(lambda: controller.messages_handled >= self._sent, self.gateway.listen)
        self.gateway.run_slot()

        issued = controller.leases.current.items()
        _wait_until(lambda: all(self._plans.get(n) == a.plan for n, a in issued), self._client.loop)
        received, self._received = self._received, []
        return received

    def _take(self, arrival: MQTTMessage) -> None:
        message = Message(arrival.topic, bytes(arrival.payload), arrival.retain)
        _, name, _ = self._topics.levels(message.topic)
        self._plans[name] = decode(message.payload, Allocation).plan
        self._received.append(message)


def _wait_until(done: Callable[[], bool], listen: Callable[[float], object]) -> None:
    deadline_s = time.monotonic() + _PATIENCE_S
    while not done():
        if time.monotonic() > deadline_s:
            raise SunmeshError("The broker has stopped answering")
        listen(1.0)


@contextmanager
def over_mqtt(site: Site) -> Iterator[OverMqtt]:
    clock = _VirtualClock()
    with open_gateway(site, clock) as gateway, closing(OverMqtt(gateway, clock)) as backend:
        yield backend
