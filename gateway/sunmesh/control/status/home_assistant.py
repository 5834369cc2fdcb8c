"""Home Assistant's MQTT discovery: each mote is a device with battery, harvest and availability."""

import math
import re
from collections.abc import Iterator
from typing import Any

from sunmesh.control.status.site_status import NodeStatus
from sunmesh.mqtt import topics
from sunmesh.mqtt.messages import Message, encode
from sunmesh.site.schema import Site

_ENTITIES = {  # Component, name and device class.
    "charge": ("sensor", "Battery", "battery"),
    "battery": ("sensor", "Stored energy", "energy_storage"),
    "harvest": ("sensor", "Harvest", "power"),
    "online": ("binary_sensor", "Online", "connectivity"),
}
_VALUES = {  # Key in `power`, and unit.
    "charge": ("charge_percent", "%"),
    "battery": ("battery_wh", "Wh"),
    "harvest": ("harvest_w", "W"),
}
_STATE = "{{ value_json.state }}"


def discovery(site: Site, name: str) -> Iterator[Message]:
    """The entities of one node. For one that is gone, or on mains, these messages remove them."""
    if site.home_assistant is None:
        return
    node, device = site.nodes.get(name), f"sunmesh_{_slug(site.name)}__{_slug(name)}"
    for entity, (component, _, _) in _ENTITIES.items():
        payload = b""
        if node and not node.mains and (entity != "charge" or math.isfinite(node.capacity_j)):
            about = {"identifiers": [device], "name": node.label or name, "model": "sunmesh mote"}
            config = {"unique_id": f"{device}__{entity}", "device": about}
            payload = encode(config | _entity(topics.Topics(site.name), name, entity))
        topic = f"{site.home_assistant.discovery_prefix}/{component}/{device}/{entity}/config"
        yield Message(topic, payload, retained=True)


def power(site: Site, node: NodeStatus) -> Message:
    """The values of a node's sensors, in units that Home Assistant knows."""

    def scaled(value: float | None, factor: float) -> float | None:
        return None if value is None else float(f"{value * factor:.4g}")

    values = {
        "charge_percent": scaled(node.charge, 100),
        "battery_wh": scaled(node.battery_j, 1 / 3600),
        "harvest_w": scaled(node.harvest_j, 1 / site.slot_s),
    }
    return Message(topics.Topics(site.name).node(node.id, topics.POWER), encode(values), True)


def _entity(names: topics.Topics, node: str, entity: str) -> dict[str, Any]:
    _, name, device_class = _ENTITIES[entity]
    config: dict[str, Any] = {"name": name, "device_class": device_class}
    availability, needs = names.node(node, topics.AVAILABILITY), [names.state]
    if entity == "online":
        config |= {"state_topic": availability, "value_template": _STATE}
        config |= {"payload_on": "online", "payload_off": "offline"}
    else:
        needs.append(availability)
        key, unit = _VALUES[entity]
        config |= {
            "unit_of_measurement": unit,
            "state_class": "measurement",
            "state_topic": names.node(node, topics.POWER),
            "value_template": f"{{{{ value_json.{key} }}}}",
        }
    return config | {
        "availability": [{"topic": topic, "value_template": _STATE} for topic in needs],
        "availability_mode": "all",
    }


def _slug(name: str) -> str:
    """In the few characters that a discovery topic allows, and different for different names."""
    return re.sub("[^A-Za-z0-9-]", lambda other: "_" + other[0].encode().hex("_"), name)
