"""Who may do what, on a real Mosquitto with the shipped configuration."""

import json
import subprocess

import pytest

from deploy.installer import certificates
from tests.deploy.stack import Broker, Peer
from tests.samples import diamond_text, sunmesh_json, telemetry
from tests.servers import eventually, program

ODD = "north wall: ü"
KINDS = "telemetry", "readings", "delivery", "sensors", "allocation", "availability", "power"


def of_nodes(kinds, nodes=("a", "b", ODD)):
    return {f"sunmesh/test/nodes/{node}/{kind}" for node in nodes for kind in kinds}


REQUEST, OWN_BRIDGE = "sunmesh/test/request/reset", "sunmesh/test/bridges/gw/state"
SITE = of_nodes(KINDS) | {REQUEST, OWN_BRIDGE, "sunmesh/test/bridges/barn/state"}
SITE |= {"sunmesh/test/state", "sunmesh/test/response/reset"}
DISCOVERY = "homeassistant/sensor/sunmesh_test__a/charge/config"
ZIGBEE = {"zigbee2mqtt/barn/north wall", "zigbee2mqtt/barn/north wall/set"}
UPLINK, DOWNLINK = "application/1/device/2/event/up", "application/1/device/2/command/down"
TOPICS = SITE | ZIGBEE | {DISCOVERY, UPLINK, DOWNLINK, "elsewhere"}

# What each may write, and what it may read.
RIGHTS = {
    "controller": (SITE | ZIGBEE | {DISCOVERY, DOWNLINK}, SITE | ZIGBEE | {UPLINK}),
    "bridge-gw": (of_nodes(KINDS[:4]) | {OWN_BRIDGE}, of_nodes(["allocation", "sensors"])),
    "operator-laptop": ({REQUEST}, SITE),
    "viewer-wall": (set(), SITE | {DISCOVERY}),
    "mote-a": (of_nodes(KINDS[:2], ["a"]), of_nodes(["allocation"], ["a"])),
    "mote-north=20wall=3A=20=C3=BC": (of_nodes(KINDS[:2], [ODD]), of_nodes(["allocation"], [ODD])),
    "zigbee2mqtt-house": (ZIGBEE, ZIGBEE),
    "chirpstack-mast": ({UPLINK}, {DOWNLINK}),
}


@pytest.mark.parametrize("user", RIGHTS)
def test_a_login_writes_just_what_its_role_allows(broker, user):
    with broker.peer(user) as peer:
        assert {topic for topic in TOPICS if peer.publishes(topic)} == RIGHTS[user][0]


@pytest.mark.parametrize("user", RIGHTS)
def test_a_login_reads_just_what_its_role_allows(broker, user):
    with broker.peer("controller") as controller, broker.peer("chirpstack-mast") as chirpstack:
        for topic in RIGHTS["controller"][0]:
            controller.client.publish(topic, "{}", retain=True)
        chirpstack.client.publish(UPLINK, "{}", retain=True)
        assert controller.publishes(REQUEST)
        assert chirpstack.publishes(UPLINK)
    with broker.peer(user) as peer:
        peer.subscribe("#")
        peer.subscribe("nothing")  # Its answer comes after the retained messages.
        read = {peer.messages.get().topic for _ in range(peer.messages.qsize())}
    assert read == RIGHTS[user][1]


@pytest.mark.parametrize("login", [None, ("mote-a", "wrong"), ("controller", None)])
def test_nobody_gets_in_without_a_password(broker, login):
    peer = Peer()
    if login:
        peer.client.username_pw_set(*login)
    with peer.connected(broker.port):
        assert not peer.is_admitted


def test_the_controllers_port_takes_only_its_certificate(broker, stack, tmp_path):
    def gets_in(*options):
        address = "-h", "127.0.0.1", "-p", str(broker.controller_port)
        trust = "--cafile", stack.private / "for-pi/broker.crt"
        command = [program("mosquitto_sub"), *address, *trust, *options, "-t", "#", "-E"]
        return subprocess.run(command, capture_output=True).returncode == 0

    (namesake := tmp_path / "namesake.pem").write_text(certificates.for_client("controller"))
    real = stack.private / "for-pi/controller.pem"
    assert gets_in("--cert", real, "--key", real)
    assert not gets_in("--cert", namesake, "--key", namesake)
    assert not gets_in("-u", "mote-a", "-P", stack.secret("logins/mote-a"))


@pytest.mark.parametrize("seconds", [1, 2**33])
def test_the_certificates_hold_whatever_the_clock_says(stack, seconds):
    for name in ("for-pi/broker.crt", "mosquitto/controller.crt"):
        path = stack.private / name
        command = ["openssl", "verify", "-x509_strict", "-attime", str(seconds), "-CAfile", path]
        assert subprocess.run([*command, path], capture_output=True).returncode == 0


def test_a_motes_will_cannot_say_what_the_mote_may_not(broker, stack):
    with broker.peer("viewer-wall") as viewer:
        viewer.subscribe("#")
        for topic in ("sunmesh/test/state", "sunmesh/test/nodes/a/readings"):
            mote = Peer()
            mote.client.username_pw_set("mote-a", stack.secret("logins/mote-a"))
            mote.client.will_set(topic, "{}")
            with mote.connected(broker.port):
                mote.client.socket().shutdown(2)
        assert viewer.messages.get(timeout=30).topic == "sunmesh/test/nodes/a/readings"


def test_a_login_is_added_and_ended_while_the_broker_runs(own_stack, tmp_path):
    def admits(password):
        peer = Peer()
        peer.client.username_pw_set("mote-new", password)
        with peer.connected(broker.port):
            return peer.is_admitted

    with Broker(tmp_path / "broker", own_stack.init()) as broker:
        said = own_stack.setup("add", "mote", "new").stdout
        password = own_stack.secret("logins/mote-new")
        assert password not in said
        broker.reload()
        eventually(lambda: admits(password))
        with broker.peer("mote-new") as mote, broker.peer("controller") as controller:
            own_stack.setup("remove", "mote", "new")
            broker.reload()
            eventually(lambda: not mote.client.is_connected())
            assert controller.publishes(REQUEST)
        assert not admits(password)


def test_the_gateway_works_in_its_role_and_nobody_takes_its_queue(broker, daemon, tmp_path):
    def report(seq):
        with broker.peer("mote-a", client_id="sunmesh-test-controller") as mote:
            message = json.dumps(telemetry(seq, uptime_s=60 * seq, harvested_j=seq))
            assert mote.publishes("sunmesh/test/nodes/a/telemetry", message)

    def await_topics(viewer, *wanted):
        missing = set(wanted)
        while missing:
            missing.discard(viewer.messages.get(timeout=60).topic)

    top, tables = 'solver = "warm"', f"{broker.controller_table}\n[home_assistant]"
    with broker.peer("viewer-wall") as viewer:
        viewer.subscribe("#")
        daemon.start(diamond_text(0.3, top, tables))
        await_topics(viewer, "sunmesh/test/state", DISCOVERY)
        report(1)
        await_topics(viewer, *of_nodes(KINDS[4:], ["a"]))
    (laptop := tmp_path / "laptop.toml").write_text(
        diamond_text(tables=broker.table_of("operator-laptop"))
    )
    assert sunmesh_json("weight", laptop, "a", 2)["weight"] == 2
    assert "closed the connection" not in daemon.log

    daemon.kill()
    report(2)
    broker.restart()
    report(3)
    daemon.start()
    eventually(lambda: [point.fields["seq"] for point in daemon.points("telemetry")] == [1, 2, 3])
    assert "check its ACL" not in daemon.log
