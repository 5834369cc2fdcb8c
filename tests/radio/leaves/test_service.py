import json
import sys
import threading
from base64 import b64decode
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from sunmesh.mqtt.client import BrokerClient, Delivery
from sunmesh.radio.leaves.service import leaf_links
from sunmesh.site.schema import Mqtt, Node
from tests.radio.leaves.networks import (
    LORAWAN,
    ZIGBEE,
    allocation,
    lorawan_report,
    message,
    site_with,
    unpacked,
    zigbee_report,
)
from tests.servers import Mosquitto, Server, eventually

NODES = "sunmesh/test/nodes"


class Listener:
    def __init__(self, url):
        self.arrivals = []
        self.client = BrokerClient(Mqtt(url), "listener", ["#"], self.take, durable=False)

    def take(self, arrival):
        self.arrivals.append(arrival)
        if isinstance(arrival, Delivery):
            self.client.acknowledge(arrival)

    def on(self, topic):
        messages = [a.message for a in list(self.arrivals) if isinstance(a, Delivery)]
        return [json.loads(m.payload) for m in messages if m.topic == topic]


@contextmanager
def listening(url):
    listener = Listener(url)
    listener.client.start()
    try:
        eventually(lambda: listener.arrivals)
        yield listener
    finally:
        listener.client.close()


@contextmanager
def linked(site):
    with leaf_links(site) as links:
        eventually(lambda: links.subscribed)
        yield links


class Embedded(Server):
    """In a process of its own: amqtt can leave a socket open when it stops, which would warn."""

    def command(self):
        script = (
            "import signal; from sunmesh.mqtt.embedded_broker import embedded_broker\n"
            f"with embedded_broker('127.0.0.1:{self.port}'): signal.pause()"
        )
        return [sys.executable, "-c", script]


@pytest.fixture(params=[pytest.param(Mosquitto, marks=pytest.mark.services), Embedded])
def url(request, tmp_path):
    with request.param(tmp_path / "broker") as broker:
        yield f"mqtt://127.0.0.1:{broker.port}"


def now():
    return datetime.now(UTC)


def test_a_site_without_such_motes_starts_nothing():
    before = set(threading.enumerate())
    with leaf_links(site_with(a=Node())) as links:
        assert links is None
        assert set(threading.enumerate()) <= before


def test_reports_go_up_and_plans_come_down_on_both_networks(url):
    with listening(url) as heard, linked(site_with(url)):
        for node in "zc":
            heard.client.publish(message(f"{NODES}/{node}/allocation", allocation(now()), True))
        seqs = iter(range(1, 10**6))

        def report_until_answered():
            seq = next(seqs)
            heard.client.publish(message(ZIGBEE, zigbee_report(now(), seq=seq, soil=0.3)))
            up = lorawan_report(now(), seq=seq, soil=0.4)
            heard.client.publish(message(f"{LORAWAN}/event/up", up))
            return heard.on(f"{ZIGBEE}/set") and heard.on(f"{LORAWAN}/command/down")

        down = eventually(report_until_answered)[0]
        assert unpacked(b64decode(down["data"]))["readings_per_day"] == 2880
        assert heard.on(f"{ZIGBEE}/set")[0]["lease"]["budget_uw"] == 10_000
        for node, soil in (("z", 0.3), ("c", 0.4)):
            readings = eventually(lambda node=node: heard.on(f"{NODES}/{node}/readings"))
            assert readings[0]["values"] == {"soil": soil}
            assert heard.on(f"{NODES}/{node}/telemetry")[0]["battery_j"] == 500


def test_a_retained_report_is_not_forwarded(mosquitto):
    mosquitto.publish(ZIGBEE, zigbee_report(now(), seq=1), "-r")
    with listening(mosquitto.url) as heard, linked(site_with(mosquitto.url)):
        mosquitto.publish(ZIGBEE, zigbee_report(now(), seq=2))
        assert eventually(lambda: heard.on(f"{NODES}/z/telemetry"))[0]["seq"] == 2


def test_a_flood_of_rubbish_is_counted_briefly_logged_and_survived(mosquitto, caplog):
    with listening(mosquitto.url) as heard, linked(site_with(mosquitto.url)) as links:
        for topic in (ZIGBEE, f"{LORAWAN}/event/up", f"{NODES}/z/allocation") * 25:
            heard.client.publish(message(topic, "rubbish"))
        heard.client.publish(message(ZIGBEE, zigbee_report(now())))
        eventually(lambda: heard.on(f"{NODES}/z/telemetry") and links.rejected == 75)
    assert caplog.text.count("Dropped a message") == 10


def test_an_uplink_stays_with_its_broker_until_the_sites_has_taken_it(mosquitto, tmp_path):
    with Mosquitto(tmp_path / "foreign") as foreign:
        site = site_with(mosquitto.url, foreign.url)
        with linked(site) as links:
            mosquitto.stop()
            foreign.publish(ZIGBEE, zigbee_report(now(), seq=7))
            eventually(lambda: links.waiting)
        mosquitto.start()
        with listening(mosquitto.url) as heard:
            with linked(site) as links:
                assert eventually(lambda: heard.on(f"{NODES}/z/telemetry"))[0]["seq"] == 7
                # Once this one is through, the acknowledgement of the first has left.
                foreign.publish(ZIGBEE, zigbee_report(now(), seq=8))
                eventually(lambda: len(heard.on(f"{NODES}/z/telemetry")) == 2)
            with linked(site):
                foreign.publish(ZIGBEE, zigbee_report(now(), seq=9))
                eventually(lambda: heard.on(f"{NODES}/z/telemetry")[-1]["seq"] == 9)
            assert [t["seq"] for t in heard.on(f"{NODES}/z/telemetry")].count(7) == 1


def test_uplinks_stop_waiting_when_the_sites_broker_returns(mosquitto, tmp_path):
    with (
        Mosquitto(tmp_path / "foreign") as foreign,
        linked(site_with(mosquitto.url, foreign.url)) as links,
    ):
        mosquitto.stop()
        for seq in (1, 2):
            foreign.publish(ZIGBEE, zigbee_report(now(), seq=seq))
        eventually(lambda: links.waiting == 2)
        mosquitto.start()
        eventually(lambda: links.waiting == 0)
