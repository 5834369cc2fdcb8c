"""An emulated day in which everything happens that the dashboards are there to show.

    gw ─ RELAY ─ TWIN
     ├── LOW ── FAR
     └── DEAD

Its ids would end a string, or match each other as patterns, if they were not treated as text.
"""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from unittest import mock

import numpy as np

from sunmesh.emulation.emulate import Emulation
from sunmesh.emulation.over_mqtt import over_mqtt
from sunmesh.mqtt.messages import Message
from sunmesh.planning.routing.warm.router import WarmRouter
from sunmesh.storage.influx import InfluxWriter, UnavailableError
from sunmesh.traces.trace import Trace
from tests.samples import site_from
from tests.servers import eventually, free_port

SITE = "o'hara's \"plot\", (1).*"
RELAY, TWIN, LOW, FAR, DEAD = "a.b's", "a-b's", "x' OR 'a'='a", '^[far]|"$', "dead é=1"
MOTES = RELAY, TWIN, LOW, FAR, DEAD
LABEL = '<script>"=1+1", it\'s</script>'
MEASUREMENTS = "events", "flows", "gateway", "links", "nodes", "readings", "telemetry"
START = datetime(2024, 6, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Day:
    journal: dict
    """The points of each measurement."""
    calm_ms: int
    """Every mote is online, and InfluxDB keeps up."""
    outage_ms: int
    """InfluxDB has taken nothing for hours."""
    end_ms: int
    """DEAD is silent, and InfluxDB has caught up."""

    start_ms = int(START.timestamp() * 1000)


def _site(influxdb, folder):
    links = [["gw", RELAY], [RELAY, TWIN], ["gw", LOW], [LOW, FAR], ["gw", DEAD]]
    own = {
        RELAY: f"label = {json.dumps(LABEL)}, max_interval_s = 600",
        TWIN: "max_interval_s = 600",
        DEAD: "max_interval_s = 600",
        LOW: "reserve_j = 1990, panel_cm2 = 1",
    }
    motes = "\n".join(f"{json.dumps(name)} = {{ {own.get(name, '')} }}" for name in MOTES)
    text = f"""
        name = {json.dumps(SITE)}
        slot_s = 120
        solver = "warm"
        links = {json.dumps(links)}
        web.enabled = false
        mqtt.listen = "127.0.0.1:{free_port()}"
        influxdb = {{ url = "{influxdb.url}", database = "sunmesh" }}
        radio = {{ modem = "sx1262", region = "eu868", sense_j = 0.3, report_slots = 5 }}
        defaults = {{ capacity_j = 3000, initial_j = 2000, panel_cm2 = 3 }}
        [nodes]
        gw = {{ mains = true, sink = true }}
        {motes}
    """
    return site_from(text, folder)


def live_through(influxdb, folder):
    site = _site(influxdb, folder)
    sun = Trace("steady", 48, START, 3600, np.full(48, 250.0), None)
    with over_mqtt(site) as backend:
        running, journal = Emulation(site, sun, backend, 0, 0.1, seed=0), backend.gateway.journal
        boards = running.field.boards

        def now_ms():
            return running.field.unix_offset_ms + running.field.slot * 120_000

        def run_in_step(slots):
            """Virtual time must not outrun the forwarder, which would look like a backlog."""
            running.run(slots)
            eventually(lambda: not journal.backlog())

        run_in_step(60)
        calm_ms = now_ms()

        boards[RELAY].boot()
        boards[DEAD].is_broken = True
        stranger = Message(f"sunmesh/{SITE}/nodes/stranger/telemetry", b"{}")
        plain_slot = backend.run_slot
        with (
            mock.patch.object(backend, "run_slot", lambda up, t: plain_slot([*up, stranger], t)),
            mock.patch.object(WarmRouter, "route", side_effect=ArithmeticError),
        ):
            running.run(2)

        with mock.patch.object(InfluxWriter, "write", side_effect=UnavailableError("away")):
            while journal.backlog() < 11_000:
                running.run(1)
            outage_ms = now_ms()
        run_in_step(1)
        run_in_step(15)
        points = {name: journal.points(name) for name in MEASUREMENTS}
    return Day(points, calm_ms, outage_ms, now_ms())
