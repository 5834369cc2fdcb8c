import sqlite3
from contextlib import closing

import pytest

from sunmesh.control.effects import Point
from sunmesh.errors import SunmeshError
from sunmesh.storage.journal import Journal


def point(identity=None, node="a", time_ns=1000):
    return Point("telemetry", {"node": node}, {"battery_j": 0.0, "seq": 1}, time_ns, identity)


def test_points_and_state_are_there_after_reopening(journal):
    journal.commit([point("1")], {"plan": b"7"})
    with closing(Journal(journal.path.parent)) as again:
        assert again.state() == {"plan": b"7"}
        assert repr(again.points("telemetry")) == repr([point("1")])  # 0.0 has not become 0.


def test_a_repeated_message_is_stored_once(journal):
    journal.commit([point("1"), point("1", time_ns=5), point("1", node="b")], {})
    journal.commit([point("1", time_ns=9)], {})
    assert journal.points("telemetry") == [point("1"), point("1", node="b")]
    assert journal.backlog() == 2


def test_messages_of_one_instant_get_times_of_their_own(journal):
    journal.commit([point(str(seq)) for seq in range(2500)], {})
    assert [each.time_ns for each in journal.points("telemetry")] == list(range(1000, 3500))


def test_a_commit_that_fails_leaves_nothing_behind(journal):
    with pytest.raises(sqlite3.Error):
        journal.commit([point("1")], {"plan": None})
    assert journal.points("telemetry") == []
    journal.commit([point("2", node="b"), point("1")], {})
    assert journal.points("telemetry") == [point("2", node="b"), point("1")]


def test_a_journal_of_a_later_release_is_refused_untouched(journal):
    with closing(sqlite3.connect(journal.path)) as database:
        database.execute("PRAGMA user_version = 99")
        with pytest.raises(SunmeshError, match=r"schema version 99.*upgrade sunmesh"):
            Journal(journal.path.parent)
        assert database.execute("PRAGMA user_version").fetchone() == (99,)
