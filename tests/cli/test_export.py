import csv
from contextlib import closing

import pytest

from sunmesh.control.effects import Point
from sunmesh.storage.journal import Journal
from tests.samples import diamond_text, sunmesh, sunmesh_json

NOON_NS, HOUR_NS = 1_780_315_200 * 10**9, 3600 * 10**9


@pytest.fixture
def site(tmp_path):
    points = [
        Point("telemetry", {"node": "a"}, {"seq": 1, "battery_j": 2.5}, NOON_NS),
        Point("telemetry", {"node": "b"}, {"seq": 1, "battery_j": 3.0}, NOON_NS + HOUR_NS),
        Point("telemetry", {"node": "a"}, {"seq": 2, "battery_mv": -1.0}, NOON_NS + 2 * HOUR_NS),
        Point("links", {"sender": "b", "receiver": "gw"}, {"amount": 0.5}, NOON_NS),
    ]
    with closing(Journal(tmp_path / "state")) as journal:
        journal.commit(points, {})
    (tmp_path / "site.toml").write_text(diamond_text())
    return tmp_path / "site.toml"


def test_each_measurement_is_a_table_with_every_field_that_occurs(site):
    assert "3 rows" in sunmesh("export", cwd=site.parent).stdout
    with (site.parent / "export" / "telemetry.csv").open() as file:
        assert list(csv.reader(file)) == [
            ["time", "node", "seq", "battery_j", "battery_mv"],
            ["2026-06-01T12:00:00.000+00:00", "a", "1", "2.5", ""],
            ["2026-06-01T13:00:00.000+00:00", "b", "1", "3.0", ""],
            ["2026-06-01T14:00:00.000+00:00", "a", "2", "", "-1.0"],
        ]
    again = sunmesh("export", cwd=site.parent)
    assert (again.returncode, "has CSV files already" in again.stderr) == (2, True)


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        (["--node", "b"], {"telemetry": 1, "links": 1}),
        (["--node", "' OR 1 --"], {}),
        (["--from", "2026-06-01T15:00+02:00", "--to", "2026-06-01T14:00Z"], {"telemetry": 1}),
        (
            ["--from", "1066-10-14T00:00Z", "--to", "9999-01-01T00:00Z"],
            {"telemetry": 3, "links": 1},
        ),
    ],
)
def test_a_node_and_a_period_can_be_chosen(site, options, rows):
    assert sunmesh_json("export", site, "--out", site.parent / "out", *options)["rows"] == rows


def test_bad_input_is_named(site):
    assert "--from: June is not a time" in sunmesh("export", site, "--from", "June").stderr
    assert "is not UTF-8" in sunmesh("export", site, "--node", "caf\udce9", cwd=site.parent).stderr
    assert "--out" in sunmesh("export", site, "--out", site).stderr
    (site.parent / "state" / "journal.sqlite").unlink()
    assert "no journal yet" in sunmesh("export", cwd=site.parent).stderr
