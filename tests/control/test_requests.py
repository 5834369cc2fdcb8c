import pytest

from tests.control.bench import Bench
from tests.samples import diamond_text


def running(text=None):
    bench = Bench(text or diamond_text())
    for node in "abc":
        bench.report(node, harvested_j=5)
    bench.slot()
    return bench


def weight_of(bench, source):
    bench.slot()
    return next(flow.weight for flow in bench.controller.status.flows if flow.source == source)


def test_a_relay_in_maintenance_is_routed_around_across_a_restart_and_until_it_is_put_back():
    bench = running()
    assert bench.request("maintenance", node="a", out=True)["cut_off"] == []
    bench.restart()
    bench.slot()
    assert bench.allocation("c")["routes"] == {"any": {"b": 1}}
    assert (bench.allocation("a")["rates"], bench.allocation("a")["routes"]) == ({"any": 0}, {})
    assert bench.node("a").state == "maintenance"

    bench.request("maintenance", node="a", out=False)
    bench.slot()
    assert bench.allocation("c")["routes"]["any"].keys() == {"a", "b"}
    assert bench.events("maintenance") == ["a is out for maintenance", "a is back in service"]


def test_the_operator_is_told_who_is_cut_off():
    bench = running()
    bench.request("maintenance", node="a", out=True)
    bench.slot()
    assert bench.request("maintenance", node="b", out=True)["cut_off"] == ["c"]
    assert bench.request("maintenance", node="gw", out=True)["cut_off"] == ["b", "c"]
    bench.request("maintenance", node="b", out=False)
    bench.slot()
    assert bench.controller.status.links == []


def test_silence_in_maintenance_raises_no_alarm_and_a_reset_does_not_end_it():
    bench = running()
    bench.request("maintenance", node="a", out=True)
    bench.wait(1000)
    effects = bench.slot()
    assert [event.node for event in effects.events if event.warning] == ["b", "c"]
    silent = {p.tags["node"]: p.fields["silent"] for p in effects.points if "silent" in p.fields}
    assert silent == {"gw": 0, "a": 0, "b": 1, "c": 1}
    bench.request("reset", node="a")
    bench.slot()
    assert bench.node("a").state == "maintenance"


def test_a_weight_moves_the_rates_and_outlives_a_restart():
    bench = running()
    assert bench.request("weight", source="c", weight=0)["destination"] == "any"
    bench.slot()
    assert bench.allocation("c")["rates"] == {"any": 0}
    bench.restart()
    assert weight_of(bench, "c") == 0
    assert bench.request("weight", source="c", weight=None)["weight"] == 1
    assert weight_of(bench, "c") == 1


def test_a_new_weight_in_the_file_overrules_the_operators_for_good():
    def text(weight):
        return diamond_text(tables=f'[[flows]]\nsource = "c"\nweight = {weight}')

    bench = running(text(1))
    bench.request("weight", source="c", weight=5)
    bench.restart(text(2))
    assert weight_of(bench, "c") == 2
    bench.restart(text(1))
    assert weight_of(bench, "c") == 1


@pytest.mark.parametrize(
    ("operation", "keys", "complaint"),
    [
        ("explain", {"node": "aa"}, "did you mean a?"),
        ("explain", {}, "`node`"),
        ("maintenance", {"node": "a"}, "`out`"),
        ("weight", {"source": "gw", "weight": 1}, "no flow begins at gw"),
        ("weight", {"source": "c", "weight": -1}, "weight"),
        ("weight", {"source": "c", "weight": 1}, "name the destination of a flow from c: gw, a"),
        ("relaod", {}, "did you mean reload?"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(operation, keys, complaint):
    flows = "".join(f'[[flows]]\nsource = "c"\ndestination = "{end}"\n' for end in ("gw", "a"))
    bench = running(diamond_text(tables=flows))
    response = bench.request(operation, transaction="t1", **keys)
    assert (response["status"], response["transaction"]) == ("error", "t1")
    assert complaint in response["error"]
    assert not bench.controller.requests.is_steered


def test_before_the_first_slot_there_is_no_status():
    assert "first slot" in Bench(diamond_text()).request("status")["error"]


@pytest.mark.parametrize("operation", ["maintenance", "weight", "reload", "reset"])
def test_a_retained_request_is_ignored_and_logged(operation):
    bench = running()
    keys = {"node": "a", "out": True, "source": "a", "weight": 3}
    effects = bench.send(f"request/{operation}", keys, retained=True)
    assert (effects.state, effects.messages, bench.controller.requests.reloads) == ({}, [], [])
    assert "retained" in bench.events("rejected")[0]
