"""The operator's commands against a running gateway, through real Mosquitto."""

import csv
import json
import signal
import urllib.request

import pytest

from tests.daemons import status_of
from tests.samples import diamond_text, sunmesh, sunmesh_json, telemetry
from tests.servers import InfluxDB, eventually, free_port, is_listening

AWKWARD = ['say "hi", twice', "two\nlines", "<script>alert(1)</script>", "=1+1", "back\\slash\\"]


@pytest.fixture
def site(daemon, mosquitto):
    """Its slots last an hour, so that what a test sees was done at once."""
    text = diamond_text(3600, 'solver = "warm"', f'[mqtt]\nurl = "{mosquitto.url}"')
    (path := daemon.folder / "site.toml").write_text(text)
    return path


def start(daemon, mosquitto):
    daemon.start()
    eventually(lambda: mosquitto.retained("sunmesh/test/state") == {"state": "online"})
    for node in "abc":
        mosquitto.publish(f"sunmesh/test/nodes/{node}/telemetry", telemetry(uptime_s=3600))
    assert sunmesh("reload", cwd=daemon.folder).returncode == 0


def next_hops(mosquitto, node):
    routes = mosquitto.retained(f"sunmesh/test/nodes/{node}/allocation").get("routes", {})
    return set(routes.get("any", ()))


def test_changes_apply_at_once_and_outlive_a_kill(daemon, mosquitto, site):
    start(daemon, mosquitto)
    eventually(lambda: next_hops(mosquitto, "c") == {"a", "b"})
    assert "a is out" in sunmesh("maintenance", "start", site, "a").stdout
    eventually(lambda: next_hops(mosquitto, "c") == {"b"})
    assert "weight 2.5" in sunmesh("weight", "c", "2.5", cwd=site.parent).stdout

    daemon.kill()
    eventually(lambda: mosquitto.retained("sunmesh/test/state") == {"state": "offline"})
    refused = sunmesh("maintenance", "end", site, "a")
    assert (refused.returncode, "is not running" in refused.stderr) == (1, True)
    start(daemon, mosquitto)
    status = status_of(site)["site"]
    assert [node["state"] for node in status["nodes"]] == ["online", "maintenance", *["online"] * 2]
    assert [flow["weight"] for flow in status["flows"]] == [1, 1, 2.5]
    assert "2 online, 1 maintenance" in sunmesh("status", site).stdout
    assert "What limits it is the energy of b" in sunmesh("explain", site, "c").stdout
    unknown = sunmesh("explain", site, "cc")
    assert (unknown.returncode, "did you mean c?" in unknown.stderr) == (2, True)


def test_a_reload_takes_a_good_file_and_keeps_the_old_over_a_bad_one(daemon, mosquitto, site):
    start(daemon, mosquitto)
    good = site.read_text()
    (copy := site.with_name("copy.toml")).write_text(good)
    no_token = '[influxdb]\nurl = "http://127.0.0.1:1"\nbucket = "b"\ntoken_file = "gone"'
    for bad, complaint in (
        (good.replace("c = {}", "c = { panel_cm = 1 }"), "did you mean panel_cm2?"),
        (good.replace('"test"', '"other"'), "name: cannot change while the gateway runs"),
        (good + no_token, "gone"),
    ):
        site.write_text(bad)
        refused = sunmesh("reload", copy)
        assert (refused.returncode, complaint in refused.stderr) == (2, True)
    assert len(status_of(copy)["site"]["nodes"]) == 4

    port = free_port()
    grown = good.replace("c = {}", "d = {}").replace('"c"', '"d"')
    site.write_text(grown.replace("web.enabled = false", f'web.listen = "127.0.0.1:{port}"'))
    daemon.process.send_signal(signal.SIGHUP)
    eventually(lambda: is_listening(port))
    eventually(lambda: not mosquitto.retained("sunmesh/test/nodes/c/allocation"))
    nodes = status_of(site)["site"]["nodes"]
    assert {n["id"]: n.get("estimate_j") for n in nodes} == {"gw": None, "a": 1, "b": 1, "d": None}
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/healthz") as response:
        assert json.load(response)["status"] == "ok"


def test_a_reload_takes_up_a_new_secret_and_survives_the_loss_of_the_old(daemon, mosquitto, site):
    (secret := site.with_name("password")).write_text("wrong")
    with InfluxDB(site.parent / "db", auth=True) as server:
        server.query("", "CREATE USER me WITH PASSWORD 'right' WITH ALL PRIVILEGES")
        login = 'database = "db"\nusername = "me"\npassword_file = "password"'
        site.write_text(f'{site.read_text()}\n[influxdb]\nurl = "{server.url}"\n{login}')
        start(daemon, mosquitto)
        eventually(lambda: "401" in daemon.log)
        secret.unlink()
        assert sunmesh("reload", site).returncode == 2
        secret.write_text("right")
        assert sunmesh("reload", site).returncode == 0
        eventually(lambda: server.query("db", "SELECT * FROM telemetry", u="me", p="right"))


def test_a_status_page_whose_port_is_taken_does_not_stop_the_planning(daemon, mosquitto, site):
    taken = f'web.listen = "127.0.0.1:{mosquitto.port}"'
    site.write_text(site.read_text().replace("web.enabled = false", taken))
    start(daemon, mosquitto)
    eventually(lambda: next_hops(mosquitto, "a"))
    assert "set web.listen to a free port" in daemon.log


def test_awkward_text_stays_text_in_influxdb_and_in_csv(daemon, mosquitto, influxdb, site):
    label, sensor = " ".join(AWKWARD), '=a "b", c'
    text = site.read_text().replace("c = {}", f"c = {{ label = {json.dumps('=' + label)} }}")
    site.write_text(f'{text}\n[influxdb]\nurl = "{influxdb.url}"\ndatabase = "db"')
    start(daemon, mosquitto)
    for seq, value in enumerate(AWKWARD):
        reading = {"boot": 1, "seq": seq, "values": {sensor: value}}
        mosquitto.publish("sunmesh/test/nodes/c/readings", reading)

    eventually(lambda: len(influxdb.query("db", "SELECT * FROM readings")) == len(AWKWARD))
    stored = influxdb.query("db", "SELECT * FROM readings")
    assert [(row["sensor"], row["text"]) for row in stored] == [(sensor, v) for v in AWKWARD]
    assert influxdb.query("db", "SELECT * FROM nodes WHERE node = 'c'")[0]["label"] == "=" + label

    out = site.parent / "out"
    assert sunmesh_json("export", site, "--out", out, "--node", "c")["rows"]["readings"] == 5
    with (out / "readings.csv").open(newline="") as readings, (out / "nodes.csv").open() as nodes:
        cells = [(row["sensor"], row["text"]) for row in csv.DictReader(readings)]
        assert cells == [("'" + sensor, value.replace("=1", "'=1")) for value in AWKWARD]
        assert {row["label"] for row in csv.DictReader(nodes)} == {"'=" + label}


def test_without_a_broker_or_a_site_file_the_cause_is_named(tmp_path):
    text = diamond_text(tables=f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"')
    (tmp_path / "site.toml").write_text(text)
    for words, status, complaint in (
        (["status"], 1, "cannot be reached"),
        (["weight", "c", "nan"], 2, "WEIGHT: nan is not allowed"),
        (["explain", "far", "west", "hedge"], 2, "in quotes"),
        (["status", "gone.toml"], 2, "gone.toml"),
    ):
        done = sunmesh(*words, cwd=tmp_path)
        assert (done.returncode, complaint in done.stderr) == (status, True)
