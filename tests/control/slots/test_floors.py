import pytest

from sunmesh.control.status.explanation import explain
from sunmesh.planning.networks.resources import Limit
from tests.control.bench import Bench
from tests.samples import diamond_text

SITE = """
name = "row"
links = [["gw", "a"], ["gw", "b"], ["a", "c"], ["b", "c"], ["a", "d"]]
[radio]
modem = "sx1262"
region = "eu868"
sense_j = 0.09
report_slots = 25
[defaults]
capacity_j = 3000
reserve_j = 500
max_interval_s = 600
[nodes]
gw = { mains = true, sink = true }
a = {}
b = {}
c = {}
d = {}
"""


class Row(Bench):
    def __init__(self, text=SITE, harvest_j=0.0, **batteries_j):
        super().__init__(text)
        self.seq, self.harvest_j = 0, harvest_j
        self.step(**dict.fromkeys("abcd", 2500) | batteries_j)

    def step(self, **batteries_j):
        self.seq += 1
        counters = {"seq": self.seq, "uptime_s": 60 * self.seq, "upkeep_j": 0.3}
        for node, battery_j in batteries_j.items():
            self.report(
                node, battery_j=battery_j, harvested_j=self.harvest_j * self.seq, **counters
            )
        self.slot()
        assert not self.events("fallback")

    def explained(self, node):
        return " ".join(explain(self.controller.status, node))

    def hops(self, node):
        return list(self.allocation(node)["routes"].get("any", ()))


def test_with_no_harvest_yet_every_mote_has_its_floor_a_route_a_window_and_the_joules():
    row = Row()
    for node in "abcd":
        allocation = row.allocation(node)
        assert allocation["max_interval_s"] == 600
        assert 0.1 <= allocation["rates"]["any"] < 0.1001
        assert all((row.hops(node), allocation["window"], allocation["rank"]))
        assert allocation["budget_j"] == pytest.approx(allocation["spend_j"])
        assert allocation["budget_j"] > 0.3 + 0.1 * 0.09
    assert row.allocation("a")["budget_j"] > row.allocation("d")["budget_j"]


@pytest.mark.parametrize(("short", "other"), ["ab", "ba"])
def test_floors_go_around_a_relay_that_is_short_of_charge(short, other):
    assert Row(**{short: 560}).hops("c") == [other]


def test_a_floor_costs_nothing_where_the_budgets_give_more():
    with_floor, without = Row(harvest_j=0.6), Row(SITE.replace("max_int", "# "), harvest_j=0.6)
    for node in "abcd":
        assert with_floor.node(node).rate == pytest.approx(without.node(node).rate, rel=0.02)
        assert with_floor.node(node).budget_j == without.node(node).budget_j
    assert "max_interval_s" not in without.allocation("a")


def test_a_mote_at_its_reserve_keeps_its_floor_and_its_route():
    row = Row()
    for battery_j in (500.4, 499, 503, 400):
        row.step(d=battery_j)
        assert (row.allocation("d")["max_interval_s"], row.node("d").stretched_s) == (600, None)
        assert (row.hops("d"), row.allocation("d")["rank"]) == (["a"], 2)
        assert row.allocation("d")["rates"]["any"] == pytest.approx(0.1)


def test_a_leaf_at_its_reserve_is_stretched_alone_and_says_so_once_each_way():
    leaf = 'd = { via = "zigbee2mqtt", reading_j = 0.09 }'
    row = Row(SITE.replace(', ["a", "d"]', "").replace("d = {}", leaf))
    for battery_j in (500.4, 500.45, 503, 500.4, 510):  # A gauge that wavers.
        row.step(d=battery_j)
        assert row.allocation("d")["max_interval_s"] == row.node("d").stretched_s == 2019
    assert row.node("d").stretched_by == Limit("energy", "d")
    assert 100 * row.allocation("d")["rates"]["any"] * 0.09 <= 0.4
    assert [row.node(node).stretched_s for node in "abc"] == [None] * 3
    assert "stretched to 33.6 minutes by its own energy." in row.explained("d")
    row.step(d=600)
    assert (row.allocation("d")["max_interval_s"], row.node("d").stretched_s) == (600, None)
    assert row.events("floor") == [
        "d has its floor stretched to 33.6 minutes by its own energy",
        "d has its floor of 10 minutes again",
    ]


def test_behind_a_spent_relay_a_mote_keeps_its_floor_and_logs():
    row = Row(a=400)
    assert row.allocation("a")["max_interval_s"] == 600
    assert (row.allocation("d")["max_interval_s"], row.node("d").stretched_s) == (600, None)
    assert row.allocation("d")["rates"]["any"] >= 0.1
    assert row.allocation("d")["budget_j"] == pytest.approx(0.3 + 0.1 * 0.09)
    assert (row.node("d").held_up_by, row.node("c").held_up_by) == (Limit("energy", "a"), None)
    assert "the energy of a holds readings up in its log" in row.explained("d")
    row.step(a=2000)
    assert [text for text in row.events("floor") if text.startswith("d ")] == [
        "d has readings held up by the energy of a",
        "d no longer has readings held up",
    ]


def test_a_mote_without_a_path_is_not_stretched_and_one_that_is_out_has_no_floor():
    row = Row()
    row.request("maintenance", node="a", out=True, force=True)
    row.step(b=2000)
    assert (row.hops("d"), row.allocation("d")["max_interval_s"]) == ([], 600)
    assert row.allocation("d")["rates"]["any"] >= 0.1
    assert row.allocation("a")["rates"] == {"any": 0}
    assert row.events("floor") == []


def test_a_full_window_stretches_those_who_share_it_by_one_factor():
    text = SITE.replace('["a", "c"], ', "").replace("a = {}", "a = { max_interval_s = 4 }")
    row = Row(text.replace("d = {}", "d = { max_interval_s = 8 }"))
    a, d = row.node("a"), row.node("d")
    assert a.stretched_by == d.stretched_by == Limit("burst", "a")
    assert a.stretched_s / 4 == pytest.approx(d.stretched_s / 8, rel=0.1)
    assert (row.node("b").stretched_s, row.node("c").stretched_s) == (None, None)
    assert (a.held_up_by, d.held_up_by) == (None, None)
    assert 60 / a.stretched_s + 60 / d.stretched_s <= 2 * row.allocation("a")["window"]["frames"]


def test_charges_that_drift_change_no_allocation():
    row = Row()
    before = [row.allocation(node) for node in "abcd"]
    for battery_j in range(2000, 1200, -50):
        row.step(**dict.fromkeys("abcd", battery_j))
    assert [row.allocation(node) for node in "abcd"] == before


@pytest.mark.parametrize("ceiling_s", [120, 600])
def test_a_ceiling_holds_and_is_named(ceiling_s):
    row = Row(SITE.replace("d = {}", f"d = {{ min_interval_s = {ceiling_s} }}"), harvest_j=0.9)
    assert row.allocation("d")["rates"]["any"] == pytest.approx(60 / ceiling_s, rel=1e-3)
    assert row.allocation("d")["min_interval_s"] == ceiling_s
    assert "What limits it is its own ceiling (min_interval_s)." in row.explained("d")


def test_in_the_papers_model_a_leaf_is_kept_between_its_intervals_and_others_are_told_theirs():
    tables = (
        """d = { via = "zigbee2mqtt" }\n[defaults]\nmax_interval_s = 600\nmin_interval_s = 30"""
    )
    dark, bright = (Row(diamond_text(tables=tables), harvest_j) for harvest_j in (0, 9))
    assert dark.allocation("d")["rates"]["any"] == pytest.approx(0.1)
    assert dark.allocation("d")["budget_j"] == pytest.approx(0.1 * 0.05)
    assert bright.allocation("d")["rates"]["any"] == pytest.approx(2, rel=1e-3)
    assert dark.allocation("a")["rates"] == {"any": 0}
    assert bright.allocation("a")["rates"]["any"] > 2
    assert [dark.allocation("a")[f"{end}_interval_s"] for end in ("max", "min")] == [600, 30]
