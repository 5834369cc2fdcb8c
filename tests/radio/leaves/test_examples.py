"""The examples in deploy/ under node, whose output goes through the translators."""

import json
import re
import shutil
import struct
import subprocess

import pytest

from sunmesh.radio.leaves.chirpstack import ChirpStackTranslator
from sunmesh.radio.leaves.zigbee2mqtt import Zigbee2MqttTranslator
from tests.radio.leaves.networks import (
    LORAWAN,
    START,
    ZIGBEE,
    at,
    lorawan_report,
    message,
    site_with,
)
from tests.samples import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("node"), reason="node is not on PATH")

# In place of the converter's imports, which only Zigbee2MQTT has.
IMPORTS = """
const Zcl = {DataType: {}}, access = {}, deviceAddCustomCluster = () => {};
const presets = {temperature() {}, numeric: () => ({withUnit() {}})};
"""


def printed(script):
    command = ["node", "--input-type=module"]
    return json.loads(subprocess.check_output(command, input=script, text=True))


def check(translation):
    telemetry, readings = (json.loads(m.payload) for m in translation.reports)
    keys = ("boot", "seq", "uptime_s", "battery_j", "harvested_j")
    assert [telemetry[key] for key in keys] == [3, 2**31, 600, 812.5, 20.5]
    assert readings["values"] == {"temperature": -4.25, "soil_moisture": None}


def test_the_codec_meets_the_contract():
    data = list(struct.pack(">HIIIIHhH", 3, 2**31, 600, 812_500, 205, 0, -425, 0xFFFF))
    codec = (ROOT / "deploy/chirpstack/codec.js").read_text()
    decoded = printed(f"{codec}\nconsole.log(JSON.stringify(decodeUplink({{bytes: {data}}})))")
    event = message(f"{LORAWAN}/event/up", lorawan_report(START) | {"object": decoded["data"]})
    check(ChirpStackTranslator(site_with()).translate(event, at(0)))


def test_the_converter_meets_the_contract():
    data = {"boot": 3, "seq": 2**31, "uptime_s": 600, "battery_mj": 812_500, "harvested_dj": 205}
    data |= {"plan": 0, "temperature": -425, "soil_moisture": 0xFFFF}
    source = (ROOT / "deploy/zigbee2mqtt/sunmesh-leaf.mjs").read_text()
    source = IMPORTS + re.sub(r"(?m)^import .*", "", source)
    state = printed(
        f"{source}\nconsole.log(JSON.stringify(fromReport.convert(0, {{data: {data}}})))"
    )
    check(Zigbee2MqttTranslator(site_with()).translate(message(ZIGBEE, state), at(0)))
