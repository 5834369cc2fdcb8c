"""What each device of `deploy/examples/devices.toml` publishes when it wakes.

| Device | The form is that of |
|---|---|
| shed | ESPHome 2026.6.5: `mqtt_sensor.cpp`, `mqtt_number.cpp` and `mqtt_component.cpp` |
| pond | Tasmota: the log in its manual's DeepSleep page, and `xdrv_29_deepsleep.ino` |
| frame | Zigbee2MQTT 2.14.1: `publishEntityState`, for an EFEKTA_T1_v2_LR |
| well | ChirpStack 4: `integration.proto`, with the object of Dragino's LSN50 codec |
"""

import json
from datetime import UTC, datetime

from sunmesh.mqtt.messages import Message
from tests.samples import EXAMPLES

SITE = (EXAMPLES / "devices.toml").read_text()
POND, FRAME = "tasmota_58DAD9", "zigbee2mqtt/garden/cold frame"
WELL = "application/17c82e96-be03-4f38-aef3-f83d48582d97/device/a84041ffff00beef"


def said(topic, payload, retained=False):
    text = payload if isinstance(payload, str) else json.dumps(payload, separators=(",", ":"))
    return Message(topic, text.encode(), retained)


def shed(volts="3.912", air_c="21.37"):
    def entity(kind, name, **keys):
        config = {"name": name, "stat_t": f"shed/{kind}/{name}/state", "avty_t": "shed/status"}
        return said(f"homeassistant/{kind}/shed/{name}/config", config | keys, True)

    return [
        said("shed/status", "online", True),
        entity("sensor", "battery_voltage", unit_of_meas="V", dev_cla="voltage"),
        entity("number", "sleep_duration", unit_of_meas="s", min=15, max=86400, step=1),
        said("shed/number/sleep_duration/state", "600.000000", True),
        said("shed/sensor/temperature/state", air_c, True),
        said("shed/debug", "\x1b[0;36m[D][sensor:093]: 'Humidity': Sending state\x1b[0m", True),
        said("shed/sensor/battery_voltage/state", volts, True),
        said("shed/sensor/humidity/state", "48.20", True),
        said("shed/status", "offline", True),
    ]


def pond(volts=3.984, air_c=19.9):
    time = {"Time": "2026-06-01T13:08:48"}
    state = {"Uptime": "0T00:00:14", "UptimeSec": 14, "Heap": 24, "Wifi": {"AP": 1, "RSSI": 100}}
    sensors = {
        "AM2301": {"Temperature": air_c, "Humidity": 73.5},
        "INA219": {"Id": 40, "Voltage": volts, "Current": 0.082, "Power": 0.327},
        "TempUnit": "C",
    }
    return [
        said(f"tele/{POND}/LWT", "Online", True),
        said(f"tele/{POND}/INFO3", {"Info3": {"RestartReason": "Deep-Sleep Wake"}}),
        said(f"tele/{POND}/STATE", time | state),
        said(f"tele/{POND}/SENSOR", time | sensors),
        said(f"tele/{POND}/LWT", "Offline", True),
    ]


def frame(percent=80, soil_c=11.25, **more):
    """Each cluster's report brings the whole cache, so the first has an old charge."""
    cache = {"battery": 99, "battery_low": False, "linkquality": 87, "reading_interval": 30}
    cache |= {"temperature": soil_c, "voltage": 4000, **more}
    return [said(FRAME, cache), said(FRAME, cache | {"battery": percent})]


def frame_listed():
    exposes = [
        {"type": "numeric", "property": "temperature", "unit": "°C", "access": 1},
        {"type": "numeric", "property": "battery", "unit": "%", "access": 5},
        {"type": "numeric", "property": "voltage", "unit": "mV", "access": 5},
        {"type": "binary", "property": "battery_low", "access": 1},
        {"type": "numeric", "property": "reading_interval", "unit": "sec", "access": 3}
        | {"value_min": 10, "value_max": 360},
    ]
    devices = [
        {"friendly_name": "Coordinator", "type": "Coordinator", "definition": None},
        {"friendly_name": "garden/cold frame", "definition": {"exposes": exposes}},
    ]
    return [said("zigbee2mqtt/bridge/devices", devices, True)]


def well(volts=3.694, air_c=14.3, time=None, **more):
    time = (time or datetime.now(UTC)).strftime("%Y-%m-%dT%H:%M:%S.%f000+00:00")
    event = {
        "deduplicationId": "3ac7e3c4-4401-4b8d-9386-a5c902f9202d",
        "time": time,
        "deviceInfo": {"deviceName": "Old well", "devEui": "a84041ffff00beef"},
        "fCnt": 2,
        "fPort": 2,
        "data": "Dm4AAAEPAACPAac=",
        "object": {"BatV": volts, "Door_status": "OPEN", "Hum_SHT": "42.3", "TempC_SHT": air_c},
        "rxInfo": [{"gatewayId": "0016c001f153a14c", "nsTime": time, "rssi": -97, "snr": 6.5}],
    }
    return [said(f"{WELL}/event/up", event | more)]


def hive(payload='{"vbat":3871,"scale":{"g":41250},"rssi":-70}'):
    return [said("devices/hive/state", payload)]


WAKINGS = {"shed": shed, "pond": pond, "frame": frame, "well": well, "hive": hive}
