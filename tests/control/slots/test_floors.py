import pytest

from tests.control.bench import Bench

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
        self.step(**dict.fromkeys("abcd", 2000) | batteries_j)

    def step(self, **batteries_j):
        self.seq += 1
        counters = {"seq": self.seq, "uptime_s": 60 * self.seq, "upkeep_j": 0.3}
        for node, battery_j in batteries_j.items():
            self.report(
                node, battery_j=battery_j, harvested_j=self.harvest_j * self.seq, **counters
            )
        self.slot()
        assert not self.events("fallback")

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
