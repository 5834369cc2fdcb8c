"""Readings that come late, twice or without a time, and the coverage that they make."""

import csv
import random
from contextlib import closing
from datetime import UTC, datetime

import pytest

from sunmesh.cli import status
from sunmesh.control.effects import Now
from sunmesh.coverage import coverage
from sunmesh.storage.export import Selection, export_csv
from sunmesh.storage.history import Period, open_history
from sunmesh.storage.journal import Journal
from tests.control.bench import Bench
from tests.samples import diamond_text

FLOOR_S, HOUR_S, DAY_S = 600, 3600, 86400
UNDER_WAY_S = 3 * FLOOR_S


def site_text(floor_s=FLOOR_S):
    return diamond_text(top=f"defaults = {{ max_interval_s = {floor_s} }}" if floor_s else "")


class Field(Bench):
    """The mote `a` is first heard at `start_s`."""

    def __init__(self, floor_s=FLOOR_S):
        super().__init__(site_text(floor_s))
        self.start_s, self.seq = self.wall_s, 0
        self.report("a")

    @property
    def wall_s(self):
        return self.now.wall_ns / 1e9

    def reading(self, taken_s, **keys):
        self.seq += 1
        time = taken_s and datetime.fromtimestamp(taken_s, UTC).isoformat()
        usual = {"boot": 1, "seq": self.seq, "time": time, "values": {"x": self.seq}}
        return self.send("nodes/a/readings", usual | keys)

    def live(self, seconds, every_s=FLOOR_S, late_s=0):
        results = []
        for _ in range(seconds // every_s):
            self.wait(every_s)
            results.append(self.reading(self.wall_s - late_s))
        return results

    def coverage(self):
        self.slot()
        self.wait(-self.site.slot_s)
        return self.node("a").coverage


@pytest.mark.parametrize("seed", range(6))
def test_coverage_is_the_formulas_in_whatever_order_readings_come(seed):
    rng, field = random.Random(seed), Field()
    span_s = rng.choice([5 * HOUR_S, 3 * DAY_S])
    times_s = [field.start_s + rng.randrange(-HOUR_S, span_s) for _ in range(span_s // 500)]
    field.wait(span_s)
    for time_s in times_s:
        field.reading(time_s)
    to_s = field.wall_s - UNDER_WAY_S
    expected = coverage(times_s, max(field.start_s, to_s - DAY_S), to_s, FLOOR_S)
    assert field.coverage() == pytest.approx(expected)
    assert expected < 0.9


def test_a_mote_whose_readings_are_three_floors_on_their_way_has_no_gap():
    field = Field()
    field.wait(UNDER_WAY_S)
    field.live(2 * HOUR_S, late_s=UNDER_WAY_S)
    field.wait(FLOOR_S)
    assert field.coverage() == 1
    field.wait(FLOOR_S)
    assert field.coverage() < 1


def test_a_gap_outlives_restarts_until_the_backlog_mends_it():
    field = Field()
    field.live(DAY_S)
    missed_s = [field.wall_s + n * FLOOR_S for n in range(1, 37)]
    field.wait(6 * HOUR_S)
    field.restart()
    field.live(HOUR_S)
    assert field.coverage() == pytest.approx(1 - (6 * HOUR_S - 60) / DAY_S)
    for time_s in missed_s:
        field.reading(time_s)
        field.restart()
    assert field.coverage() == 1


def test_a_fast_mote_is_seldom_stored_and_yet_a_crash_opens_no_gap():
    field = Field()
    stored = [effects.state for effects in field.live(HOUR_S - 10, every_s=5) if effects.state]
    assert len(stored) <= 60
    assert len(stored[-1]["coverage/a"]) < 80
    field.restart()
    field.live(2 * HOUR_S)
    assert field.coverage() == 1


def test_countless_gaps_take_little_room_and_none_is_hidden():
    field = Field(floor_s=10)
    field.live(DAY_S // 2, every_s=22)
    assert len(field.all.state["coverage/a"]) < 8000
    assert field.coverage() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("step_s", [-30 * DAY_S, -2 * HOUR_S, 2 * HOUR_S, 30 * DAY_S])
def test_a_step_of_the_clock_neither_opens_a_gap_nor_keeps_one_from_being_mended(step_s):
    field = Field()
    field.live(3 * HOUR_S)
    field.now = Now(field.now.monotonic_s, field.now.wall_ns + step_s * 10**9)
    field.live(HOUR_S, late_s=step_s)  # The mote has yet to hear of it.
    field.live(HOUR_S)
    assert field.coverage() == 1
    missed_s = [field.wall_s + n * FLOOR_S for n in range(1, 7)]
    field.wait(HOUR_S)
    field.live(5 * HOUR_S)
    assert field.coverage() < 0.95
    for time_s in missed_s:
        field.reading(time_s)
    assert field.coverage() == 1


def test_coverage_is_only_of_heard_motes_and_of_the_time_under_a_floor():
    field = Field()
    field.live(HOUR_S)
    assert (field.coverage(), field.node("b").coverage) == (1, None)
    field.restart(site_text(floor_s=None))
    field.live(5 * HOUR_S)
    assert field.coverage() is None
    field.restart(site_text())
    field.live(2 * HOUR_S)
    assert field.coverage() == 1


def test_a_reading_from_the_log_is_no_sign_of_life():
    field = Field()
    field.wait(DAY_S)
    field.slot()
    field.reading(field.wall_s - HOUR_S, seq=9000)
    field.reading(None, seq=9001, undated=True)
    assert field.availability("a") == "offline"
    field.reading(field.wall_s - 5)
    assert field.availability("a") == "online"


def test_a_log_of_many_boots_is_stored_and_counted_once_among_live_readings(tmp_path):
    field = Field()
    field.send("request/echo", field.last("request/echo"))  # The limit on babbling holds.
    field.wait(60 * DAY_S)
    for number in range(6000):
        boot, seq = divmod(number, 150)
        for _ in range(2):
            field.reading(field.start_s + number * FLOOR_S, boot=boot, seq=seq)
        if number % 10 == 0:
            field.reading(field.wall_s, boot=99, values={"x": -1})
        field.wait(0.25)
    field.slot()
    assert field.controller.status.readings_delivered == 6600
    field.restart()
    field.reading(field.start_s, boot=0, seq=0)
    assert not field.events("rejected")

    with closing(Journal(tmp_path)) as journal:
        journal.commit(field.all.points, {})
        assert len(journal.points("readings")) == 6600
    with open_history(tmp_path) as history:
        assert history.sensors("a", Period(0, field.now.wall_ns))[0].latest == -1


def test_undated_readings_are_kept_apart_and_told_of_once(tmp_path):
    field = Field()
    field.reading(field.wall_s, seq=1, values={"x": 7})
    for seq in range(1, 31):
        field.wait(FLOOR_S)
        field.reading(None, seq=seq, undated=True)
        field.restart()
    field.reading(field.wall_s, seq=30)
    assert len(field.events("undated")) == 1
    assert field.coverage() < 0.1

    with closing(Journal(tmp_path)) as journal:
        journal.commit(field.all.points, {})
    counts = export_csv(tmp_path, tmp_path / "out", Selection())
    assert (counts["readings"], counts["undated_readings"]) == (1, 29)
    *_, last = csv.DictReader((tmp_path / "out/undated_readings.csv").read_text().splitlines())
    assert datetime.fromisoformat(last["time"]).timestamp() == field.wall_s
    with open_history(tmp_path) as history:
        assert history.sensors("a", Period(0, field.now.wall_ns))[0].latest == 7


def test_each_thinning_of_a_log_is_told_once():
    field = Field()
    for boot, seq, thinned in (1, 3, 40), (1, 2, 10), (1, 4, 40), (1, 5, 41), (2, 1, 5):
        field.report("a", boot=boot, seq=seq, thinned=thinned)
    told = [text.partition("gave up ")[2] for text in field.events("thinned")]
    assert told == ["40 old readings", "1 old reading", "5 old readings"]


def test_status_begins_with_the_worst_coverage_of_a_mote_in_service(monkeypatch, capsys):
    field = Field()
    field.report("b")
    field.wait(2 * HOUR_S + 60)
    field.live(8 * HOUR_S + UNDER_WAY_S)
    field.report("a", seq=2, backlog=1200)
    field.request("maintenance", node="b", out=True)
    field.slot()
    monkeypatch.setattr(status, "request", lambda *_: field.request("status"))
    status.status("site.toml")
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[2:5] == [
        "Coverage 80.03% of the last day for a, the worst",
        "With gaps a",
        "Backlog 1,200 readings, at a",
    ]
    assert next(line for line in lines if line.startswith("a ")).endswith("80.03% 1,200")


def test_status_claims_no_coverage_for_motes_that_were_never_heard(monkeypatch, capsys):
    field = Field()
    monkeypatch.setattr(status, "request", lambda *_: field.request("status"))
    for heard, ending in ("a", "every mote that has reported"), ("bc", "every mote"):
        for name in heard:
            field.report(name, seq=2)
        field.slot()
        status.status("site.toml")
        assert f"100% of the last day for {ending}\n" in capsys.readouterr().out
