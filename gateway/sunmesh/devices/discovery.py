"""From the messages on a broker to the devices that sent them, and a guess at each one's keys."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sunmesh.devices.payloads import document_of, is_number, values_of
from sunmesh.mqtt.messages import Message
from sunmesh.site.device_profiles import LIKE_A_MEASURE, MEASURES, PROFILES, STAMPS, network_of
from sunmesh.site.schema import Mqtt, Site

_MOST_DEVICES, _MOST_FIELDS = 2000, 100
_BATTERY = re.compile(r"bat|vcc|accu|akku|lipo|\bsoc\b", re.I)
_NOT_THE_BATTERY = re.compile(r"temp|curr|power|low|stat|solar|panel|pv", re.I)
_PERCENT = re.compile(r"level|percent|pct|soc", re.I)
_INTERVAL = re.compile(
    r"sleep|^interval|(report|reading|measurement|update|poll)\w*_(interval|delay|period)", re.I
)
_HOUSEKEEPING = re.compile(
    r"(time|timestamp|ts|boot|seq|last_seen|linkquality|elapsed|identify|device\..*|update\b.*|"
    r"uptime.*|harvested.*|spent.*)",
    re.I,
)
_BY_UNIT = {"V": "battery_v", "mV": "battery_mv", "%": "battery_percent"}
_TIME_UNITS = {"ms": "ms", "min": "min", "h": "h"} | {
    spelling: unit
    for unit, spellings in (("s", "s sec seconds"), ("min", "minutes"), ("h", "hours"))
    for spelling in spellings.split()
}


@dataclass
class Sighting:
    via: str
    device: str
    """Its topic, for a device of no known kind."""
    label: str = ""
    values: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    setting: dict[str, Any] = field(default_factory=dict)

    @property
    def charge(self) -> tuple[str, str] | None:
        """Our name and its own for the likeliest sign of charge."""
        signs = [(name, path) for path in self.values if (name := self._sign(path))]
        # Zigbee gives voltages in steps of 0.1 V. Elsewhere a percentage is made from a voltage.
        is_zigbee = self.via == "zigbee2mqtt"
        return min(
            signs,
            key=lambda sign: (
                not _BATTERY.search(sign[1]),
                "vcc" in sign[1].lower(),
                (sign[0] == "battery_percent") != is_zigbee,
            ),
            default=None,
        )

    @property
    def fields(self) -> dict[str, str]:
        fields = dict([self.charge]) if self.charge else {}
        for path, value in self.values.items():
            name = re.sub(r"\W+", "_", path).strip("_").lower()[:56] or "value"
            is_sensed = value is None or isinstance(value, int | float)
            is_taken = path in fields.values() or path == self.setting.get("name")
            if is_sensed and not is_taken and not _HOUSEKEEPING.fullmatch(path):
                if name in STAMPS or LIKE_A_MEASURE.fullmatch(name):
                    name = f"its_{name}"  # A reading, though its name is like one of ours.
                while name in fields:
                    name += "_"
                fields[name] = path
        return fields

    def _sign(self, path: str) -> str | None:
        value, leaf = self.values[path], path.rpartition(".")[2]
        if leaf in MEASURES and leaf.startswith("battery_"):
            return leaf
        is_battery = _BATTERY.search(path)
        if _NOT_THE_BATTERY.search(path) or not (is_battery or "volt" in path.lower()):
            return None
        unit = self.units.get(path)
        if not is_number(value):  # It has not been heard, or its sensor has failed.
            return _BY_UNIT.get(unit or "") if is_battery else None
        if unit is None and is_battery and value <= 100:
            is_volts = "volt" in path.lower() or (0 < value < 6 and self.via != "zigbee2mqtt")
            unit = "V" if is_volts and not _PERCENT.search(path) else "%"
        unit = unit or ("V" if value <= 100 else "mV" if value > 1000 else "")
        is_mains = (unit == "V" and value > 60) or (unit == "%" and not is_battery)
        return None if is_mains else _BY_UNIT.get(unit)


class Survey:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._seen: dict[tuple[str, str], Sighting] = {}
        self._entities: dict[str, dict[str, Any]] = {}
        """What Home Assistant is told of each topic."""

    def sightings(self) -> list[Sighting]:
        for topic, entity in self._entities.items():
            self._describe(topic, entity)
        return [each for _, each in sorted(self._seen.items()) if each.values]

    def take(self, broker: Mqtt, message: Message) -> None:
        topic, site = message.topic, self._site
        if not (message.payload and topic.isprintable() and topic == topic.strip()):
            return
        base, levels = f"{site.zigbee2mqtt.base_topic}/", topic.split("/")
        if topic.startswith(base):
            if broker == (network_of(site, "zigbee2mqtt") or site.mqtt):
                self._zigbee(topic.removeprefix(base), message.payload)
        elif levels[0] == "application" and levels[2:3] == ["device"]:
            if broker == (network_of(site, "chirpstack") or site.mqtt):
                self._lorawan(levels[3:], message.payload)
        elif broker == site.mqtt and levels[0] != "sunmesh" and "{" not in topic:
            self._on_the_sites_broker(topic, values_of(message.payload))

    def _on_the_sites_broker(self, topic: str, values: dict[str, Any]) -> None:
        match topic.split("/"):
            case [_, "sensor" | "number", *_, "config"]:
                if isinstance(state := values.get("stat_t", values.get("state_topic")), str):
                    self._entities[state] = values
            case [*prefix, "sensor", name, "state"] if prefix and "" in values:
                self._note("esphome", "/".join(prefix), {name: values[""]})
            case [*prefix, "number", name, "state"] if prefix and _INTERVAL.search(name):
                self._offer(self._of("esphome", "/".join(prefix)), name)
            case ["tele", *device, "SENSOR"]:
                self._note("tasmota", "/".join(device), values)
            case ["tele", *device, "STATE"] if "Vcc" in values:
                self._note("tasmota", "/".join(device), {"Vcc": values["Vcc"]})
            case ["tele", *device, "DEEPSLEEP" | "DeepSleep"]:
                self._offer(self._of("tasmota", "/".join(device)), "DeepSleepTime")
            case ["tele", *device, "INFO3"] if any("Sleep" in str(v) for v in values.values()):
                self._offer(self._of("tasmota", "/".join(device)), "DeepSleepTime")
            case ["tele" | "stat" | "cmnd" | "tasmota" | "esphome" | "homeassistant", *_]:
                pass
            case [*_, "set" | "command" | "config" | "status"]:
                pass
            case [*prefix, name] if prefix and is_number(values.get("")):
                self._note("mqtt", "/".join([*prefix, "{field}"]), {name: values[""]})
            case _ if "" not in values:
                self._note("mqtt", topic, values)

    def _describe(self, topic: str, entity: dict[str, Any]) -> None:
        """ESPHome's own word for a unit, and for the limits of a number."""
        unit = entity.get("unit_of_meas", entity.get("unit_of_measurement"))
        if not (parts := re.fullmatch(r"(.+)/(sensor|number)/([^/]+)/state", topic)):
            return
        if sighting := self._seen.get(("esphome", parts[1])):
            if parts[2] == "sensor" and isinstance(unit, str):
                sighting.units[parts[3]] = unit
            elif parts[2] == "number" and parts[3] == sighting.setting.get("name"):
                self._offer(sighting, parts[3], unit, entity.get("min"), entity.get("max"))

    def _zigbee(self, name: str, payload: bytes) -> None:
        if name == "bridge/devices":
            for device, expose in _exposes(document_of(payload)):
                sighting, path = self._of("zigbee2mqtt", device), str(expose.get("property"))
                unit, access = expose.get("unit"), expose.get("access")
                is_settable = isinstance(access, int) and access & 2
                if is_settable and _INTERVAL.search(path) and str(unit).lower() in _TIME_UNITS:
                    limits = expose.get("value_min"), expose.get("value_max")
                    self._offer(sighting, path, unit, *limits)
                elif not is_settable:
                    sighting.values.setdefault(path, None)
                    sighting.units[path] = str(unit)
        elif not re.search(r"^bridge/|/(set|get|availability)(/|$)", name):
            self._note("zigbee2mqtt", name, values_of(payload))

    def _lorawan(self, levels: list[str], payload: bytes) -> None:
        if levels[1:] == ["event", "up"]:
            values, root = values_of(payload), PROFILES["chirpstack"].root
            decoded = {p.removeprefix(root): v for p, v in values.items() if p.startswith(root)}
            self._note("chirpstack", levels[0], decoded)
            self._of("chirpstack", levels[0]).label = str(values.get("deviceInfo.deviceName", ""))

    def _of(self, via: str, device: str) -> Sighting:
        new = Sighting(via, device)
        has_room = len(self._seen) < _MOST_DEVICES
        return (self._seen.setdefault if has_room else self._seen.get)((via, device), new)

    def _note(self, via: str, device: str, values: dict[str, Any]) -> None:
        known = self._of(via, device).values
        for path, value in values.items():
            if path and path == path.strip() and (path in known or len(known) < _MOST_FIELDS):
                known[path] = value

    def _offer(
        self, sighting: Sighting, name: str, unit: Any = None, least: Any = None, most: Any = None
    ) -> None:
        limits = {"least": least, "most": most}
        sighting.setting = {"name": name}
        if (known := _TIME_UNITS.get(str(unit).lower(), "s")) != "s":
            sighting.setting["unit"] = known
        sighting.setting |= {k: v for k, v in limits.items() if is_number(v) and v > 0}


def _exposes(devices: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """The numbers that Zigbee2MQTT lists for each device, whether or not it is awake."""
    for device in devices if isinstance(devices, list) else ():
        match device:
            case {"friendly_name": str(name), "definition": {"exposes": list(exposes)}}:
                for expose in exposes:
                    if isinstance(expose, dict) and expose.get("type") == "numeric":
                        yield name, expose
