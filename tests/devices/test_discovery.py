import tomllib
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from sunmesh.devices.discovery import Survey
from sunmesh.devices.proposal import proposal
from sunmesh.site.loading import parse_site
from tests.devices.wakings import SITE, WAKINGS, frame_listed, said
from tests.samples import diamond_text, site_from, sunmesh
from tests.servers import free_port

EMPTY = 'name = "devices"\n'
EVERYTHING = [*frame_listed(), *(each for waking in WAKINGS.values() for each in waking())]


def discovered(messages, text=EMPTY):
    site = parse_site(text, Path("site.toml"), may_be_empty=True)
    survey = Survey(site)
    for message in messages:
        survey.take(site.mqtt, message)
    return proposal(text, Path("site.toml"), survey.sightings())


def test_each_kind_is_found_with_its_charge_and_its_setting():
    nodes = discovered(EVERYTHING).nodes
    found = {
        name: (node["via"], next(iter(node["fields"].items())), node.get("setting"))
        for name, node in nodes.items()
    }
    assert found == {
        "shed": (
            "esphome",
            ("battery_v", "battery_voltage"),
            {"name": "sleep_duration", "least": 15, "most": 86400},
        ),
        "tasmota_58DAD9": ("tasmota", ("battery_v", "INA219.Voltage"), "DeepSleepTime"),
        "garden-cold-frame": (
            "zigbee2mqtt",
            ("battery_percent", "battery"),
            {"name": "reading_interval", "least": 10, "most": 360},
        ),
        "Old-well": ("chirpstack", ("battery_v", "BatV"), None),
        "devices-hive-state": ("mqtt", ("battery_mv", "vbat"), None),
    }


def test_the_lines_load_as_printed_and_are_not_proposed_twice():
    for text in (EMPTY, diamond_text()):
        found = discovered(EVERYTHING, text)
        assert tomllib.loads(found.text)["nodes"] == found.nodes
        assert site_from(text + found.text).devices == list(found.nodes)
        assert discovered(EVERYTHING, text + found.text).nodes == {}
    assert discovered(EVERYTHING, SITE).nodes == {}


def test_the_lines_suit_a_site_with_flows_and_a_floor_of_its_own():
    text = diamond_text(tables='[defaults]\nmax_interval_s = 600\n[[flows]]\nsource = "c"')
    site = site_from(text + discovered(WAKINGS["shed"](), text).text)
    assert (site.paced, site.nodes["shed"].max_interval_s) == (["shed"], 600)


def test_a_sleeping_zigbee_device_is_found_by_the_bridges_list():
    (node,) = discovered(frame_listed()).nodes.values()
    assert node["fields"]["battery_percent"] == "battery"


def test_a_sketch_with_a_topic_for_each_value_is_one_device():
    (node,) = discovered([said("roof/batt", "3.9"), said("roof/wind", "4")]).nodes.values()
    assert node["topic"] == "roof/{field}"
    assert node["fields"] == {"battery_v": "batt", "wind": "wind"}


def test_what_has_no_battery_is_named_and_left_out():
    found = discovered([said("zigbee2mqtt/plug", {"voltage": 231, "power": 40})])
    assert found.text == ""
    assert found.left_out == ["zigbee2mqtt 'plug': no sign of charge among 'voltage', 'power'"]


WORDS = st.text(min_size=1, max_size=12) | st.sampled_from(
    ["any", 'a"\n[mqtt]', "\x1b[2J", "{device}", "Battery V", "uptime", "a\\", "Time ", "x" * 300]
)


@given(WORDS, WORDS, WORDS)
def test_whatever_a_device_calls_things_the_lines_are_those_of_one_node(device, field, label):
    values = {field: 1, "vbat": 3.9}
    uplink = {"deviceInfo": {"deviceName": label}, "object": values}
    messages = [
        said(f"own/{device}", values),
        said(f"zigbee2mqtt/{device}", values),
        said(f"{device}/sensor/{field}/state", "1"),
        said(f"{device}/sensor/battery/state", "3.9"),
        said("application/1/device/a84041ffff00beef/event/up", uplink),
    ]
    found = discovered(messages)
    assert tomllib.loads(found.text) == {"nodes": found.nodes}
    assert site_from(EMPTY + found.text).devices == list(found.nodes)
    assert "".join([*found.text.split("\n"), *found.left_out]).isprintable()


def test_the_command_finds_a_sleeping_node_by_what_the_broker_kept(mosquitto, tmp_path):
    for message in WAKINGS["shed"]():
        mosquitto.publish(message.topic, message.payload, "-r")
    (path := tmp_path / "site.toml").write_text(text := f'{EMPTY}mqtt.url = "{mosquitto.url}"')
    done = sunmesh("node", "discover", path, "--seconds", 1)
    assert "Found 1 new device" in done.stderr
    path.write_text(text + done.stdout)
    assert "is fine" in sunmesh("check", path).stdout


def test_the_command_says_so_if_the_broker_is_away(tmp_path):
    (path := tmp_path / "site.toml").write_text(
        f'{EMPTY}mqtt.url = "mqtt://127.0.0.1:{free_port()}"'
    )
    done = sunmesh("node", "discover", path)
    assert (done.returncode, done.stdout) == (1, "")
    assert "cannot be reached" in done.stderr
