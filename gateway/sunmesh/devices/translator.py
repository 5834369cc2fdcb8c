"""The devices on one broker: their messages to reports, and allocations to their settings."""

import re
from collections import defaultdict
from collections.abc import Iterable

from sunmesh.control.effects import Now
from sunmesh.devices.payloads import values_of
from sunmesh.devices.reports import Gatherer
from sunmesh.devices.settings import Pacer, command, downlink
from sunmesh.mqtt.messages import Allocation, Message, decode
from sunmesh.mqtt.topics import ALLOCATION, Topics
from sunmesh.radio.leaves.leaf import Translation
from sunmesh.site.device_profiles import mapping_of, network_of
from sunmesh.site.schema import Mqtt, Site

_APPLICATION = re.compile(r"^application/[^/]+/")


class Device:
    def __init__(self, site: Site, name: str, outbox: dict[str, Message]) -> None:
        """`outbox` takes the newest setting for each topic."""
        self.mapping, self._outbox = mapping_of(site, name), outbox
        self._is_lorawan = site.nodes[name].via == "chirpstack"
        self.gatherer = Gatherer(name, self.mapping, Topics(site.name))
        self._pacer = self.mapping.setting and Pacer(site.nodes[name], self.mapping.setting)
        self.subscriptions = [Topics(site.name).node(name, ALLOCATION)]

    def from_controller(self, message: Message) -> None:
        if self._pacer and message.payload:
            self._command(self._pacer.take_allocation(decode(message.payload, Allocation)))

    def reconnected(self) -> None:
        if self._pacer:
            self._command(self._pacer.take_connection())

    def answer(self, message: Message, now: Now) -> None:
        setting, pacer = self.mapping.setting, self._pacer
        if not (setting and pacer):
            return
        if not self._is_lorawan:
            self._command(pacer.take_message(now.monotonic_s))
        elif (port := _port_of(message)) and (number := pacer.take_message(now.monotonic_s)):
            item = downlink(setting, number, message.topic, port, pacer.gap_s, now)
            self._outbox[item.topic] = item

    def _command(self, number: int | None) -> None:
        if self.mapping.setting and number is not None:
            message = command(self.mapping.setting, number)
            self._outbox[message.topic] = message


def _port_of(uplink: Message) -> int | None:
    """Port 0 carries only the network's own commands."""
    port = values_of(uplink.payload).get("fPort")
    return port if isinstance(port, int) and 1 <= port <= 223 else None


class DeviceTranslator:
    def __init__(self, site: Site, names: Iterable[str]) -> None:
        self._outbox: dict[str, Message] = {}
        self.leaves = [Device(site, name, self._outbox) for name in names]
        self._by_topic: dict[str, list[Device]] = defaultdict(list)
        for device in self.leaves:
            for topic in device.mapping.topics:
                self._by_topic[topic].append(device)
        self.subscriptions = list(self._by_topic)
        self._gathering: set[Gatherer] = set()
        self._last_payloads: dict[str, bytes] = {}

    def translate(self, message: Message, now: Now) -> Translation:
        """What is retained is of unknown age, and so is no report."""
        topic = message.topic
        if topic not in self._by_topic:  # A DevEUI is unique, whichever application has it.
            topic = _APPLICATION.sub("application/+/", topic)
        if topic not in self._by_topic or message.retained or not message.payload:
            return Translation()
        if message.duplicate and self._last_payloads.get(topic) == message.payload:
            return Translation()
        self._last_payloads[topic] = message.payload
        reports = self._overdue(now)
        for device in self._by_topic[topic]:
            reports += device.gatherer.take(topic, message.payload, now.monotonic_s)
            self._gathering.add(device.gatherer)
            device.answer(message, now)
        return Translation(reports)

    def due(self, now: Now) -> tuple[list[Message], list[Message]]:
        """The reports whose wait is over, and the settings to send."""
        settings = list(self._outbox.values())
        self._outbox.clear()
        return self._overdue(now), settings

    def _overdue(self, now: Now) -> list[Message]:
        reports = [report for each in self._gathering for report in each.due(now.monotonic_s)]
        self._gathering = {each for each in self._gathering if each.is_open}
        return reports

    def reconnected(self) -> None:
        for device in self.leaves:
            device.reconnected()


def device_translators(site: Site) -> dict[str, tuple[Mqtt, DeviceTranslator]]:
    """One for each broker that has devices, by a name for its connection."""
    names: dict[tuple[str, Mqtt], list[str]] = defaultdict(list)
    for name in site.devices:
        via = site.nodes[name].via
        network = network_of(site, via)
        names[(f"{via}-devices", network) if network else ("devices", site.mqtt)].append(name)
    return {key: (broker, DeviceTranslator(site, each)) for (key, broker), each in names.items()}
