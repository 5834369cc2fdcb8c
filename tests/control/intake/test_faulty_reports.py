"""Counters that wrap, restart or jump; clocks that are wrong; and fields that are rubbish."""

import json
from contextlib import closing

import pytest

from sunmesh.cli import status
from sunmesh.mqtt.messages import Message
from sunmesh.storage.journal import Journal
from tests.control.intake.lives import COUNTED, DAY_S, HOUR_S, Life, Lone, stamp
from tests.samples import telemetry

POLICIES = pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])


def stored(bench, folder, measurement="readings"):
    with closing(Journal(folder)) as journal:
        journal.commit(bench.all.points, {})
        return journal.points(measurement)


def read(bench, **keys):
    return bench.send("nodes/a/readings", {"values": {"soil": 0.3}} | keys)


@pytest.mark.parametrize("is_timed", [True, False])
@pytest.mark.parametrize("restarts", [True, False])
def test_a_brown_out_that_clears_the_counters_loses_nothing(tmp_path, is_timed, restarts):
    bench, sent = Lone(), []
    for n, seq in enumerate([1, 2, 3, 4, 5, 1, 2, 3, 4]):
        bench.wait(600)
        time = {"time": stamp(bench.wall_s)} if is_timed else {}
        sent += [
            ("telemetry", telemetry(seq, 600 * seq, 6 * seq, 500 if n < 5 else 100) | time),
            ("readings", {"boot": 1, "seq": seq, "values": {"soil": n}} | time),
        ]
        for kind, payload in sent[-2:]:
            bench.send(f"nodes/a/{kind}", payload)
        assert bench.look().battery_j == sent[-2][1]["battery_j"]
        if restarts:
            bench.restart()
    for kind, payload in sent:
        bench.send(f"nodes/a/{kind}", payload)
    assert [point.fields["value"] for point in stored(bench, tmp_path)] == list(range(9))
    assert len(stored(bench, tmp_path, "telemetry")) == 9
    assert (bench.look().battery_j, bench.node("a").estimate_j) == (100, pytest.approx(0.6))
    assert "`seq` went back, and was followed (once)" in bench.explained()
    assert len(bench.events("fault")) == len(bench.events("reboot")) == 1


def test_a_steady_sensor_is_not_taken_for_a_repeat_after_a_brown_out(tmp_path):
    bench = Lone()
    for seq, soil in (1, 7), (2, 8), (3, 8), (1, 9), (2, 8), (3, 8), (3, 8):
        bench.wait(600)
        read(bench, boot=1, seq=seq, values={"soil": soil})
    bench.look()
    assert bench.controller.status.readings_delivered == 6
    assert [point.fields["value"] for point in stored(bench, tmp_path)] == [7, 8, 8, 9, 8, 8]


def hourly(policy, change, hours, node="capacity_j = 8000"):
    """The budgets of a mote at 10 mW, whose report of each hour is changed."""
    bench, budgets_w = Lone(policy, node), []
    for hour in range(1, hours):
        bench.wait(HOUR_S)
        bench.tell(**change(hour, telemetry(hour, hour * HOUR_S, 36.0 * hour, 4000)))
        budgets_w.append(bench.budget_w())
    return bench, budgets_w


def from_hour(first, last=10**9, **changes):
    def change(hour, report):
        return report | {k: f(report[k]) for k, f in changes.items() if first <= hour <= last}

    return change


@POLICIES
@pytest.mark.parametrize("node", ["capacity_j = 8000", ""])
@pytest.mark.parametrize("hour", [1, 2, 30])
def test_a_spike_in_the_harvest_moves_no_budget(policy, node, hour):
    spike = from_hour(hour, hour, harvested_j=lambda _: 4294967.295)
    bench, budgets_w = hourly(policy, spike, 200, node)
    _, twins_w = hourly(policy, from_hour(0), 200, node)
    assert budgets_w[hour:] == pytest.approx(twins_w[hour:], rel=0.02)
    assert max(budgets_w) <= 1.02 * max(twins_w)
    assert "`harvested_j` leapt or fell by more than is possible" in bench.explained()


COUNTER_FAULTS = {
    "harvest jumps for good": from_hour(30, harvested_j=lambda j: j + 20_000),
    "harvest sticks at a sentinel": from_hour(30, 32, harvested_j=lambda _: 4294967.295),
    "harvest starts again": from_hour(30, harvested_j=lambda j: j - 29 * 36),
    "harvest is that of today": from_hour(0, harvested_j=lambda j: (j - 36) % (24 * 36) + 36),
    "harvest wraps at 16 bits of millijoules": from_hour(0, harvested_j=lambda j: j % 65.536),
    "harvest wraps at 32 bits of microjoules": from_hour(0, harvested_j=lambda j: j % 4294.967296),
    "uptime wraps at 16 bits": from_hour(0, uptime_s=lambda s: s % 65536),
    "uptime jumps for good": from_hour(30, uptime_s=lambda s: s + 10 * DAY_S),
    "seq wraps": from_hour(0, seq=lambda n: n % 32),
    "seq jumps for good": from_hour(30, seq=lambda n: n + 10**6),
    "seq is stuck": from_hour(0, seq=lambda _: 0),
    "boot changes by itself": from_hour(30, boot=lambda _: 0),
}


@POLICIES
@pytest.mark.parametrize("fault", COUNTER_FAULTS)
def test_a_counter_is_followed_through(policy, fault):
    bench, budgets_w = hourly(policy, COUNTER_FAULTS[fault], 130)
    assert budgets_w[33:] == pytest.approx(hourly(policy, from_hour(0), 130)[1][33:], rel=0.1)
    assert bench.look().faults or fault == "seq jumps for good"


def test_a_mote_that_was_flashed_is_followed_without_a_reset():
    bench = Lone()
    for boot, seq, battery_j in (7, 50, 500), (0, 1, 200), (0, 2, 100):
        bench.wait(HOUR_S)
        bench.report("a", boot=boot, seq=seq, uptime_s=seq * HOUR_S, battery_j=battery_j)
    assert bench.look().battery_j == 100


def test_a_panel_that_is_truly_made_far_larger_is_believed():
    larger = from_hour(31, harvested_j=lambda j: 1080 + 100 * (j - 1080))
    bench, _ = hourly("scheme-lb", larger, 40)
    assert bench.look().estimate_j == pytest.approx((1080 + 9 * 3600) / 39 / 60)


@POLICIES
def test_reports_in_a_burst_are_timed_by_their_uptime(policy):
    life = Life(policy, COUNTED)
    life.run(30)
    queue, twin = [life.next_report() for _ in range(20)], Lone(policy)
    for report in queue:
        life.tell(**report)
    twin.tell(**queue[-1])
    assert life.controller.roster.motes["a"].mean_w == twin.controller.roster.motes["a"].mean_w
    assert life.look().faults == {}


@pytest.mark.parametrize(
    ("wrong", "word"),
    [
        (lambda _, n: 600 * n, "never set"),
        (lambda _, n: 946_684_800 + 600 * n, "never set"),
        (lambda true_s, _: true_s + 1800, "ahead"),
    ],
)
def test_readings_from_a_wrong_clock_are_dated_on_receipt_and_told_once(tmp_path, wrong, word):
    bench, times_ns = Lone(), []
    for seq in range(1, 6):
        bench.wait(600)
        times_ns.append(bench.now.wall_ns)
        for _ in range(2):
            read(bench, boot=1, seq=seq, time=stamp(wrong(bench.wall_s, seq)))
        bench.restart()
    points = stored(bench, tmp_path)
    assert [(p.time_ns, p.fields["dated_on_receipt"]) for p in points] == [(t, 1) for t in times_ns]
    (event,) = bench.events("clock")
    assert event.startswith(f"a: Its clock was {word}")


def test_a_true_backlog_keeps_its_dates(tmp_path):
    bench = Lone()
    times_s = [bench.wall_s - 90 * DAY_S + 600 * n for n in range(50)]
    for seq, time_s in enumerate(times_s):
        bench.wait(60)
        read(bench, boot=1, seq=seq, time=stamp(time_s))
    assert [point.time_ns / 1e9 for point in stored(bench, tmp_path)] == times_s
    assert not bench.events("clock")


@pytest.mark.parametrize(("has_uptime", "misdated"), [(True, 0), (False, 2)])
def test_a_clock_that_is_stepped_back_is_found_by_the_uptime_or_its_pace(has_uptime, misdated):
    bench, late = Lone(), []
    for n in range(1, 12):
        bench.wait(600)
        time = stamp(bench.wall_s - DAY_S * (4 < n < 10))
        bench.tell(battery_j=1000 + n, time=time, uptime_s=600 * n if has_uptime else None)
        (point,) = read(bench, time=time).points
        late.append(point.time_ns != bench.now.wall_ns)
        assert late[-1] or bench.look().battery_j == 1000 + n
    assert (sum(late), len(bench.events("clock"))) == (misdated, 1)


@pytest.mark.parametrize(
    "word",
    [
        *("nan", "NaN", "-nan", "inf", "-Infinity", "ovf", "nan(ind)", "1e999", "[1]", "{}"),
        *("", " ", "?", "1.#QNAN", "read error", "-", "21.5C"),
    ],
)
def test_a_sensor_that_gives_no_number_has_failed_and_the_others_are_kept(word):
    bench = Lone()
    payload = f'{{"boot":1,"seq":2,"values":{{"soil":0.31,"air_c":{word},"say":"a \\" nan"}}}}'
    points = bench.send("nodes/a/readings", payload.encode()).points
    assert {p.tags["sensor"]: p.fields for p in points} == {
        "soil": {"boot": 1, "seq": 2, "value": 0.31},
        "air_c": {"boot": 1, "seq": 2},
        "say": {"boot": 1, "seq": 2, "text": 'a " nan'},
    }
    assert "The sensor `air_c` gave no number, and was stored as failed (once)" in bench.explained()


def test_values_as_a_sketch_prints_them_are_read():
    payload = b'{"seq":007,"values":{"a":.5,"b":+2,"c":3.,"d":True,"e":None,"f":-1E3 ,}}'
    points = Lone().send("nodes/a/readings", payload).points
    values = {point.tags["sensor"]: point.fields.get("value") for point in points}
    assert values == {"a": 0.5, "b": 2, "c": 3, "d": 1, "e": None, "f": -1000}
    assert points[0].fields["seq"] == 7


def test_a_gauge_that_shows_a_little_over_100_is_full():
    bench = Lone()
    bench.tell(battery_percent=103.5)
    assert bench.look().battery_j == 8000
    assert "`battery_percent` was a little over 100" in bench.explained()


def test_an_impossible_uptime_after_a_reboot_adds_no_time():
    life = Life("adaptive", ("boot", "seq", "uptime_s", "battery_j"), boot_reports=30)
    life.run(30)
    twin = life.fork()
    twin.step(lambda report: report | {"uptime_s": 2**28})
    assert twin.run(4) == pytest.approx(life.run(5)[1:], rel=0.01)
    assert "`uptime_s` leapt" in twin.explained()


def test_the_true_charge_after_a_false_drop_is_believed():
    life = Life("adaptive", COUNTED)
    life.run(50)
    life.step(lambda report: report | {"battery_j": 0})
    life.step()
    assert (life.look().battery_j, life.node("a").faults) == (pytest.approx(life.level_j), {})


@pytest.mark.parametrize("time", ["1970-01-01T00:00:05Z", "1970-01-01T00:00:05+01:00"])
def test_a_sleeper_that_wakes_to_the_same_unset_time_and_values_loses_nothing(time, tmp_path):
    bench, times_ns = Lone(), []
    for _ in range(4):
        bench.wait(HOUR_S)
        times_ns.append(bench.now.wall_ns)
        bench.tell(battery_percent=100, time=time)
        read(bench, time=time, values={"door": 0})
    for kind in "telemetry", "readings":
        points = stored(bench, tmp_path / kind, kind)
        assert [p.time_ns for p in points if p.fields["dated_on_receipt"]] == times_ns
    assert len(bench.events("clock")) == 1


def test_a_clock_that_has_stopped_is_found_by_its_third_message():
    bench, times_ns, dates_ns = Lone(), [], []
    time = stamp(bench.wall_s)
    for value in 1, 2, 3, 3, 3, 1:
        times_ns.append(bench.now.wall_ns)
        dates_ns += [p.time_ns for p in read(bench, time=time, values={"x": value}).points]
        bench.wait(600)
        if bench.events("clock"):
            bench.restart()
    assert dates_ns[2:] == times_ns[2:]
    (event,) = bench.events("clock")
    assert event.startswith("a: Its clock had stopped")


@pytest.mark.parametrize("time", ["1970-01-01T00:10:00", "2300-01-01T00:00:00Z", 600])
def test_a_time_that_cannot_be_read_is_marked_as_dated_on_receipt(time):
    bench = Lone()
    for (point,) in read(bench, time=time).points, bench.tell(battery_j=1, time=time).points:
        assert (point.time_ns, point.fields["dated_on_receipt"]) == (bench.now.wall_ns, True)


def test_a_waking_that_is_sent_again_and_again_is_no_stopped_clock(tmp_path):
    bench = Lone()
    time = stamp(bench.wall_s)
    for _ in range(4):
        for sensor in "xyz":
            read(bench, time=time, values={sensor: 1})
        bench.wait(600)
    assert (len(stored(bench, tmp_path)), bench.events("clock")) == (3, [])


def test_a_failed_sensor_without_a_number_and_one_with_an_unfit_name_are_stored():
    points = read(Lone(), values={"air_c": None, "a\\b\n": 1}).points
    assert {p.tags["sensor"]: p.fields for p in points} == {
        "air_c": {"failed": True},
        "a_b_": {"value": 1},
    }


@pytest.mark.parametrize(
    "wrong",
    [
        {"battery_j": -1},
        {"battery_j": "5"},
        {"battery_j": 65535},
        {"battery_mv": 65535},
        {"battery_percent": 255},
        {"harvested_j": float("nan")},
        {"seq": True},
        {"seq": 2**64},
        {"time": "yesterday"},
        {"time": "2026-01-01T00:00:00"},
        {"time": "9999-01-01T00:00:00Z"},
        {"time": "0001-01-01T00:00:00+23:00"},
        {"upkeep_j": 4294967.295},
        {"plan": 2**32 - 1},
        {"backlog": 65535},
        {"thinned": 2**32 - 1},
        {"dozing": "no"},
        {"neighbors": {"gw": 0.9, "b": 255}},
    ],
    ids=str,
)
def test_a_bad_field_is_counted_with_its_reason_and_changes_no_plan(wrong):
    bench, (key,) = Lone(), wrong
    for seq in range(1, 5):
        bench.wait(DAY_S / 2)
        report = telemetry(seq, seq * DAY_S / 2, 432 * seq, 5000, spent_j=432 * seq)
        (point,) = bench.tell(**report | (wrong if seq == 4 else {})).points
    assert point.fields["uptime_s"] == 2 * DAY_S
    assert bench.look().budget_j == pytest.approx(0.6)
    assert [key in reason for reason in bench.node("a").faults] == [True]
    assert (bench.controller.health["rejected"], bench.events("thinned")) == (0, [])


def test_a_battery_that_is_larger_than_the_site_file_says_is_believed_but_no_sentinel():
    def believed(*charges_j):
        bench = Lone()
        for seq, battery_j in enumerate(charges_j, 1):
            bench.wait(60)
            bench.report("a", seq=seq, uptime_s=60 * seq, battery_j=battery_j)
        return bench.look().battery_j

    assert believed(20_000, 20_010) == 20_010
    assert believed(500, 65535, 65535, 65535) == pytest.approx(500, abs=5)


@pytest.mark.parametrize("flag", ["duplicate", "retained"])
@pytest.mark.parametrize(
    ("kind", "payload"), [("telemetry", {"battery_mv": 3700}), ("readings", {"values": {"x": 1}})]
)
def test_without_a_counter_or_a_time_only_mqtts_flags_mark_a_repeat(tmp_path, flag, kind, payload):
    bench = Lone()

    def send(**flags):
        message = Message(f"sunmesh/lone/nodes/a/{kind}", json.dumps(payload).encode(), **flags)
        bench.all.add(bench.controller.receive(message, bench.now))
        bench.restart()

    send(**{flag: True})  # Its first delivery was lost.
    send()
    send(**{flag: True})
    assert len(stored(bench, tmp_path, kind)) == 2
    assert "A message came again, and was taken once (once)" in bench.explained()


def test_explain_and_status_tell_of_a_mote_that_is_never_understood(monkeypatch, capsys):
    bench = Lone()
    for _ in range(3):
        bench.send("nodes/a/telemetry", b"3700 mV")
    assert "A message was dropped: it is not a JSON object (3 times)." in bench.explained()
    monkeypatch.setattr(status, "request", lambda *_: bench.request("status"))
    status.status("site.toml")
    assert "Faulty reports a;" in " ".join(capsys.readouterr().out.split())


def test_a_senders_own_reasons_take_little_room_and_forge_no_line():
    bench = Lone()
    for n in range(100):
        bench.tell(battery_j=1, faults=[f"{n}\n\x1b" + "x" * 5000])
    assert len(bench.look().faults) == 25
    assert sum(bench.node("a").faults.values()) == 100
    assert all(text.isprintable() and len(text) < 210 for text in bench.events("fault"))
