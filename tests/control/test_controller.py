import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.control.bench import Bench
from tests.samples import diamond_text, telemetry


def running(text=None, **fields):
    bench = Bench(text or diamond_text())
    for node in "abc":
        bench.report(node, **fields)
    bench.slot()
    return bench


def test_the_budget_is_the_mean_harvest_of_a_slot_less_epsilon():
    text = diamond_text().replace("epsilon = 0", "epsilon = 0.1")
    allocation = running(text, uptime_s=600, harvested_j=20).allocation("a")
    assert allocation["budget_j"] == pytest.approx(1.8)
    assert allocation["rates"] == {"any": pytest.approx(2 * math.log(19) / 3, rel=1e-3)}
    assert allocation["routes"] == {"any": {"gw": 1}}
    assert (allocation["slot_s"], allocation["valid_s"]) == (60, 1800)
    assert allocation["issued_at"] == "2023-11-14T22:13:20Z"


@pytest.mark.parametrize(("battery_j", "budget_j"), [(100.25, 0.25), (40, 0)])
def test_the_reserve_is_never_planned_away(battery_j, budget_j):
    bench = running(diamond_text(tables="[defaults]\nreserve_j = 100"), battery_j=battery_j)
    assert bench.allocation("a")["budget_j"] == budget_j


def test_a_mote_that_was_never_heard_is_offline_and_has_no_allocation():
    bench = Bench(diamond_text())
    bench.slot()
    assert (bench.availability("a"), bench.availability("gw")) == ("offline", "online")
    assert bench.allocation("a") is None
    assert bench.allocation("gw") is None


def test_a_mains_relay_gets_routes_and_no_budget():
    bench = Bench(diamond_text().replace("b = {}", "b = { mains = true }"))
    bench.report("c")
    bench.slot()
    assert bench.allocation("b")["budget_j"] is None
    assert bench.allocation("b")["routes"] == {"any": {"gw": 1}}


def test_a_silent_relay_is_routed_around_until_it_returns():
    bench = running(diamond_text(top="offline_after_s = 150"), battery_mv=3120)
    for seq in (2, 3, 4):
        assert bench.availability("a") == "online"
        bench.report("b", seq=seq)
        bench.report("c", seq=seq)
        bench.report("a", seq=1)  # A repeat is no sign of life.
        bench.slot()
    assert bench.availability("a") == "offline"
    assert bench.allocation("c")["routes"] == {"any": {"b": 1}}
    assert (bench.allocation("a")["budget_j"], bench.allocation("a")["routes"]) == (0, {})
    assert "3120 mV" in bench.events("offline")[0]

    bench.report("a", seq=5)
    assert bench.availability("a") == "online"
    bench.slot()
    assert bench.allocation("c")["routes"]["any"].keys() == {"a", "b"}


def test_a_sink_that_falls_silent_is_routed_around():
    bench = Bench(diamond_text().replace("c = {}", "c = { mains = true, sink = true }"))
    bench.report("gw")
    bench.wait(700)
    bench.report("a")
    bench.slot()
    assert bench.allocation("a")["routes"] == {"any": {"c": 1}}


def test_no_mote_is_silent_while_the_broker_is_away():
    bench = running()
    bench.wait(5000)
    bench.slot(listening=False)
    bench.controller.connected(bench.now)
    bench.slot()
    assert bench.events("offline") == []


def test_an_unchanged_allocation_is_renewed_before_half_its_lease_is_gone():
    bench = running(diamond_text(top="offline_after_s = 1e6"))
    published = [bool(bench.slot().messages) for _ in range(30)]
    assert [slot for slot, sent in enumerate(published, 1) if sent] == [15, 30]


def test_a_mote_that_returns_with_nothing_to_spend_has_its_lease_renewed():
    bench = running(battery_j=0)
    bench.wait(5000)
    bench.slot()
    withdrawn = bench.allocation("a")
    bench.wait(5000)
    bench.report("a", seq=2, battery_j=0)
    bench.slot()
    assert bench.allocation("a")["plan"] > withdrawn["plan"]


@pytest.mark.parametrize("model", ["", '[radio]\nmodem = "sx1262"\nregion = "eu868"'])
def test_a_leaf_gets_readings_at_its_own_price_and_relays_nothing(model):
    leaf = 'z = { via = "zigbee2mqtt", reading_j = 0.2, upkeep_j = 0.1 }\n'
    bench = Bench(diamond_text(tables=leaf + model).replace("links =", "# links ="))
    bench.report("z", neighbors=["gw", "c"])
    bench.report("c", neighbors=["z"])
    bench.report("a", neighbors=["gw"])
    bench.slot()
    assert bench.allocation("z")["rates"] == {"any": pytest.approx(4.5, rel=1e-4)}
    assert "window" not in bench.allocation("z")
    assert bench.allocation("c")["rates"] == {"any": 0}
    assert bench.allocation("a")["rates"]["any"] > 0


def test_all_retained_state_is_said_again_on_connecting():
    bench = running()
    latest = {message.topic: message for message in bench.all.messages}
    again = bench.controller.connected(bench.now).messages
    assert {m for m in again if m.retained} == {m for m in latest.values() if m.retained}
    assert [topic for topic in latest if not latest[topic].retained] == [
        "sunmesh/test/request/echo"
    ]


def test_a_restart_keeps_estimates_and_plans_keep_growing():
    bench = running(uptime_s=600, harvested_j=20)
    for _ in range(3):
        bench.report("a", boot=2, uptime_s=200, harvested_j=4)
    bench.slot()
    before = bench.allocation("a")
    bench.now = bench.now._replace(wall_ns=10**9)  # A Pi that woke up in 1970.
    bench.restart()
    bench.slot()
    assert bench.allocation("a")["budget_j"] == before["budget_j"] == pytest.approx(1.8)
    assert bench.allocation("a")["plan"] > before["plan"]


def test_plans_keep_growing_when_the_state_is_lost():
    bench = running()
    before = bench.allocation("a")["plan"]
    bench.all.state.clear()
    bench.restart()
    bench.report("a")
    bench.slot()
    assert bench.allocation("a")["plan"] > before


def test_without_listed_links_the_motes_neighbours_are_used():
    bench = Bench(diamond_text().replace("links =", "# links ="))
    bench.report("a", neighbors={"gw": 0.9, "stranger": 1, "c": 0})
    bench.report("b", neighbors={"a": 1, "gw": 0.01})
    bench.report("c", neighbors=["a", "b", "c"])
    bench.slot()
    assert [bench.allocation(node)["routes"]["any"] for node in "abc"] == [
        {"gw": 1},
        {"a": 1},
        {"b": 1},
    ]


def assert_dropped(bench, effects):
    assert (effects.points, effects.messages) == ([], [])
    assert bench.controller.health["rejected"] == 1
    assert bench.slot().messages == []


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"{",
        b"[]",
        b"\xff\xfe",
        b'{"x":' + b"[" * 50_000,
        {"boot": 1, "seq": 2},
        {"battery_j": -1},
        telemetry(seq=2, padding="x" * 70_000),
    ],
    ids=lambda payload: repr(payload)[-40:],
)
def test_a_malformed_report_is_counted_and_changes_no_plan(payload):
    bench = running()
    assert_dropped(bench, bench.send("nodes/a/telemetry", payload))


def test_a_report_from_an_unknown_node_is_counted_and_changes_no_plan():
    bench = running()
    assert_dropped(bench, bench.report("stranger"))


def test_one_glitch_in_a_counter_does_not_lock_a_mote_out():
    bench = running(harvested_j=1e9)
    bench.report("a", seq=2, uptime_s=120, harvested_j=2)
    bench.report("a", seq=3, uptime_s=180, harvested_j=3)
    bench.slot()
    assert bench.allocation("a")["budget_j"] == pytest.approx(1)


def test_a_flood_of_rubbish_is_told_in_a_few_lines():
    bench = running()
    for _ in range(500):
        bench.send("nodes/\x1b[2J\n/telemetry", b"?")
    bench.wait(60)
    bench.slot()
    told = bench.events("rejected")
    assert (len(told), bench.controller.health["rejected"]) == (11, 500)
    assert "490 more" in told[-1]
    assert all(line.isprintable() for line in told)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)
KEYS = [*telemetry(), "time", "spent_j", "plan", "neighbors", "reset_cause", "values", "node"]


@pytest.mark.slow
@given(
    st.sampled_from(["nodes/a/telemetry", "nodes/a/readings", "request/reset", "request/x", "x"]),
    st.dictionaries(st.sampled_from(KEYS), JSON, max_size=2),
)
def test_whatever_arrives_a_plan_follows(topic, changes):
    bench = Bench(diamond_text())
    bench.report("b")
    bench.send(topic, telemetry(values={"t": 1}) | changes)
    bench.restart()
    bench.slot()
    assert bench.allocation("b")["budget_j"] == pytest.approx(1)
    assert bench.events("fallback") == []


def test_readings_keep_numbers_and_text_in_fields_of_their_own():
    values = {"moisture": 1, "note": "=1+1", "door": True}
    points = running().send("nodes/a/readings", {"boot": 1, "seq": 7, "values": values}).points
    stored = {p.tags["sensor"]: p.fields.get("value", p.fields.get("text")) for p in points}
    assert json.dumps(stored) == '{"moisture": 1.0, "note": "=1+1", "door": 1.0}'


def test_a_flashed_mote_is_taken_back_after_a_reset():
    bench = running(boot=7, harvested_j=5)
    bench.wait(700)
    for seq in (1, 2):
        bench.report("a", boot=0, seq=seq)
    bench.slot()
    assert "request a reset" in bench.events("offline")[0]

    bench.send("request/reset", {"node": "a", "transaction": "t1"})
    assert bench.last("response/reset") == {"transaction": "t1", "status": "ok"}
    (point,) = bench.report("a", boot=0, seq=1, harvested_j=2).points
    bench.slot()
    assert bench.allocation("a")["budget_j"] == pytest.approx(2)
    assert [p.identity for p in bench.all.points].count(point.identity) == 1


@pytest.mark.parametrize(
    ("operation", "payload", "error"),
    [
        ("reset", {"node": "z"}, "no such node"),
        ("reset", {}, "`node`"),
        ("rest", {}, "did you mean reset?"),
    ],
)
def test_a_bad_request_is_answered_with_the_reason(operation, payload, error):
    bench = running()
    bench.send(f"request/{operation}", payload | {"transaction": 5})
    response = bench.last(f"response/{operation}")
    assert (response["transaction"], response["status"]) == (5, "error")
    assert error in response["error"]


def test_a_retained_request_is_ignored_and_logged():
    bench = running()
    assert_dropped(bench, bench.send("request/reset", {"node": "a"}, retained=True))
    assert "retained" in bench.events("rejected")[0]
