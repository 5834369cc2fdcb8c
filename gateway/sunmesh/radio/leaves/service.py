"""Running the translators between the site's broker and those of the other networks."""

import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Protocol

from paho.mqtt.client import MQTTMessageInfo

from sunmesh.control.effects import Event, Now
from sunmesh.control.intake.rejections import Rejections
from sunmesh.mqtt.client import BrokerClient, Connected, Delivery
from sunmesh.mqtt.messages import Message, MessageError
from sunmesh.radio.leaves.chirpstack import ChirpStackTranslator
from sunmesh.radio.leaves.leaf import Translation
from sunmesh.radio.leaves.zigbee2mqtt import Zigbee2MqttTranslator
from sunmesh.site.schema import Mqtt, Site

log = logging.getLogger(__name__)

Translator = Zigbee2MqttTranslator | ChirpStackTranslator

_SITE = "leaves"
_IDLE_S = 1.0
_POLL_S = 0.02  # The longest that a slow broker of the site holds up a downlink.
_LONGEST_DRAIN_S = 2.0
_MOST_WAITING = 10_000


class _Follower(Protocol):
    @property
    def subscriptions(self) -> list[str]: ...

    def from_controller(self, message: Message) -> None: ...


class Gathering(Protocol):
    """A translator that also has things to say when no message has come."""

    subscriptions: list[str]

    @property
    def leaves(self) -> Sequence[_Follower]: ...

    def translate(self, message: Message, now: Now) -> Translation: ...

    def due(self, now: Now) -> tuple[list[Message], list[Message]]:
        """Reports for the site's broker, and downlinks for its own."""

    def reconnected(self) -> None: ...


Gatherings = Mapping[str, tuple[Mqtt, Gathering]]
"""Each with its broker, by the name of its connection."""


@dataclass
class _Waiting:
    """An uplink that is not yet acknowledged, and its translation."""

    source: BrokerClient
    delivery: Delivery | None
    unsent: deque[Message]
    sent: list[MQTTMessageInfo] = field(default_factory=list)


class LeafLinks:
    def __init__(self, site: Site, translators: Mapping[str, Translator], more: Gatherings) -> None:
        self._gatherings = {name: translator for name, (_, translator) in more.items()}
        self._translators: dict[str, Translator | Gathering] = {**translators, **self._gatherings}
        self._leaves = {
            topic: leaf
            for translator in self._translators.values()
            for leaf in translator.leaves
            for topic in leaf.subscriptions
        }
        self._inbox: queue.SimpleQueue[tuple[str, Delivery | Connected] | None]
        self._inbox = queue.SimpleQueue()
        self._waiting: deque[_Waiting] = deque()
        self._subscribed: set[str] = set()
        self._rejections = Rejections()
        self.thread = threading.Thread(target=self.serve, name="leaves", daemon=True)
        self.clients = {_SITE: self._client(site, _SITE, site.mqtt, list(self._leaves))}
        for name, translator in translators.items():
            table: Mqtt = getattr(site, name)
            settings = table if table.url else site.mqtt
            self.clients[name] = self._client(site, name, settings, translator.subscriptions)
        for name, (settings, gathering) in more.items():
            self.clients[name] = self._client(site, name, settings, gathering.subscriptions)

    @property
    def subscribed(self) -> bool:
        """Whether every broker has confirmed its subscriptions at least once."""
        return len(self._subscribed) == len(self.clients)

    @property
    def rejected(self) -> int:
        return self._rejections.count

    @property
    def waiting(self) -> int:
        """The uplinks whose translation the site's broker has yet to take."""
        return len(self._waiting)

    def serve(self) -> None:
        site = self.clients[_SITE]
        while True:
            try:
                arrival = self._inbox.get(
                    timeout=_POLL_S if self._waiting and site.connected else _IDLE_S
                )
            except queue.Empty:
                pass
            else:
                if arrival is None:
                    break
                self._take(*arrival)
            self._take_due(time.monotonic())
            if self._inbox.empty():  # What has arrived may need a downlink, which cannot wait.
                self._forward()
            _tell(self._rejections.summary(time.monotonic()))
        self._take_due(math.inf)
        deadline_s = time.monotonic() + _LONGEST_DRAIN_S
        while self._waiting and site.connected and time.monotonic() < deadline_s:
            self._forward()
            time.sleep(_POLL_S)

    def stop(self) -> None:
        self._inbox.put(None)

    def _client(self, site: Site, name: str, settings: Mqtt, topics: list[str]) -> BrokerClient:
        return BrokerClient(
            settings,
            f"sunmesh-{site.name}-{name}",
            topics,
            lambda arrival: self._inbox.put((name, arrival)),
            durable=name != _SITE,  # Of allocations only the newest counts, and that is retained.
        )

    def _take(self, name: str, arrival: Delivery | Connected) -> None:
        if isinstance(arrival, Connected):
            self._subscribed.add(name)
            if name in self._gatherings:
                self._gatherings[name].reconnected()
            return
        client, message = self.clients[name], arrival.message
        now = Now(time.monotonic(), time.time_ns())
        reports: list[Message] = []
        try:
            if name != _SITE:
                reports = self._translate(name, arrival, now)
            elif leaf := self._leaves.get(message.topic):
                leaf.from_controller(message)
        except MessageError as error:
            _tell(self._rejections.note(message.topic, str(error), now.monotonic_s))
        if name == _SITE:
            client.acknowledge(arrival)
        elif reports or arrival.qos:
            # Even with nothing to send it waits its turn: it may repeat one that is still waiting.
            self._waiting.append(_Waiting(client, arrival, deque(reports)))

    def _take_due(self, now_s: float) -> None:
        for name, gathering in self._gatherings.items():
            reports, downlinks = gathering.due(Now(now_s, time.time_ns()))
            for downlink in downlinks:
                self.clients[name].publish(downlink)
            if reports:
                self._waiting.append(_Waiting(self.clients[name], None, deque(reports)))

    def _translate(self, name: str, delivery: Delivery, now: Now) -> list[Message]:
        # At QoS 1 the other broker stops sending when too many are unacknowledged.
        if not delivery.qos and len(self._waiting) >= _MOST_WAITING:
            raise MessageError(f"{_MOST_WAITING} others are waiting for the site's broker")
        translation = self._translators[name].translate(delivery.message, now)
        if translation.downlink:  # At once, for the device listens only briefly.
            self.clients[name].publish(translation.downlink)
        return translation.reports

    def _forward(self) -> None:
        """Hand over uplinks in order. What paho has accepted, it sends again after a reconnect."""
        while self._waiting:
            first = self._waiting[0]
            while first.unsent and (sent := self.clients[_SITE].publish(first.unsent[0])):
                first.unsent.popleft()
                first.sent.append(sent)
            if first.unsent:
                return
            for sent in first.sent:
                sent.wait_for_publish(_POLL_S)
                if not sent.is_published():
                    return
            if delivery := self._waiting.popleft().delivery:
                first.source.acknowledge(delivery)
            if not self._inbox.empty():
                return


def _tell(events: list[Event]) -> None:
    for event in events:
        log.warning("%s", event.text)


@contextmanager
def leaf_links(site: Site, more: Gatherings | None = None) -> Iterator[LeafLinks | None]:
    """Translate in the background. A site without such motes gets no thread and no connection."""
    used: set[str] = {node.via for node in site.nodes.values()}
    kinds: dict[str, type[Translator]] = {
        "zigbee2mqtt": Zigbee2MqttTranslator,
        "chirpstack": ChirpStackTranslator,
    }
    translators = {name: kind(site) for name, kind in kinds.items() if name in used}
    if not translators and not more:
        yield None
        return
    links = LeafLinks(site, translators, more or {})
    with ExitStack() as stack:
        for client in links.clients.values():
            client.start()
            stack.callback(client.close)
        links.thread.start()
        stack.callback(links.thread.join)
        stack.callback(links.stop)
        yield links
