"""A site with a leaf on each network, and those networks' messages as they are documented."""

import json
from datetime import UTC, datetime, timedelta

from sunmesh.control.effects import Now, nanoseconds
from sunmesh.mqtt.messages import Message
from sunmesh.site.schema import ChirpStack, Mqtt, Node, Site, Zigbee2Mqtt
from tests.samples import telemetry

START = datetime(2026, 6, 1, 12, tzinfo=UTC)
APPLICATION = "17c82e96-be03-4f38-aef3-f83d48582d97"
EUI = "a84041ffff00beef"
ZIGBEE = "zigbee2mqtt/barn/north wall"
LORAWAN = f"application/{APPLICATION}/device/{EUI}"


def site_with(url=None, foreign_url=None, **nodes):
    leaves = {
        "z": Node(via="zigbee2mqtt", device="barn/north wall"),
        "c": Node(via="chirpstack", device=EUI.upper()),
    }
    return Site(
        "test",
        {"gw": Node(mains=True, sink=True), **(nodes or leaves)},
        mqtt=Mqtt(url),
        zigbee2mqtt=Zigbee2Mqtt(foreign_url),
        chirpstack=ChirpStack(foreign_url, application_id=APPLICATION),
    )


def at(seconds):
    return Now(seconds, nanoseconds(START + timedelta(seconds=seconds)))


def message(topic, payload, retained=False):
    return Message(topic, json.dumps(payload).encode(), retained)


def allocation(time, plan=1, rate=2.0, budget_j=0.6, **more):
    lease = {"plan": plan, "issued_at": time.isoformat(), "slot_s": 60, "valid_s": 1800}
    return {**lease, "budget_j": budget_j, "rates": {"any": rate}, "routes": {}, **more}


def zigbee_report(time, **values):
    values = {**telemetry(**values), "time": time.isoformat()}
    return {**values, "action": "report", "reported": list(values), "linkquality": 87}


def lorawan_report(time, **values):
    doubles = {k: float(v) if type(v) is int else v for k, v in telemetry(**values).items()}
    return {
        "deduplicationId": "3ac7e3c4-4401-4b8d-9386-a5c902f9202d",
        "time": time.strftime("%Y-%m-%dT%H:%M:%S.%f000+00:00"),
        "deviceInfo": {"applicationId": APPLICATION, "devEui": EUI},
        "fPort": 10,
        "data": "AA==",
        "object": doubles,
        "rxInfo": [{"rssi": -97, "snr": 6.5}],
    }


def unpacked(data):
    spans = {"plan": (0, 2), "valid_s": (2, 5), "budget_uw": (5, 8), "readings_per_day": (8, 11)}
    assert len(data) in (11, 17)
    if data[11:]:
        spans |= {"max_interval_s": (11, 14), "min_interval_s": (14, 17)}
    return {name: int.from_bytes(data[a:b], "big") for name, (a, b) in spans.items()}
