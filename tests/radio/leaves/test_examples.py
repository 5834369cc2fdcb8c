"""The examples in deploy/ under node, whose output goes through the translators."""

import json
import re
import shutil
import struct
import subprocess

import pytest

from sunmesh.radio.leaves.chirpstack import ChirpStackTranslator
from sunmesh.radio.leaves.contract import Lease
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


@pytest.mark.parametrize(("intervals", "size"), [({}, 11), ({"max_interval_s": 600}, 17)])
def test_the_converter_fills_every_field_of_the_lease_that_it_sends(intervals, size):
    lease = {"plan": 7, "valid_s": 1800, "budget_uw": 500, "readings_per_day": 144} | intervals
    source = (ROOT / "deploy/zigbee2mqtt/sunmesh-leaf.mjs").read_text()
    script = f"""
        const Zcl = {{DataType: {{UINT16: 2, UINT24: 3}}}}, access = {{}};
        const presets = {{temperature() {{}}, numeric: () => ({{withUnit() {{}}}})}};
        let cluster;
        const deviceAddCustomCluster = (name, definition) => (cluster = definition);
        {re.sub(r"(?m)^import .*", "", source)}
        const command = (_, name, values) => console.log(JSON.stringify(
            cluster.commands[name].parameters.map((field) => [values[field.name], field.type])));
        await toLease.convertSet({{command}}, "lease", {lease});
    """
    packed = b"".join(value.to_bytes(width, "big") for value, width in printed(script))
    assert (packed, len(packed)) == (Lease(**lease).packed(), size)
