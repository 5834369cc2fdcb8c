"""ChirpStack v4's JSON events to sunmesh's messages and back, without I/O.

Over MQTT a downlink can be queued but not replaced. So each is meant for the receive window of the
uplink that it answers and expires soon after, and no other is queued until it has left or expired.
"""

import re
import uuid
from base64 import b64encode
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from msgspec import Struct

from sunmesh.control.effects import Now
from sunmesh.control.intake.order.mote_clock import GATEWAYS_CLOCK
from sunmesh.errors import SiteError
from sunmesh.mqtt.messages import Message, MessageError, Report, decode, encode
from sunmesh.mqtt.reports import loose_object, report_of
from sunmesh.mqtt.topics import Topics
from sunmesh.radio.leaves.contract import Uplink, uplink_of
from sunmesh.radio.leaves.leaf import Leaf, Translation
from sunmesh.site.schema import Site

_QUEUED_S = 15.0
_AGREE = timedelta(seconds=30)


class _TxAck(Struct, rename="camel"):
    queue_item_id: str = ""


@dataclass
class _Device:
    leaf: Leaf
    eui: str
    topic: str
    queued: str | None = None
    """The id of the last downlink, until ChirpStack tells that it has left."""
    expires_s: float = 0.0


class ChirpStackTranslator:
    def __init__(self, site: Site) -> None:
        if site.chirpstack is None:
            raise SiteError("chirpstack: missing; add the table, with its application_id")
        application = site.chirpstack.application_id.lower()
        if re.search(r"[+#/\0]", application):
            raise SiteError("chirpstack.application_id: not an id; copy the application's UUID")
        self._f_port = site.chirpstack.f_port
        self._devices: dict[str, _Device] = {}
        for name, node in site.nodes.items():
            if node.via == "chirpstack":
                eui = (node.device or "").lower()
                if not re.fullmatch(r"[0-9a-f]{16}", eui):
                    raise SiteError(f"nodes.{name}.device: not a DevEUI; write its 16 hex digits")
                topic = f"application/{application}/device/{eui}"
                self._devices[topic] = _Device(Leaf(name, Topics(site.name)), eui, topic)
        self.leaves = [device.leaf for device in self._devices.values()]
        self.subscriptions = [
            f"{t}/event/{kind}" for t in self._devices for kind in ("up", "txack")
        ]

    def translate(self, message: Message, now: Now) -> Translation:
        topic, _, kind = message.topic.rpartition("/event/")
        device = self._devices.get(topic)
        if device is None or message.retained or not message.payload:
            return Translation()
        if kind == "up":
            with device.leaf.counting_drops():
                return self._up(device, message, now)
        if kind == "txack" and decode(message.payload, _TxAck).queue_item_id == device.queued:
            device.queued = None
        return Translation()

    def _up(self, device: _Device, message: Message, now: Now) -> Translation:
        event = loose_object(message.payload)
        info, decoded = event.get("deviceInfo"), event.get("object")
        if not isinstance(info, dict) or str(info.get("devEui")).lower() != device.eui:
            raise MessageError("`deviceInfo.devEui` is not the topic's")
        if event.get("fPort") != self._f_port:  # MAC commands, or another application of it.
            return Translation()
        if not decoded or not isinstance(decoded, dict):
            raise MessageError("it lacks `object`; check the codec of the device's profile")
        time, is_servers, faults = _dated(event)
        uplink = uplink_of(decoded | {"time": time}, faults)
        if not (reports := device.leaf.take(uplink, now, message.duplicate)):
            return Translation()
        return Translation(reports, self._downlink(device, uplink, now, is_servers))

    def _downlink(
        self, device: _Device, uplink: Uplink, now: Now, is_servers: bool
    ) -> Message | None:
        """If the uplink's time `is_servers`, it tells by which clock the downlink will expire."""
        if device.queued and now.monotonic_s < device.expires_s:
            return None
        lease = device.leaf.answer(uplink, now, missed=bool(device.queued), transit_s=_QUEUED_S)
        if lease is None:
            return None
        device.queued, device.expires_s = str(uuid.uuid4()), now.monotonic_s + _QUEUED_S
        ahead_s = device.leaf.clock_ahead_s if is_servers else 0.0
        command = {
            "id": device.queued,
            "devEui": device.eui,
            "confirmed": False,
            "fPort": self._f_port,
            "data": b64encode(lease.packed()).decode(),
            "expiresAt": now.wall + timedelta(seconds=_QUEUED_S + ahead_s),
        }
        return Message(f"{device.topic}/command/down", encode(command))


def _dated(event: dict[str, Any]) -> tuple[Any, bool, list[str]]:
    """An uplink's time, whether that is by the server's clock, and what was wrong.

    `time` comes from a LoRaWAN gateway if that has a clock, and `nsTime` from ChirpStack's host.
    """
    receptions = event.get("rxInfo")
    told = receptions if isinstance(receptions, list) else []
    stamps = (_time(each.get("nsTime")) for each in told if isinstance(each, dict))
    if not (servers := min(filter(None, stamps), default=None)):
        return event.get("time"), False, []
    time = _time(event.get("time"))
    is_off = time and abs(time - servers) > _AGREE
    return servers, True, [GATEWAYS_CLOCK] if is_off else []


def _time(text: Any) -> datetime | None:
    return report_of({"time": text}, Report).time
