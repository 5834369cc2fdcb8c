"""The example's devices, `sunmesh run` and Mosquitto, each with its login under the shipped ACL."""

import json
from base64 import b64decode
from types import SimpleNamespace

import pytest

from tests.daemons import Daemon, status_of
from tests.deploy.stack import Broker, Stack
from tests.devices.wakings import FRAME, POND, SITE, WAKINGS, WELL, frame_listed
from tests.samples import sunmesh_json
from tests.servers import eventually

pytestmark = pytest.mark.xdist_group("devices")

LOGINS = {
    "shed": ("esphome", "shed"),
    "pond": ("tasmota", POND),
    "frame": ("zigbee2mqtt", "house"),
    "well": ("chirpstack", "mast"),
    "hive": ("device", "hive"),
}
LISTENS_ON = {
    "shed": "shed/number/sleep_duration/command",
    "pond": f"cmnd/{POND}/DeepSleepTime",
    "frame": f"{FRAME}/set",
    "well": f"{WELL}/command/down",
    "hive": "devices/hive/config",
}


def wake(broker, name, messages, is_answered=False):
    """Connect, report and leave. Gives what it was told meanwhile."""
    with broker.peer("-".join(LOGINS[name])) as device:
        device.subscribe(LISTENS_ON[name])
        for each in messages:
            device.client.publish(each.topic, each.payload, 1, each.retained)
            assert not device._answer().is_failure, each.topic
        return device.messages.get(timeout=30) if is_answered else None


@pytest.fixture(scope="module")
def site(services, tmp_path_factory):
    """Each has woken once, and been planned. Floor and ceiling are one, and fix its interval."""
    folder = tmp_path_factory.mktemp("devices")
    stack, daemon = Stack(folder / "clone").init(*LOGINS.values()), Daemon(folder)
    with Broker(folder / "broker", stack) as broker:
        head = f'name = "devices"\nslot_s = 0.3\nweb.enabled = false\n{broker.controller_table}'
        nodes = SITE[SITE.index("[defaults]") :].replace("_s = 3600", "_s = 360")
        daemon.start(head + nodes.replace("min_interval_s = 60", "min_interval_s = 360"))
        try:
            eventually(lambda: daemon.log.count("Connected to the broker") == 3)
            # The wait for the last one's report also parts each waking from the next.
            for name in ("shed", "pond", "well", "hive", "frame"):
                wake(broker, name, WAKINGS[name]())
            eventually(lambda: len({p.tags["node"] for p in daemon.points("allocations")}) == 5)
            nodes = {node["id"]: node for node in status_of(daemon.site_file)["site"]["nodes"]}
            yield SimpleNamespace(broker=broker, daemon=daemon, head=head, nodes=nodes)
        finally:
            daemon.kill()
            print(daemon.log)
    assert "Traceback" not in daemon.log


@pytest.mark.parametrize(
    ("name", "charge", "readings"),
    [
        ("shed", {"battery_mv": 3912}, {"air_c": 21.37, "humidity": 48.2}),
        ("pond", {"battery_mv": 3984}, {"air_c": 19.9}),
        ("frame", {"charge": pytest.approx(0.8)}, {"soil_c": 11.25}),
        ("well", {"battery_mv": 3694}, {"air_c": 14.3}),
        ("hive", {"battery_mv": 3871}, {"weight_kg": 41.25}),
    ],
)
def test_a_waking_gives_readings_and_a_budget(site, name, charge, readings):
    node = site.nodes[name]
    assert {key: node[key] for key in charge} == charge
    assert node["state"] == "online"
    assert node["budget_j"] > 0
    points = [point for point in site.daemon.points("readings") if point.tags["node"] == name]
    assert {point.tags["sensor"]: point.fields["value"] for point in points} == readings


@pytest.mark.parametrize(
    ("name", "payload", "was_kept"),
    [
        ("shed", b"360", True),
        ("pond", b"360", False),
        ("frame", b'{"reading_interval": 360}', False),
        ("hive", b'{"sleep_ms": 360000}', True),
    ],
)
def test_a_device_that_slept_finds_its_setting_when_it_wakes(site, name, payload, was_kept):
    told = wake(site.broker, name, WAKINGS[name](), is_answered=True)
    assert (told.payload, told.retain) == (payload, was_kept)


def test_an_uplink_is_answered_with_an_item_for_chirpstacks_queue(site):
    item = json.loads(wake(site.broker, "well", WAKINGS["well"](), is_answered=True).payload)
    assert (item["devEui"], item["fPort"]) == ("a84041ffff00beef", 2)
    assert b64decode(item["data"]).hex() == "01000168"


def test_discovery_sees_through_the_controllers_acl(site, tmp_path):
    wake(site.broker, "frame", frame_listed())
    (path := tmp_path / "site.toml").write_text(site.head)
    nodes = sunmesh_json("node", "discover", path, "--seconds", 1)["nodes"]
    assert nodes["shed"]["setting"] == "sleep_duration"
    assert "garden-cold-frame" in nodes


@pytest.mark.parametrize("name", ["shed", "pond", "hive"])
def test_a_device_cannot_speak_for_another(site, name):
    others = {WAKINGS[other]()[-1].topic for other in WAKINGS if other != name}
    others |= {topic for other, topic in LISTENS_ON.items() if other != name}
    with site.broker.peer("-".join(LOGINS[name])) as device:
        assert not any(map(device.publishes, [*others, "sunmesh/devices/nodes/well/telemetry"]))
