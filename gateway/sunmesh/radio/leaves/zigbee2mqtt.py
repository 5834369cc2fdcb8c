"""Zigbee2MQTT's messages to sunmesh's and back, without I/O.

Zigbee2MQTT merges each report into a cache, publishes the whole cache, and does so again when it
starts. So a message proves nothing, and counters cannot help a gateway that missed the original.
Two keys do: `action` is never cached, so it marks a report that has just come over the air, and
`reported` names the values that were in it.
"""

from sunmesh.control.effects import Now
from sunmesh.errors import SiteError
from sunmesh.mqtt.messages import Message, MessageError, encode
from sunmesh.mqtt.reports import loose_object
from sunmesh.mqtt.topics import Topics
from sunmesh.radio.leaves.contract import uplink_of
from sunmesh.radio.leaves.leaf import Leaf, Translation
from sunmesh.site.schema import Site

_HOUSEKEEPING = frozenset(
    ("action", "device", "elapsed", "last_seen", "linkquality", "reported", "update", "lease")
)


class Zigbee2MqttTranslator:
    def __init__(self, site: Site) -> None:
        base = _literal(site.zigbee2mqtt.base_topic, "zigbee2mqtt.base_topic")
        self._by_topic: dict[str, Leaf] = {}
        for name, node in site.nodes.items():
            if node.via == "zigbee2mqtt":
                device = _literal(node.device or name, f"nodes.{name}.device")
                self._by_topic[f"{base}/{device}"] = Leaf(name, Topics(site.name))
        self.leaves = list(self._by_topic.values())
        self.subscriptions = list(self._by_topic)

    def translate(self, message: Message, now: Now) -> Translation:
        leaf = self._by_topic.get(message.topic)
        if leaf is None or message.retained or not message.payload:
            return Translation()
        with leaf.counting_drops():
            cache = loose_object(message.payload)
            if not isinstance(reported := cache.get("reported"), list):
                raise MessageError("it lacks `reported`; give the device a converter for sunmesh")
            if cache.get("action") != "report":
                return Translation()
            fresh = {name for name in reported if isinstance(name, str)} - _HOUSEKEEPING
            uplink = uplink_of({key: value for key, value in cache.items() if key in fresh})
        reports = leaf.take(uplink, now, message.duplicate)
        if reports and (lease := leaf.answer(uplink, now)):
            return Translation(reports, Message(f"{message.topic}/set", encode({"lease": lease})))
        return Translation(reports)


def _literal(text: str, place: str) -> str:
    if "+" in text or "#" in text or "\0" in text:
        raise SiteError(f"{place}: {text!r} cannot stand in a topic; write it without + and #")
    return text
