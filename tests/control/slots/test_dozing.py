import pytest

from sunmesh.cli import status
from sunmesh.site.dark_spell import levels
from tests.control.slots.test_floors import SITE, Row

MINUTE_S, FLOOR_MINUTES = 60, 10


class Drowsy(Row):
    def doze(self, nodes, dozing=True, battery_j=1000, upkeep_j=0.3):
        self.seq += 1
        counters = {"seq": self.seq, "uptime_s": 60 * self.seq, "upkeep_j": upkeep_j}
        counters["harvested_j"] = self.harvest_j * self.seq
        for node in nodes:
            self.report(node, battery_j=battery_j, dozing=dozing, **counters)
        self.slot()

    def state_after(self, minutes, node):
        self.wait(minutes * MINUTE_S)
        self.slot()
        return self.node(node).state


@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
def test_only_the_charge_above_a_dark_spells_goes_on_more_readings(policy):
    row = Row(f'policy.name = "{policy}"\n{SITE}', harvest_j=20)
    keep_j = row.node("c").keep_j
    assert keep_j == levels(row.site, row.site.nodes["c"]).keep_j > 1500
    row.step(c=keep_j - 1)
    assert row.node("c").rate == pytest.approx(0.1)
    assert "to carry its floor through a dark spell" in row.explained("c")
    row.step(c=keep_j + 400)
    assert row.node("c").rate > 0.5


@pytest.mark.parametrize(
    ("keys", "day_j"),
    [('via = "zigbee2mqtt", reading_j = 0.1, upkeep_j = 0.01', 28.8), ("capacity_j = 900", 7.2)],
)
def test_motes_of_other_networks_keep_a_dark_spell_by_their_own_costs(keys, day_j):
    text = f"""
        name = "two"
        links = [["gw", "a"]{"" if "via" in keys else ', ["gw", "d"]'}]
        [nodes]
        gw = {{ mains = true, sink = true }}
        a = {{}}
        d = {{ max_interval_s = 600, {keys} }}
    """
    row = Row(text, harvest_j=1)
    assert row.node("d").keep_j == pytest.approx(day_j * (row.site.dark_days + 10 / 24))
    assert row.node("a").keep_j is None
    row.step(d=row.site.dark_days * day_j)
    assert row.allocation("d")["budget_j"] < 0.03


def test_a_doze_is_told_once_each_way_and_only_floors_pass():
    row = Drowsy(harvest_j=0.9)
    assert row.node("d").rate > 0.5
    for _ in range(2):
        row.doze("a", battery_j=2100)
    assert [row.node(node).rate for node in "ad"] == pytest.approx([0.1, 0.1])
    assert row.hops("c") == ["b"]
    assert "It dozes, to make its 2,100 J last through a dark spell." in row.explained("a")
    assert "the energy of a, which dozes" in row.explained("d")
    stored = [p for p in row.all.points if p.measurement == "nodes" and p.tags["node"] == "a"]
    assert [point.fields["dozing"] for point in stored] == [0, 1, 1]
    row.doze("a", dozing=False, battery_j=2400)
    assert [text.split(",")[0] for text in row.events("doze")] == ["a dozes", "a is awake again"]


def test_a_dozing_motes_allocation_stands_still_and_holds_longer():
    row = Drowsy()
    awake_s = row.allocation("d")["valid_s"]
    row.doze("abc")
    before = [row.allocation(node) for node in "abcd"]
    assert {allocation["valid_s"] for allocation in before} == {4 * awake_s}
    for step in range(10):
        row.doze("abc"[step % 3], battery_j=1000 + 15 * (-1) ** step, upkeep_j=0.26 + step / 100)
    assert [row.allocation(node) for node in "abcd"] == before


def test_a_window_on_a_dozing_link_holds_what_eight_slots_bring():
    row = Drowsy(SITE.replace("d = {}", "d = { max_interval_s = 60 }"))
    assert row.allocation("d")["window"]["frames"] < 4
    row.doze("a")
    assert all(row.allocation(node)["window"]["frames"] > 8 / 2 + 1 for node in "ad")
    assert row.allocation("b")["window"]["frames"] < 4


@pytest.mark.parametrize(
    ("node", "patience_minutes"), [("b", 75), ("d", 75 + 2 * 16), ("a", 4 * 75 + 16)]
)
def test_patience_allows_for_a_doze_and_for_dozing_relays(node, patience_minutes):
    row = Drowsy()
    row.doze("a")
    assert row.state_after(patience_minutes - 3, node) == "online"
    assert row.state_after(3, node) == "offline"


def test_a_dozing_mote_that_a_neighbour_misses_is_waited_for_longer_too():
    row = Drowsy()
    row.doze("d")
    for seq, quality in ((8, 0.9), (9, 0)):
        row.report("a", seq=seq, uptime_s=60 * seq, battery_j=2500, neighbors={"d": quality})
    assert row.state_after(4 * (10 + FLOOR_MINUTES) + 16 - 2, "d") == "online"
    assert row.state_after(2, "d") == "offline"


def test_readings_that_a_dozing_mote_still_holds_are_no_gap():
    row = Drowsy()
    row.doze("d")
    row.state_after(70, "d")
    assert row.node("d").coverage == 1 > row.node("b").coverage
    row.state_after(60, "d")
    assert row.node("d").coverage < 1


def test_status_names_who_dozes_and_whose_readings_are_held_up(monkeypatch, capsys):
    row = Drowsy()
    row.doze("a", battery_j=400)
    monkeypatch.setattr(status, "request", lambda *_: row.request("status"))
    status.status("site.toml")
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "Dozing, short of charge a" in lines
    assert "Readings held up a by its own energy, d by the energy of a" in lines
    assert any(line.startswith("a dozing ") for line in lines)
