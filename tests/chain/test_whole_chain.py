"""From firmware under MicroPython, through modems, bridge and broker, to InfluxDB, and back.

This runs in real time, a few minutes for each modem, so all modems run side by side.
"""

import json
import math
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import pairwise
from pathlib import Path

import pytest

from sunmesh.radio.key_file import load_keyring
from sunmesh.radio.keyring import node_settings
from sunmesh.site.loading import load_site
from sunmesh.site.radio_profile import on_air_s
from tests.firmware.test_micropython import tool
from tests.modems.ether import Ether
from tests.modems.rylr import Rylr
from tests.modems.usb import UsbModem
from tests.modems.xbee import XBee
from tests.samples import ROOT, SUNMESH, sunmesh_json
from tests.servers import InfluxDB, Mosquitto, eventually

XBEE = 'modem = "xbee3"\nregion = "ism2400"\nxbee_firmware = '
CHAINS = {
    "rylr998": (10, 'modem = "rylr998"\nregion = "us915"'),
    "rylr896": (10, 'modem = "rylr896"\nregion = "us915"'),
    "usb": (6, 'modem = "sx1262"\nregion = "us915"\nguard_ms = 15'),
    "802.15.4": (7, XBEE + '"802.15.4"\nguard_ms = 15'),
    "digimesh": (7, XBEE + '"digimesh"\nguard_ms = 15\nxbee_api_mode = 2'),
    "zigbee": (6, XBEE + '"zigbee"'),
}
PATIENCE_S = 420


def make_modem(radio, ether, path, number):
    if radio.modem == "sx1262":
        return UsbModem(ether, path, lambda size: on_air_s(radio, size))
    if radio.modem == "xbee3":
        return XBee(
            ether, path, 0x0013A200_00000001 + number, radio.xbee_firmware, radio.xbee_api_mode
        )
    return Rylr(ether, path, radio.modem)


class Chain:
    """gw ─ near ─ far, or on Zigbee gw ─ far. One kind has its bridge in a process of its own."""

    def __init__(self, kind, folder, broker, database):
        self.kind, self.folder, self.broker, self.database = kind, folder, broker, database
        self.motes = ["far"] if kind == "zigbee" else ["near", "far"]
        self.is_remote = kind == "rylr998"
        self.processes = []

    def write_site(self, max_rate):
        (slot_s, radio), remote = CHAINS[self.kind], json.dumps(self.is_remote)
        flows = (f'{{ source = "{name}", max_rate = {max_rate} }}' for name in self.motes)
        (self.folder / "site.toml").write_text(f"""
            name = "{self.kind}"
            slot_s = {slot_s}
            solver = "warm"
            web.enabled = false
            flows = [{", ".join(flows)}]
            mqtt.url = "{self.broker.url}"
            influxdb = {{ url = "{self.database.url}", database = "db" }}
            [radio]
            {radio}
            report_slots = 3
            [nodes]
            gw = {{ mains = true, sink = true, port = "gw/modem", remote = {remote} }}
            {"".join(f"{name} = {{}}{chr(10)}" for name in self.motes)}
        """)
        return self.folder / "site.toml"

    def start(self, *command, **options):
        with (self.folder / "log").open("a") as log:
            self.processes.append(subprocess.Popen(command, stdout=log, stderr=log, **options))
        return self.processes[-1]

    def start_mote(self, site, name):
        settings = node_settings(site, load_keyring(site), name)
        (self.folder / name / "settings.json").write_text(json.dumps(settings))
        script = Path(__file__).with_name("pty_mote.py")
        paths = {"MICROPYPATH": str(ROOT / "node_firmware")}
        self.start(tool("micropython"), script, self.folder / name, env=os.environ | paths)

    def runs_a_plan(self, name):
        return self.broker.retained(f"sunmesh/{self.kind}/nodes/{name}/delivery").get("running")

    def stop(self):
        for process in self.processes:
            process.kill()
            process.wait()

    def reads_at(self, rate):
        """Whether the last readings of the far mote in InfluxDB came at this rate.

        Their times are whole seconds, so it takes a slot of them, at least, to tell.
        """
        query = f"SELECT * FROM readings WHERE site = '{self.kind}' AND node = 'far'"
        gaps = max(math.ceil(rate), 3)
        rows = self.database.query("db", query)[-gaps - 1 :]
        assert all((row["sensor"], row["value"]) == ("air_c", 21.5) for row in rows)
        assert all(process.poll() is None for process in self.processes)
        span_s = (rows[-1]["time"] - rows[0]["time"]) / 1e9 if len(rows) > gaps else 0
        return 0.7 < span_s / gaps * rate / CHAINS[self.kind][0] < 1.3

    def run(self):
        site_file = self.write_site(max_rate=1.5)
        for name in self.motes:
            sunmesh_json("node", "add", site_file, name)
        site = load_site(site_file)
        with ExitStack() as stack:
            ether, modems = stack.enter_context(Ether()), []
            stack.callback(self.stop)
            for number, name in enumerate(site.nodes):
                (self.folder / name).mkdir()
                modems.append(make_modem(site.radio, ether, self.folder / name / "modem", number))
            for one, other in pairwise(modems):
                ether.join(one, other)
            gateway = self.start(SUNMESH, "run", site_file)
            if self.is_remote:
                self.start(SUNMESH, "bridge", site_file)
            # In turn: a mote that finds nobody for a while searches only once in 60 slots.
            for name in self.motes:
                self.start_mote(site, name)
                eventually(partial(self.runs_a_plan, name), PATIENCE_S, every_s=1)
            eventually(lambda: self.reads_at(1.5), PATIENCE_S, every_s=1)

            gateway.terminate()
            assert gateway.wait() == 0
            self.processes.remove(gateway)
            self.start(SUNMESH, "run", self.write_site(max_rate=8))
            eventually(lambda: self.reads_at(8), PATIENCE_S, every_s=1)
            topic = f"sunmesh/{self.kind}/nodes/far"
            allocation = eventually(lambda: self.with_a_route(f"{topic}/allocation"), PATIENCE_S)
            return allocation, self.broker.retained(f"{topic}/delivery")

    def with_a_route(self, topic):
        """A busy machine makes motes miss their moments, and one may be offline just now."""
        allocation = self.broker.retained(topic)
        return allocation if allocation["routes"] else None


@pytest.fixture(scope="module")
def chains(services, tmp_path_factory):
    folder = tmp_path_factory.mktemp("chains")
    with Mosquitto(folder / "mqtt") as broker, InfluxDB(folder / "db") as database:
        for kind in CHAINS:
            (folder / kind).mkdir()
        with ThreadPoolExecutor(len(CHAINS)) as pool:
            runs = {
                kind: pool.submit(Chain(kind, folder / kind, broker, database).run)
                for kind in CHAINS
            }
    return {kind: (run, folder / kind / "log") for kind, run in runs.items()}


@pytest.mark.timeout(900)
@pytest.mark.xdist_group("chains")
@pytest.mark.parametrize("kind", CHAINS)
def test_a_reading_reaches_influxdb_and_an_allocation_changes_the_rate(chains, kind):
    run, log = chains[kind]
    print(log.read_text())
    allocation, delivery = run.result()
    assert allocation["rates"] == {"any": pytest.approx(8, rel=1e-3)}
    assert allocation["routes"] == {"any": {"gw" if kind == "zigbee" else "near": 1}}
    assert (delivery["bridge"], bool(delivery["running"])) == ("gw", True)
    assert "Traceback" not in log.read_text()
