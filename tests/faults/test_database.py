"""A real InfluxDB behind a go-between that can refuse, stall or vanish."""

import threading
import urllib.error
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.samples import NOON_NS, after_noon
from tests.servers import eventually


class GoBetween(BaseHTTPRequestHandler):
    def do_POST(self):
        server, body = self.server, self.rfile.read(int(self.headers["Content-Length"] or 0))
        status, answer = server.fault, b""
        server.spoiled += bool(status)
        if status == "slow":
            server.healed.wait()
        if status in (None, "slow"):
            try:
                with urllib.request.urlopen(server.behind + self.path, body) as response:
                    status = response.status
            except urllib.error.HTTPError as error:
                with error:
                    status, answer = error.code, error.read()
            except OSError:
                return
        self.send_response(status)
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


@pytest.fixture
def between(influxdb):
    with ThreadingHTTPServer(("127.0.0.1", 0), GoBetween) as server:
        server.behind, server.fault, server.spoiled = influxdb.url, None, 0
        server.healed, server.url = threading.Event(), f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        yield server
        server.healed.set()
        server.shutdown()


def report(rig, minute):
    at = after_noon(60 * minute)
    rig.report("a", seq=minute, uptime_s=60 * minute, harvested_j=minute**2, time=at)


def await_minutes(influxdb, count):
    eventually(lambda: len(influxdb.query("db", "SELECT seq FROM telemetry")) >= count)
    rows = influxdb.query("db", "SELECT seq FROM telemetry")
    assert rows == [{"time": NOON_NS + m * 60 * 10**9, "seq": m} for m in range(1, count + 1)]


def test_no_slot_is_late_and_the_backlog_keeps_its_times_whatever_influxdb_does(
    rig, between, influxdb
):
    rig.write_site(3, between.url)
    rig.start()
    for minute, fault in enumerate(("slow", 401, 429, 500, 503, 400), 1):
        between.fault, between.spoiled = fault, 0
        report(rig, minute)
        eventually(lambda: between.spoiled)
        rig.allocation("a", lambda plan, m=minute: plan["budget_j"] == pytest.approx(m / 20))
        if fault == 401:
            assert "Nothing reaches InfluxDB: HTTP 401" in rig.problems()
        between.fault = None
        between.healed.set()
        await_minutes(influxdb, minute)
    assert rig.slots()[-1]["missed_slots"] == 0


def test_what_waited_for_a_dead_database_outlives_a_kill(rig, influxdb):
    influxdb.stop()
    rig.write_site(3, influxdb.url)
    rig.start()
    for minute in (1, 2, 3):
        report(rig, minute)
    rig.allocation("a", lambda plan: plan["budget_j"] == pytest.approx(3 / 20))
    rig.await_slots(1)
    assert (rig.slots()[-1]["missed_slots"], rig.slots()[-1]["backlog"] > 3) == (0, True)
    rig.kill()
    influxdb.start()
    rig.start()
    await_minutes(influxdb, 3)


def test_one_point_that_is_refused_for_good_blocks_nothing(rig, influxdb):
    influxdb.post("/query", q="CREATE DATABASE db")
    influxdb.post("/write", f"readings text=1i {NOON_NS}".encode(), db="db")
    rig.write_site(1, influxdb.url)
    rig.start()
    for seq, value in enumerate((0, "clash", 0.5)):
        reading = {"boot": 1, "seq": seq, "time": after_noon(1), "values": {"x": value}}
        rig.broker.publish("sunmesh/test/nodes/a/readings", reading)
    report(rig, 1)
    await_minutes(influxdb, 1)
    assert [row["value"] for row in influxdb.query("db", "SELECT value FROM readings")] == [0, 0.5]
    eventually(lambda: "InfluxDB refused 1 point" in rig.daemon.log)
    assert rig.problems() == ""
