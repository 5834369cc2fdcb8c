"""What the controller tells of a slot, checked against sums done by hand."""

import json
import math
import re

import pytest

from sunmesh.control.intake.order.repeats import Repeats
from sunmesh.control.status.explanation import explain
from sunmesh.planning.networks.resources import Limit
from tests.control.bench import Bench
from tests.samples import EXAMPLES, diamond_text

CHAIN = """
name = "test"
links = [["gw", "relay"], ["relay", "far"]]
policy.epsilon = 0
defaults = { capacity_j = 1000, reserve_j = 100 }
[nodes]
gw = { mains = true, sink = true }
relay = { label = "By the gate" }
far = {}
"""


def chain(relay_battery_j=500, text=CHAIN):
    """The relay can send ln 16, which it shares evenly; far could send ln 101."""
    bench = Bench(text)
    bench.report("relay", harvested_j=1.5, battery_j=relay_battery_j)
    bench.report("far", harvested_j=10)
    bench.slot()
    return bench


def why(bench, node):
    return " ".join(explain(bench.controller.status, node))


def test_a_mote_behind_a_poor_relay_is_told_so():
    bench, rate = chain(), math.log(16) / 2
    relay, far = bench.node("relay"), bench.node("far")
    assert far.limited_by == relay.limited_by == Limit("energy", "relay")
    assert (far.price_per_j, far.bottleneck, relay.bottleneck) == (0, None, "energy")
    assert relay.price_per_j == pytest.approx(1 / (1 + rate) * 10 / 16, rel=1e-3)
    assert (relay.rate, relay.load) == pytest.approx((rate, 2 * rate), rel=1e-3)
    assert (far.budget_j, far.planned_j) == pytest.approx((10, 0.3), rel=1e-3)
    assert (relay.charge, relay.endurance_s) == pytest.approx((0.5, 400 / 1.5 * 60), rel=1e-3)
    assert "What limits it is the energy of relay." in why(bench, "far")
    assert "its own energy. One more joule here would gain the network 0.262" in why(bench, "relay")
    assert "reach its reserve in 4.4 hours" in why(bench, "relay")


def test_an_empty_relay_is_the_bottleneck_and_the_bound_shows_what_it_costs():
    bench = chain(relay_battery_j=100)
    status, relay = bench.controller.status, bench.node("relay")
    assert (relay.budget_j, relay.endurance_s, status.utility) == (0, 0, 0)
    assert relay.price_per_j == pytest.approx(10)  # μ'(0), for a flow whose marginal utility is 1.
    assert status.upper_bound == pytest.approx(2 * math.log1p(math.log(16) / 2), rel=1e-3)
    assert "the energy of relay, whose battery is near its reserve" in why(bench, "far")


def test_an_empty_relay_is_worth_the_best_flow_that_it_could_carry():
    flows = '[[flows]]\nsource = "far"\nweight = 3'
    assert chain(100, CHAIN + flows).node("relay").price_per_j == pytest.approx(30)


def test_a_ceiling_a_missing_path_and_a_missing_mote_are_each_named():
    bench = chain(text=CHAIN + '[[flows]]\nsource = "far"\nmax_rate = 0.5')
    assert "its own max_rate" in why(bench, "far")

    bench = Bench(CHAIN)
    bench.report("far")
    bench.slot()
    assert "No path" in why(bench, "far")
    assert "has not reported yet" in why(bench, "relay")
    bench.wait(1000)
    bench.slot()
    assert "has fallen silent" in why(bench, "far")


def test_a_plan_of_last_resort_claims_no_prices():
    bench = Bench(CHAIN)
    bench.routers = []
    bench.report("relay")
    bench.slot()
    assert (bench.node("relay").price_per_j, bench.node("relay").limited_by) == (None, None)
    assert "The solvers failed" in why(bench, "relay")


def test_with_energy_to_spare_a_radio_is_limited_by_the_air():
    bench = Bench((EXAMPLES / "orchard.toml").read_text())
    sink, mote = bench.site.sinks[0], bench.site.flows[0].source
    bench.report(mote, harvested_j=1e4, battery_j=1e7, neighbors={sink: 0.9})
    bench.slot()
    node = bench.node(mote)
    assert node.limited_by.resource in ("duty", "burst")
    assert (node.price_per_j, node.bottleneck) == (0, node.limited_by.resource)
    assert 0.05 < node.duty <= 0.7


def test_harvest_and_spending_are_measured_between_reports_and_anew_after_a_reboot():
    bench = Bench(CHAIN)
    bench.report("far", seq=1, uptime_s=600, harvested_j=50, spent_j=20)
    bench.report("far", seq=3, uptime_s=720, harvested_j=56, spent_j=21)
    bench.report("far", seq=2, uptime_s=660, harvested_j=50, spent_j=20)
    bench.slot()
    assert (bench.node("far").harvest_j, bench.node("far").spending_j) == pytest.approx((3, 0.5))
    bench.report("far", boot=2, uptime_s=30, harvested_j=4)
    bench.slot()
    assert bench.node("far").harvest_j == pytest.approx(8)


def test_a_silence_is_counted_on_across_a_restart():
    bench = chain()
    bench.wait(940)
    bench.restart()
    bench.slot()
    assert bench.node("far").silent_s == pytest.approx(1000)


def test_a_mote_that_puts_values_into_sensor_names_is_stopped():
    bench = chain()
    for seq, name in enumerate([*range(1001), 5]):
        bench.send("nodes/far/readings", {"boot": 1, "seq": seq, "values": {f"t={name}": 1}})
    assert ["over 1000 sensor names" in text for text in bench.events("rejected")] == [True]


def test_readings_are_counted_once_against_those_planned():
    bench = chain()
    for seq in (2, 1, 2, 7):
        bench.send("nodes/far/readings", {"boot": 1, "seq": seq, "values": {"a": 1, "b": 2}})
    bench.wait(60)
    bench.slot()
    status = bench.controller.status
    assert status.readings_delivered == 3
    assert status.readings_planned == pytest.approx(2 * math.log(16), rel=1e-3)


def test_a_repeat_is_known_across_a_leap_of_the_counter_but_not_across_a_boot():
    repeats = Repeats()
    told = [(1, 5), (1, 2**50), (1, 2**50), (1, 2**50 - 9), (1, 2**50 - 9), (2, 5)]
    assert [repeats.is_new(*each) for each in told] == [True, True, False, True, False, True]


def test_a_hop_that_goes_out_of_use_ends_on_zero_even_across_a_restart():
    bench = chain()
    bench.restart()
    bench.report("far", seq=2, uptime_s=120, harvested_j=20, battery_j=0)

    def amounts(effects):
        return {p.fields["hop"]: p.fields["amount"] for p in effects.points if "hop" in p.fields}

    assert amounts(bench.slot())["far/relay/any"] == 0
    assert list(amounts(bench.slot())) == ["relay/gw/any"]


def test_what_the_bridges_say_shows_in_the_status():
    bench = chain()
    bench.send("bridges/gw/state", {"state": "offline"})  # Left over from its last run.
    bench.send("bridges/gw/state", {"state": "online"})
    bench.send("bridges/gw/state", {"state": "online", "dropped": 4})
    bench.send("nodes/far/delivery", {"bridge": "gw", "plan": 9, "sent": 8, "running": 7})
    assert (bench.controller.health["rejected"], bench.events("offline")) == (4, [])
    bench.send("bridges/gw/state", {"state": "offline"})
    bench.slot()
    assert (bench.node("gw").state, bench.node("far").plan_sent) == ("offline", 8)
    assert bench.events("offline") == ["The bridge of gw is away, or its modem does not answer"]


def discovered(bench):
    newest = {m.topic: m.payload for m in bench.all.messages if m.topic.startswith("homeassistant")}
    return {topic: json.loads(payload) for topic, payload in newest.items() if payload}


def test_home_assistant_is_told_nothing_unless_the_site_asks():
    bench = chain()
    assert (discovered(bench), bench.last("nodes/far/power")) == ({}, None)


def test_home_assistant_finds_each_value_where_discovery_says_it_is():
    bench = chain(text=CHAIN + "[home_assistant]")
    shown = {}
    for config in discovered(bench).values():
        (key,) = re.findall(r"value_json\.(\w+)", config["value_template"])
        value = bench.last(config["state_topic"].removeprefix("sunmesh/test/"))[key]
        shown[config["device"]["name"], config["name"]] = value, config.get("unit_of_measurement")
    assert len(shown) == 8
    assert shown["By the gate", "Battery"] == (50, "%")
    assert shown["By the gate", "Harvest"] == (0.025, "W")
    assert shown["far", "Stored energy"] == (0.1389, "Wh")
    assert shown["far", "Online"] == ("online", None)
    assert not [message for message in bench.slot().messages if message.topic.endswith("power")]


def test_any_id_makes_a_discovery_topic_of_its_own_and_a_removed_mote_is_withdrawn():
    odd = '"a b" = {}\n"a_b" = {}\n"a_20b" = {}\n"é" = {}\n'
    tables = '[[flows]]\nsource = "a"\n[home_assistant]'
    bench = Bench(diamond_text(tables=odd + tables))
    bench.report("a b")
    assert len(discovered(bench)) == 7 * 3
    assert all(re.fullmatch(r"(?a)\w+/\w+/[\w-]+/\w+/config", t) for t in discovered(bench))
    bench.restart(diamond_text(tables=tables))
    assert not [topic for topic in discovered(bench) if "__a_20b/" in topic]
    assert bench.last("nodes/a b/availability") is None
