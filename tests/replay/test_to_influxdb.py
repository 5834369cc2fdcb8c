import time
from datetime import UTC, datetime

import pytest

from sunmesh.replay import recording
from sunmesh.replay.simulation import replay_site
from sunmesh.traces.reader import read_trace
from tests.samples import diamond_text, midc_file, site_from, sunmesh, sunmesh_json
from tests.servers import free_port

SUNNY = "[defaults]\npanel_cm2 = 4\ncapacity_j = 100\n"


@pytest.fixture
def trace(tmp_path):
    return midc_file(tmp_path / "day.csv", [800] * 60 + [0] * 60)


def test_a_replay_is_loaded_under_its_own_tag_to_end_now(tmp_path, influxdb, trace):
    tables = f'{SUNNY}[influxdb]\nurl = "{influxdb.url}"\ndatabase = "db"'
    (site := tmp_path / "site.toml").write_text(diamond_text(tables=tables))
    began_ns = time.time_ns()
    result = sunmesh_json("replay", site, "--trace", trace, "--influxdb")

    slots = influxdb.query("db", "SELECT * FROM gateway")
    assert {slot["site"] for slot in slots} == {result["influxdb_site"]}
    assert result["influxdb_site"].endswith("-replay")
    assert began_ns < slots[-1]["time"] == slots[0]["time"] + 119 * 60 * 10**9 < time.time_ns()
    mean = sum(slot["utility"] for slot in slots) / 120
    assert mean == pytest.approx(result["mean_slot_utility"], rel=2e-4)
    assert all(slot["utility"] <= slot["upper_bound"] for slot in slots)
    last = influxdb.query("db", "SELECT * FROM telemetry WHERE node = 'c'")[-1]
    for key in ("harvested_j", "spent_j", "battery_j"):
        assert last[key] == pytest.approx(result["nodes"]["c"][key])
    first = influxdb.query("db", "SELECT * FROM nodes WHERE node = 'c'")[0]
    assert first["harvest_j"] == pytest.approx(800 * 4e-4 * 0.18 * 60)


def test_a_long_replay_is_thinned_without_losing_its_sums(trace, monkeypatch):
    monkeypatch.setattr(recording, "_MOST_NODE_SLOTS", 70)
    site, points = site_from(diamond_text(tables=SUNNY)), []
    recorder = recording.Recording(site, 120, datetime.now(UTC), points.extend)
    result = replay_site(site, read_trace(trace), solver="cvxpy", observer=recorder.observe)
    slots = [point.fields for point in points if point.measurement == "gateway"]
    assert [slot["plan"] for slot in slots] == list(range(1, 121, 7))
    assert sum(s["readings_delivered"] for s in slots) == pytest.approx(120 * sum(result.rates))


@pytest.mark.parametrize(
    ("has_table", "status", "complaint"), [(0, 2, "add [influxdb]"), (1, 1, "check that it runs")]
)
def test_a_missing_database_is_named(tmp_path, trace, has_table, status, complaint):
    table = f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\ndatabase = "db"' * has_table
    (site := tmp_path / "site.toml").write_text(diamond_text(tables=SUNNY + table))
    done = sunmesh("replay", site, "--trace", trace, "--influxdb")
    assert (done.returncode, complaint in done.stderr) == (status, True)
