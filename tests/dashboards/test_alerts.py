"""Each rule's condition, on a real InfluxDB, at times when it should hold and when not."""

import json
import time
from contextlib import closing

import pytest

from sunmesh.control.effects import Point
from sunmesh.site.schema import Influx
from sunmesh.storage.influx import InfluxWriter
from tests.dashboards.eventful_day import DEAD, LOW, MOTES, SITE, TWIN
from tests.dashboards.shipped import RULES

pytestmark = pytest.mark.xdist_group("dashboards")

MINUTE_MS, HOUR_MS = 60_000, 3_600_000
LONG_AGO_MS = 1_600_000_123_000
"""Far from the emulated day and from the replay, and on the edge of no interval."""


def firing(stand_in, title, at_ms):
    return {labels for labels, holds in stand_in.evaluate(RULES[title], at_ms).items() if holds}


def store(database, site, measurement, fields_by_ms, **tags):
    with closing(InfluxWriter(Influx(database.url, "sunmesh"), site)) as writer:
        writer.write(Point(measurement, tags, f, ms * 10**6) for ms, f in fields_by_ms.items())


def test_only_the_silent_mote_is_called_silent(stand_in, day):
    calm = stand_in.evaluate(RULES["Mote silent"], day.calm_ms)
    assert calm == {(SITE, node): False for node in ("gw", *MOTES)}
    assert firing(stand_in, "Mote silent", day.end_ms) == {(SITE, DEAD)}


def test_a_gap_is_told_of_the_dead_mote_but_not_of_one_that_keeps_its_floor(stand_in, day):
    assert not firing(stand_in, "Gap in the readings", day.start_ms + 30 * MINUTE_MS)
    verdicts = stand_in.evaluate(RULES["Gap in the readings"], day.end_ms)
    assert [verdicts[SITE, node] for node in (DEAD, TWIN)] == [True, False]


@pytest.mark.parametrize(
    "then",
    [{"coverage": 1.0, "maintenance": 0}, {"coverage": 0.9, "maintenance": 1}, {"maintenance": 0}],
    ids=["mended", "in maintenance", "without a floor"],
)
def test_a_gap_alert_ends_with_its_cause(stand_in, database, request, then):
    site, title = request.node.callspec.id, "Gap in the readings"
    gap = {"coverage": 0.99, "maintenance": 0, "online": 1}
    points = {LONG_AGO_MS: gap, LONG_AGO_MS + MINUTE_MS: then | {"online": 1}}
    store(database, site, "nodes", points, node="a")
    assert [(site, "a") in firing(stand_in, title, ms) for ms in points] == [True, False]


def test_the_gap_that_maintenance_leaves_raises_no_alert_afterwards(stand_in, database):
    points = {
        LONG_AGO_MS + hour * HOUR_MS: {"online": 1, "coverage": 0.9, "maintenance": int(not hour)}
        for hour in (0, 24, 27)
    }
    store(database, "serviced", "nodes", points, node="a")
    verdicts = [("serviced", "a") in firing(stand_in, "Gap in the readings", ms) for ms in points]
    assert verdicts == [False, False, True]


def test_only_the_mote_at_its_reserve_is_heading_for_empty(stand_in, day):
    verdicts = stand_in.evaluate(RULES["Battery heading for empty"], day.calm_ms)
    assert verdicts == {(SITE, node): node == LOW for node in MOTES}


@pytest.mark.parametrize(
    "then",
    [{"online": 1, "endurance_s": 1e6}, {"online": 0, "endurance_s": 60.0}, {"online": 1}],
    ids=["recharged", "taken out", "put on mains"],
)
def test_a_battery_alert_ends_with_its_cause(stand_in, database, request, then):
    site, title = request.node.callspec.id, "Battery heading for empty"
    low_ms, later_ms = LONG_AGO_MS, LONG_AGO_MS + MINUTE_MS
    store(database, site, "nodes", {low_ms: {"online": 1, "endurance_s": 60.0}}, node="a")
    store(database, site, "nodes", {later_ms: then}, node="a")
    assert (site, "a") in firing(stand_in, title, low_ms)
    assert (site, "a") not in firing(stand_in, title, later_ms)


def test_the_gateway_is_silent_only_once_the_day_has_ended(stand_in, day):
    for at_ms in day.start_ms + 5 * MINUTE_MS, day.calm_ms, day.end_ms:
        assert stand_in.evaluate(RULES["Gateway silent"], at_ms) == {(SITE,): False}
    assert firing(stand_in, "Gateway silent", day.end_ms + 15 * MINUTE_MS) == {(SITE,)}


@pytest.mark.parametrize(
    ("slot_s", "bears_minutes", "fires_by_minutes"),
    [(2, 9, 15), (60, 9, 15), (300, 9, 15), (900, 119, 180), (3600, 119, 180)],
)
def test_the_wait_for_a_gateway_suits_its_slots(
    stand_in, database, slot_s, bears_minutes, fires_by_minutes
):
    site, last_ms = f"every {slot_s} s", LONG_AGO_MS + 4 * HOUR_MS
    times_ms = range(LONG_AGO_MS, last_ms + 1, 1000 * slot_s)
    store(database, site, "gateway", {ms: {"plan": 1} for ms in times_ms})

    def is_silent(minutes):
        return (site,) in firing(stand_in, "Gateway silent", last_ms + minutes * MINUTE_MS)

    assert not any(map(is_silent, [*range(-230, bears_minutes, 17), bears_minutes]))
    assert all(map(is_silent, (fires_by_minutes, 6 * 60, 40 * 60)))


def test_the_backlog_is_growing_only_in_the_outage(stand_in, day):
    for at_ms, holds in (day.calm_ms, False), (day.outage_ms, True), (day.end_ms, False):
        assert stand_in.evaluate(RULES["Backlog growing"], at_ms) == {(SITE,): holds}


def test_a_large_backlog_that_shrinks_is_left_alone(stand_in, database):
    points = {LONG_AGO_MS + n * MINUTE_MS: {"backlog": 90_000 - 100 * n} for n in range(60)}
    store(database, "catching up", "gateway", points)
    assert stand_in.evaluate(RULES["Backlog growing"], max(points)) == {("catching up",): False}


def test_a_finished_replay_raises_nothing_though_a_live_site_would(stand_in, replay):
    later_ms = int(time.time() * 1000) + 20 * MINUTE_MS
    assert not any(stand_in.evaluate(rule, later_ms) for rule in RULES.values())
    for title in "Gateway silent", "Battery heading for empty":
        unguarded = json.loads(json.dumps(RULES[title]).replace("-replay", "-other"))
        verdicts = stand_in.evaluate(unguarded, later_ms)
        assert {labels[0] for labels, holds in verdicts.items() if holds} == {replay}
