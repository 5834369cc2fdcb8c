"""Forwarding to a real InfluxDB 1."""

from contextlib import closing

import pytest

from sunmesh.control.effects import Point
from sunmesh.site.schema import Influx
from sunmesh.storage.forwarder import forward_batch
from sunmesh.storage.influx import InfluxWriter, UnavailableError
from tests.servers import InfluxDB


def forward(journal, server, database="db", **settings):
    with closing(InfluxWriter(Influx(server.url, database, **settings), "my site")) as writer:
        return forward_batch(journal, writer)


def levels(*values):
    return [Point("m", {"node": "a"}, {"j": value}, time) for time, value in enumerate(values, 1)]


def test_points_wait_for_a_dead_database_and_arrive_with_their_own_times(journal, influxdb):
    influxdb.stop()
    journal.commit(levels(0.0, 0.5), {})
    with pytest.raises(UnavailableError, match="refused"):
        forward(journal, influxdb)
    assert journal.backlog() == 2

    assert forward(journal, influxdb.start()) == 2
    assert (journal.backlog(), forward(journal, influxdb)) == (0, 0)
    assert influxdb.query("db", "SELECT * FROM m") == [
        {"time": 1, "site": "my site", "node": "a", "j": 0},
        {"time": 2, "site": "my site", "node": "a", "j": 0.5},
    ]


def test_a_point_that_is_refused_for_good_blocks_nothing(journal, influxdb, caplog):
    journal.commit(levels(1.0, 2.0, "text", 4.0), {})
    forward(journal, influxdb)
    assert [row["j"] for row in influxdb.query("db", "SELECT j FROM m")] == [1, 2, 4]
    assert (journal.backlog(), len(journal.points("m"))) == (0, 4)
    assert "refused 1 point," in caplog.text


def test_text_stays_text(journal, influxdb):
    database, tag = 'a "b"; DROP DATABASE x', 'ü, x=1 "y"'
    texts = ['say "hi", x=1', "two\nlines,site=other j=1", "ends in \\", '\\"', "<script>", ""]
    journal.commit([Point("m", {"node": tag}, {"text": text}, 1) for text in texts], {})
    forward(journal, influxdb, database)
    rows = influxdb.query(database, "SELECT * FROM m")
    assert [(row["node"], row["text"]) for row in rows] == [(tag, text) for text in texts]


def test_every_kind_of_number_keeps_its_type_and_its_value(journal, influxdb):
    fields = {
        "whole": 2**53,
        "round": 3.0,
        "tiny": -1e-300,
        "huge": 1.5e300,
        "yes": True,
        "no": False,
    }
    journal.commit([Point("m", {}, {**fields, "endless": float("inf")}, 1)], {})
    forward(journal, influxdb)
    assert influxdb.query("db", "SELECT * FROM m") == [{"time": 1, "site": "my site", **fields}]
    types = {row["fieldKey"]: row["fieldType"] for row in influxdb.query("db", "SHOW FIELD KEYS")}
    assert [types[key] for key in ("whole", "round", "yes")] == ["integer", "float", "boolean"]


@pytest.mark.services
def test_a_password_is_sent_and_a_wrong_one_loses_nothing(journal, tmp_path):
    (tmp_path / "password").write_text("s3cret\n")
    journal.commit(levels(1.0), {})
    with InfluxDB(tmp_path / "influxdb", auth=True) as server:
        server.query("", "CREATE USER me WITH PASSWORD 's3cret' WITH ALL PRIVILEGES")
        with pytest.raises(UnavailableError, match="401"):
            forward(journal, server, username="me", password="wrong")
        forward(journal, server, username="me", password_file=tmp_path / "password")
        assert len(server.query("db", "SELECT j FROM m", u="me", p="s3cret")) == 1
