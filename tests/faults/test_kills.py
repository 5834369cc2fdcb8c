import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.daemons import status_of
from tests.samples import sunmesh
from tests.servers import eventually

MOTES = [f"m{number}" for number in range(20)]
KILLS, MESSAGES_PER_S = 50, 200


def write_site(path, name, broker, influxdb):
    path.write_text(f"""
        name = "{name}"
        slot_s = 0.5
        solver = "warm"
        links = {json.dumps([["gw", mote] for mote in MOTES])}
        mqtt.url = "{broker.url}"
        influxdb = {{ url = "{influxdb.url}", database = "{name}" }}
        storage.path = "{name}"
        web.enabled = false
        [nodes]
        gw = {{ mains = true, sink = true }}
        {"".join(f"{mote} = {{}}{chr(10)}" for mote in MOTES)}
    """)
    return path


def messages(rng):
    """Motes that harvest unevenly, and now and then go dark for a while and reboot."""
    began = datetime.now(UTC) - timedelta(days=2)
    lives = {mote: [1, 0, 0.0, began] for mote in MOTES}
    while True:
        life = lives[mote := rng.choice(MOTES)]
        if rng.random() < 0.03:
            life[:] = life[0] + 1, 0, 0.0, life[3] + timedelta(seconds=rng.randrange(3000))
        life[1:] = life[1] + 1, life[2] + rng.random(), life[3] + timedelta(seconds=60)
        boot, seq, harvested_j, at = life
        counters = {"uptime_s": 60 * seq, "harvested_j": harvested_j, "battery_j": 500}
        yield mote, "telemetry", {"boot": boot, "seq": seq, "time": at.isoformat(), **counters}
        # Without a time, a repeat that slipped through would be a second point.
        yield mote, "readings", {"boot": boot, "seq": seq, "values": {"x": rng.random()}}


@contextmanager
def publisher(broker, site):
    client, sent = Client(CallbackAPIVersion.VERSION2), []
    client.connect("127.0.0.1", broker.port)
    client.loop_start()

    def publish(mote, kind, payload):
        sent.append(client.publish(f"sunmesh/{site}/nodes/{mote}/{kind}", json.dumps(payload), 1))

    yield publish
    eventually(lambda: all(each.is_published() for each in sent), every_s=0.2)
    client.disconnect()
    client.loop_stop()


def outcome(influxdb, site_file, site, published):
    """How often each message is in InfluxDB, and the estimates once all are."""

    def stored():
        return Counter(
            (row["node"], kind, row["boot"], row["seq"])
            for kind in ("telemetry", "readings")
            for row in influxdb.query(site, f"SELECT node, boot, seq FROM {kind}")
        )

    eventually(lambda: len(stored()) >= len(published), every_s=1)
    assert sunmesh("reload", site_file).returncode == 0  # For a slot after the last message.
    plan = status_of(site_file)["site"]["plan"]
    eventually(lambda: status_of(site_file)["site"]["plan"] > plan)
    nodes = status_of(site_file)["site"]["nodes"]
    return stored(), {node["id"]: node["estimate_j"] for node in nodes[1:]}


@pytest.mark.timeout(600)
def test_fifty_kills_under_load_lose_nothing_and_repeat_nothing(rig, influxdb, tmp_path):
    rng, published, done = random.Random(7), [], threading.Event()
    killed = write_site(tmp_path / "killed.toml", "killed", rig.broker, influxdb)

    def load():
        with publisher(rig.broker, "killed") as publish:
            for message in messages(random.Random(8)):
                publish(*message)
                published.append(message)
                if done.wait(1 / MESSAGES_PER_S):
                    return

    command = [sys.executable, Path(__file__).with_name("lives.py"), "run", killed]
    with (
        (tmp_path / "lives.log").open("w") as log,
        subprocess.Popen(command, stdin=-1, stdout=-1, stderr=log, text=True) as lives,
    ):

        @contextmanager
        def a_life():
            print(file=lives.stdin, flush=True)
            process = int(lives.stdout.readline())
            try:
                yield
            finally:
                os.kill(process, signal.SIGKILL)
            assert int(lives.stdout.readline()) == -signal.SIGKILL

        with a_life():  # The broker queues only for a client that has once subscribed.
            eventually(lambda: rig.broker.retained("sunmesh/killed/state") == {"state": "online"})
        (loading := threading.Thread(target=load)).start()
        try:
            for _ in range(KILLS):
                with a_life():
                    time.sleep(rng.uniform(0, 1.6))
        finally:
            done.set()
            loading.join()
        forwarded_meanwhile = influxdb.query("killed", "SELECT count(seq) FROM telemetry")
        with a_life():
            stored, estimates = outcome(influxdb, killed, "killed", published)

    assert forwarded_meanwhile, "the kills fell on a gateway at work"
    assert stored == Counter((mote, kind, m["boot"], m["seq"]) for mote, kind, m in published)
    assert not {"Traceback", "damaged,", "Dropped"} & {
        *(tmp_path / "lives.log").read_text().split()
    }

    write_site(rig.daemon.site_file, "unbroken", rig.broker, influxdb)
    rig.daemon.start()
    eventually(lambda: rig.broker.retained("sunmesh/unbroken/state") == {"state": "online"})
    with publisher(rig.broker, "unbroken") as publish:
        for message in published:
            publish(*message)
    _, unbroken = outcome(influxdb, rig.daemon.site_file, "unbroken", published)
    assert estimates == pytest.approx(unbroken, rel=1e-12)
    assert all(estimates.values())
    print(f"{len(published)} messages")
