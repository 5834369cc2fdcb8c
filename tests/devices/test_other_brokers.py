from msgspec.structs import replace

from sunmesh.devices.translator import device_translators
from sunmesh.radio.leaves.service import leaf_links
from tests.devices.wakings import SITE, WELL, frame_listed, shed, well
from tests.radio.leaves.networks import APPLICATION, START, allocation
from tests.radio.leaves.test_service import listening
from tests.samples import site_from, sunmesh_json
from tests.servers import Mosquitto, eventually

NODES = "sunmesh/devices/nodes"


def linked(text):
    site = site_from(text)
    return leaf_links(replace(site, nodes={}), device_translators(site))


def test_a_device_is_heard_and_answered_on_chirpstacks_own_broker(mosquitto, tmp_path):
    with Mosquitto(tmp_path / "other") as other:
        text = SITE.replace("mqtt://127.0.0.1:1883", mosquitto.url)
        text += f'[chirpstack]\nurl = "{other.url}"\napplication_id = "{APPLICATION}"'
        for node in ("well", "hive"):  # The last one's setting shows that all have come.
            mosquitto.publish(f"{NODES}/{node}/allocation", allocation(START, rate=0.1), "-r")
        with (
            listening(mosquitto.url) as ours,
            listening(other.url) as theirs,
            linked(text) as links,
        ):
            eventually(lambda: links.subscribed and ours.on("devices/hive/config"))
            (uplink,) = well()
            other.publish(uplink.topic, uplink.payload)
            assert eventually(lambda: ours.on(f"{NODES}/well/telemetry"))[0]["battery_mv"] == 3694
            assert eventually(lambda: theirs.on(f"{WELL}/command/down"))[0]["data"] == "AQACWA=="


def test_discovery_listens_on_zigbee2mqtts_own_broker_too(mosquitto, tmp_path):
    with Mosquitto(tmp_path / "other") as other:
        for broker, messages in ((mosquitto, shed()), (other, frame_listed())):
            for each in messages:
                broker.publish(each.topic, each.payload, "-r")
        (path := tmp_path / "site.toml").write_text(
            f'name = "s"\nmqtt.url = "{mosquitto.url}"\nzigbee2mqtt.url = "{other.url}"'
        )
        found = sunmesh_json("node", "discover", path, "--seconds", 1)
    assert list(found["nodes"]) == ["shed", "garden-cold-frame"]
