"""The whole gateway behind an emulated field: broker, controller and journal, on virtual time.

Each slot waits until its messages have crossed the broker, so none outruns its data.
"""

import queue
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from sunmesh.control.effects import Now
from sunmesh.daemon.gateway import Gateway, open_gateway
from sunmesh.errors import SunmeshError
from sunmesh.mqtt import topics
from sunmesh.mqtt.client import BrokerClient, Connected, Delivery
from sunmesh.mqtt.messages import Allocation, Message, decode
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
        self._inbox: queue.SimpleQueue[Delivery | Connected] = queue.SimpleQueue()
        allocations = [self._topics.node("+", topics.ALLOCATION)]
        self._client = BrokerClient(
            gateway.site.mqtt, "emulated-bridge", allocations, self._inbox.put, durable=False
        )
        self._client.start()
        self._next_arrival()
        self._listen_until(lambda: gateway.subscribed)

    def close(self) -> None:
        self._client.close()

    def restart(self) -> None:
        """This gateway's own process runs on: it only gets no slots."""

    def run_slot(self, uplinks: list[Message], now: Now) -> list[Message]:
        self._clock.now, controller = now, self.gateway.controller
        for message in uplinks:
            self._client.publish(message)
        self._sent += len(uplinks)
        self._listen_until(lambda: controller.messages_handled >= self._sent)
        self.gateway.run_slot()

        received, issued = [], controller.leases.current
        while any(self._plans.get(name) != each.plan for name, each in issued.items()):
            if isinstance(arrival := self._next_arrival(), Delivery):
                _, name, _ = self._topics.levels(arrival.message.topic)
                self._plans[name] = decode(arrival.message.payload, Allocation).plan
                self._client.acknowledge(arrival)
                received.append(arrival.message)
        return received

    def _next_arrival(self) -> Delivery | Connected:
        try:
            return self._inbox.get(timeout=_PATIENCE_S)
        except queue.Empty:
            raise SunmeshError("The broker has stopped answering the emulated bridge") from None

    def _listen_until(self, done: Callable[[], bool]) -> None:
        deadline_s = time.monotonic() + _PATIENCE_S
        while not done():
            if time.monotonic() > deadline_s:
                raise SunmeshError("The broker has stopped answering the gateway")
            self.gateway.listen(1.0)


@contextmanager
def over_mqtt(site: Site) -> Iterator[OverMqtt]:
    clock = _VirtualClock()
    with open_gateway(site, clock) as gateway, closing(OverMqtt(gateway, clock)) as backend:
        yield backend
