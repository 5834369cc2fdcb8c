"""What must hold of the keys that map a device's own topics and fields."""

import math
import re
from collections.abc import Iterator

from sunmesh.errors import suggest
from sunmesh.site.device_profiles import (
    CHARGES,
    LIKE_A_MEASURE,
    MEASURES,
    PLACEHOLDER,
    DeviceMapping,
    mapping_of,
)
from sunmesh.site.schema import Node, Setting, Site
from sunmesh.site.toml_tables import Problem, place_of, spelled

_ALWAYS_MAPPED = ("esphome", "tasmota", "mqtt")
_NAME = re.compile(r"[^\x00-\x1f\x7f\\]{1,64}")
_DOWNLINK = re.compile(r"(\s*([0-9a-fA-F]{2}|\{interval:[1-4](le)?\}))+\s*")
_NO_ID = re.compile(r"[^a-z0-9_-]")
_LONGEST_TOPIC = 1000


def check_devices(site: Site) -> Iterator[Problem]:
    for name, node in site.nodes.items():
        place = place_of("nodes", name)
        if node.sink:
            continue
        if node.via == "mesh":
            if node.fields or node.topic or node.setting:
                mend = 'write "esphome", "tasmota", "zigbee2mqtt", "chirpstack" or "mqtt"'
                yield f"{place}.via", f"missing beside fields, topic or setting; {mend}"
        elif node.fields:
            mapping = mapping_of(site, name)
            yield from _measures(node, place)
            yield from _sources(node, mapping, place)
            if mapping.setting:
                yield from _setting(node, mapping.setting, mapping, f"{place}.setting")
        elif node.via in _ALWAYS_MAPPED or node.topic or node.setting:
            mend = 'write one like { battery_v = "battery" }, or run `sunmesh node discover`'
            yield f"{place}.fields", f"missing; {mend}"


def _measures(node: Node, place: str) -> Iterator[Problem]:
    names: dict[str, str] = {}
    for name, _ in node.fields:
        here = place_of(f"{place}.fields", name)
        if name in MEASURES:
            if (twin := names.setdefault(MEASURES[name][0], name)) != name:
                yield here, f"says what {twin} says; keep one of them"
        elif not _NAME.fullmatch(name):
            yield here, "a name has 1 to 64 characters, without \\; choose another"
        elif LIKE_A_MEASURE.fullmatch(name):
            yield here, f"has no unit that is known; {suggest(name, MEASURES)}"
    if node.mains:
        return
    if names.keys().isdisjoint(CHARGES):
        mend = "name one of them battery_v, battery_mv, battery_percent or battery_j"
        yield f"{place}.fields", f"none tells the charge; {mend}"
    elif "battery_j" not in names and math.isinf(node.capacity_j):
        yield f"{place}.capacity_j", "missing; write the battery's mAh × its volts × 3.6"


def _sources(node: Node, mapping: DeviceMapping, place: str) -> Iterator[Problem]:
    if node.device and node.device != node.device.strip():
        yield f"{place}.device", "begins or ends with a space; take it away"
    if node.via == "chirpstack" and node.topic:
        yield f"{place}.topic", "that of a ChirpStack device is known by its EUI; take it away"
    elif node.topic and (fault := _topic_fault(node.topic, "device", "base", "field")):
        yield f"{place}.topic", fault
        return
    for name, field in node.fields:
        here, topics = place_of(f"{place}.fields", name), mapping.sources[name].topics
        if not topics:
            yield f"{place}.topic", "missing; write the topic on which the device publishes"
            return
        if not field.field and not field.topic:
            yield here, "names neither a field nor a topic; write one of them"
        elif (text := field.field or "") != text.strip():
            yield here, f"{spelled(text)} begins or ends with a space; take it away"
        elif node.via == "esphome" and not (field.topic or node.topic) and _NO_ID.search(text):
            yield here, f"ESPHome's topics spell that {_NO_ID.sub('_', text.lower())}; write it so"
        elif node.via == "chirpstack" and not field.topic:
            continue  # Its topic has a wildcard, for the application.
        elif fault := _topic_fault(topics[0]):
            yield here, fault


def _setting(node: Node, setting: Setting, mapping: DeviceMapping, place: str) -> Iterator[Problem]:
    payload = setting.payload or ""
    if (setting.least or 0) > (setting.most or math.inf):
        yield f"{place}.least", f"is more than most; write {setting.most:g} or less"
    if node.via == "chirpstack":
        if not (_DOWNLINK.fullmatch(payload) and "{" in payload):
            mend = 'write hex bytes and the interval with its length, such as "01 {interval:3}"'
            yield f"{place}.payload", f"{'is no downlink' if payload else 'missing'}; {mend}"
        if setting.topic or setting.retain:
            yield place, "ChirpStack queues it for the device; take topic and retain away"
    elif setting.f_port:
        yield f"{place}.f_port", "only ChirpStack has ports; take it away"
    elif setting.topic is None:
        yield f"{place}.topic", "missing; write the topic on which the device listens"
    elif "{name}" in setting.topic + payload:
        yield f"{place}.name", "missing; write what the device calls its interval"
    elif setting.name and not re.fullmatch(r"[\w.-]+", setting.name):
        yield f"{place}.name", "has other signs than letters, digits, _, . and -; check it"
    elif fault := _topic_fault(setting.topic):
        yield f"{place}.topic", fault
    elif setting.topic in mapping.topics:
        yield f"{place}.topic", "is where the device publishes; write where it listens"
    elif {found[0] for found in PLACEHOLDER.finditer(payload)} != {"{interval}"}:
        yield f"{place}.payload", "needs {interval} where the number goes, and no other such name"


def _topic_fault(topic: str, *names: str) -> str | None:
    if set(topic) & set("+#") or not topic.isprintable() or len(topic) > _LONGEST_TOPIC:
        return f"{spelled(topic)} is not one topic; write it without + and #"
    if topic != topic.strip():
        return f"{spelled(topic)} begins or ends with a space; take it away"
    for found in PLACEHOLDER.finditer(topic):
        if found[1] not in names:
            return f"nothing stands for {found[0]} in {spelled(topic)}; write it out"
    return None
