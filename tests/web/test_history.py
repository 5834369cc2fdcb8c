import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from sunmesh.errors import SunmeshError
from sunmesh.storage.history import MOST_SENSORS, STEPS, History, Period, open_history
from sunmesh.storage.journal import Journal
from tests.web.sites import MINUTE_NS, NOW, NOW_NS, event_point, node_point, reading_point


@pytest.fixture
def journal(tmp_path):
    with closing(Journal(tmp_path / "odd name?#%")) as journal:
        yield journal


@pytest.fixture
def history(journal):
    with open_history(journal.path.parent) as history:
        yield history


def last(minutes, before=0):
    return Period(NOW_NS - (minutes + before) * MINUTE_NS, NOW_NS - before * MINUTE_NS)


def test_a_short_period_has_every_point_of_the_node_and_no_other(journal, history):
    points = [
        node_point(name, m, battery_j=m + extra)
        for m in range(20)
        for name, extra in (("a", 0.0), ("ab", 0.5))
    ]
    journal.commit([*points, node_point("a", 5.5, rate=2.0)], {})
    series = history.of_node("a", last(3, before=4))
    assert series.fields == {"battery_j": [7, 6, None, 5, 4], "rate": [None, None, 2, None, None]}
    assert series.time_s == [NOW.timestamp() - 60 * m for m in (7, 6, 5.5, 5, 4)]
    assert history.of_node("a", last(3, before=100)).time_s == []
    assert history.of_node("b", last(60)).time_s == []


def test_a_long_period_is_thinned_evenly_and_keeps_its_points_as_it_moves_on(journal, history):
    journal.commit([node_point("a", m, battery_j=float(m)) for m in range(12 * STEPS)], {})
    ages = history.of_node("a", last(10 * STEPS, before=1)).fields["battery_j"]
    assert ages == [10 * STEPS + 1, *range(10 * STEPS, 0, -10), 1]
    earlier = history.of_node("a", last(10 * STEPS, before=4)).fields["battery_j"]
    assert earlier[1:-1] == ages[1:-1]


def test_the_work_does_not_grow_with_the_journal(journal):
    def instructions():
        counted = []
        with closing(sqlite3.connect(journal.path)) as database:
            database.set_progress_handler(lambda: counted.append(1), 10)
            history, ever = History(database), last(20 * STEPS)
            assert len(history.of_node("a", ever).time_s) > STEPS
            assert len(history.sensors("a", ever)[0].history.time_s) > STEPS
            assert len(history.events(50)) == 50
        return len(counted)

    def fill(minutes):
        for m in minutes:
            yield node_point("a", m, battery_j=1.0)
            yield reading_point("a", "soil", m, 1.0)
            yield event_point("online", "a", m, "a is online")

    journal.commit(fill(range(0, 20 * STEPS + 1, 20)), {})
    sparse = instructions()
    journal.commit(fill(m for m in range(20 * STEPS) if m % 20), {})
    assert instructions() < 1.1 * sparse


def test_a_sensor_has_its_latest_reading_however_old(journal, history):
    soil = [reading_point("a", "soil", m, float(m)) for m in (-1, 2, 3, 90)]
    journal.commit(
        [*soil, reading_point("a", "door", 500, "open"), reading_point("b", "wind", 1, 3.0)], {}
    )
    door, soil = history.sensors("a", last(60))
    assert (door.name, door.latest, door.time) == ("door", "open", NOW - timedelta(minutes=500))
    assert door.history.time_s == []
    assert (soil.latest, soil.history.fields["value"]) == (2, [3, 2])


def test_of_too_many_sensors_those_heard_last_are_given(journal, history):
    journal.commit([reading_point("a", f"s{m:03}", m, 1.0) for m in range(100)], {})
    names = [sensor.name for sensor in history.sensors("a", last(200))]
    assert names == [f"s{m:03}" for m in range(MOST_SENSORS)]


def test_events_come_newest_first_across_kinds_and_nodes(journal, history):
    kinds = [("online", "a"), ("offline", "a"), ("online", "b"), ("fallback", None)]
    journal.commit([event_point(*kinds[m * m % 7 % 4], m, str(m)) for m in range(1, 30)], {})
    journal.commit([event_point("reboot", "c", 1, "same instant, but later", warning=True)], {})
    newest, *others = history.events(6)
    assert (newest.kind, newest.node, newest.warning) == ("reboot", "c", True)
    assert [event.text for event in others] == ["1", "2", "3", "4", "5"]
    assert [event.text for event in history.events(2, "b")] == ["3", "4"]


def test_a_missing_journal_is_named_and_not_created(tmp_path):
    complaint = pytest.raises(SunmeshError, match=r"journal\.sqlite: cannot read the journal")
    with complaint, open_history(tmp_path):
        pass
    assert list(tmp_path.iterdir()) == []
