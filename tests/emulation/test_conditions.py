"""The field is as unkind as it says."""

import random
from itertools import combinations, groupby

import pytest

from sunmesh.emulation.air import Air
from sunmesh.emulation.board import SERIAL, Board
from sunmesh.emulation.conditions import Conditions, Links, Modems, Outage
from sunmesh.emulation.field_file import load_field
from sunmesh.emulation.links.layout import layout_of
from sunmesh.emulation.links.paths import lay_paths
from sunmesh.emulation.links.spells import Spells
from sunmesh.emulation.station import Station
from sunmesh.errors import InputError
from sunmote.mac.link import LISTEN, SEND, SLEEP
from tests.emulation.fields import ORCHARD, deliver_again, emulation, small_site
from tests.samples import EXAMPLES, site_from

PAIR = small_site([("gw", "a")])
LINE = small_site([("gw", "a"), ("a", "b")])


def arrivals(links, loss=0.0, foreign=None, sender="a", receiver="gw", seconds=20_000):
    """Of a frame of 100 ms in every second, whether it was heard."""
    air, heard = Air([0.1] * 65, random.Random(0)), set()
    stations = {name: Station(air, name) for name in ("a", "gw")}
    lay_paths(air, stations, layout_of(site_from(PAIR)), links, loss, seed=0)
    air.foreign = foreign

    def send():
        for second in range(seconds):
            yield SEND, 1000 * second + 500 - air.now_ms, b"x"
        yield SLEEP, 10**9, None

    def listen():
        while True:
            if (yield LISTEN, 0, 10**9):
                heard.add(int(air.now_ms // 1000))

    stations[receiver].start(listen())
    stations[sender].start(send())
    air.run_until(1000 * seconds)
    return [second in heard for second in range(seconds)]


def lost(heard):
    return 1 - sum(heard) / len(heard)


def test_fades_have_their_share_and_length_and_take_both_directions_at_once():
    links = Links(fade_share=0.2, fade_s=20, fade_loss=1)
    up, down = arrivals(links), arrivals(links, sender="gw", receiver="a")
    fades = [len(list(run)) for is_heard, run in groupby(up) if not is_heard]
    assert (lost(up), sum(fades) / len(fades)) == pytest.approx((0.2, 20), rel=0.2)
    assert up == down


def test_a_fades_loss_comes_on_top_of_the_rest():
    heard = arrivals(Links(fade_share=1, fade_loss=0.5), loss=0.2)
    assert lost(heard) == pytest.approx(0.6, abs=0.015)


def test_spells_fall_alike_however_often_they_are_asked_about():
    often, seldom = (Spells(0.3, 50, "seed") for _ in range(2))
    every = [often.touch(ms, ms) for ms in range(20_000)]
    assert [seldom.touch(ms, ms) for ms in range(0, 20_000, 97)] == every[::97]


def test_a_one_way_link_loses_more_in_one_direction_only():
    links = Links(one_way_share=1, one_way_loss=0.7)
    ways = arrivals(links, 0.2), arrivals(links, 0.2, sender="gw", receiver="a")
    assert sorted(map(lost, ways)) == pytest.approx([0.2, 0.76], abs=0.015)


def test_each_link_has_its_own_fades_and_the_given_share_are_one_way():
    text = small_site(list(combinations(["gw", *"abcd"], 2)))
    links = Links(fade_share=0.5, fade_s=1, one_way_share=0.3, one_way_loss=1)
    field = emulation(text, conditions=Conditions(links)).field
    reaches = [r for s in (field.boards | field.sink_radios).values() for r in s.reaches]
    assert (len(reaches), sum(reach.loss == 1 for reach in reaches)) == (20, 3)
    spells = {reach.fades.spells for reach in reaches}
    assert len({tuple(s.touch(ms, ms) for ms in range(0, 50_000, 999)) for s in spells}) == 10


def test_a_foreign_burst_destroys_any_frame_that_it_touches():
    foreign = emulation(PAIR, conditions=Conditions(Links(busy_share=0.05))).field.air.foreign
    assert 0.07 < lost(arrivals(Links(), foreign=foreign)) < 0.1


def test_every_modem_is_slowed():
    field = emulation(LINE, conditions=Conditions(modems=Modems(9))).field
    assert {s.timing.delay_ms for s in (field.boards | field.sink_radios).values()} == {9}


def under(text, *outages):
    return emulation(text, conditions=Conditions(outages=outages))


def arrivals_h(running, name):
    return [row.delivered_s / 3600 for row in running.rows(name) if row.delivered_s]


def test_the_gateway_is_down_through_overlapping_outages_and_then_starts_afresh():
    running = under(LINE, Outage("gw", 1, 0.3), Outage(None, 1.2, 0.3))
    running.run(60)
    first = running.field.backend.controller
    running.run(30)
    deliver_again(running, "ab", 150)
    hours = arrivals_h(running, "a")
    assert min(hours) < 1
    assert not [hour for hour in hours if 1 < hour < 1.5]
    assert running.field.backend.controller not in (first, None)


def test_a_mote_that_is_cut_off_from_the_start_runs_but_hears_nothing():
    running = emulation(LINE, loss=0, conditions=Conditions(outages=(Outage("a", 0, 0.5),)))
    running.run(30)
    board = running.field.boards["a"]
    assert board.listened_ms > 0
    assert not board.mote.neighbors.by_address
    deliver_again(running, "ab", 200)


def test_nobody_hears_a_mote_that_is_cut_off():
    running = under(PAIR, Outage("a", 1))
    running.run(60)
    sent_ms = running.field.boards["a"].sent_ms
    running.run(20)
    assert running.field.boards["a"].sent_ms > sent_ms
    assert 0.8 < max(arrivals_h(running, "a")) <= 1


def test_one_sink_of_two_is_down_while_the_gateway_goes_on():
    running = under(small_site([("gw", "a"), ("gw2", "b")]), Outage("gw2", 1, 0.5))
    running.run(90)
    assert max(arrivals_h(running, "b")) <= 1 < 1.3 < max(arrivals_h(running, "a"))
    deliver_again(running, "b", 150)


def test_a_run_waits_for_an_outage_that_outlasts_it_and_counts_no_later_reading():
    running = under(PAIR, Outage("gw", 0.9, 5))
    running.run(60)
    result = running.finish()
    rows = list(running.rows("a"))
    assert len(rows) == result.readings_taken == result.readings_delivered
    assert rows[-1].taken_s <= 3600 < 5.9 * 3600 < max(row.delivered_s for row in rows)
    assert running.field.now_s < 10 * 3600


@pytest.mark.parametrize(("backlog", "hours"), [(0, 4), (1, 24)])
def test_a_missing_reading_is_awaited_for_a_day_only_while_a_log_may_hold_it(
    monkeypatch, backlog, hours
):
    monkeypatch.setattr(Board, "backlog", backlog, raising=False)
    running = emulation(PAIR)
    running.run(60)
    meter = running.field.readings
    deliver = meter.delivered

    def lose_the_last(name, values, *times):
        if values[SERIAL] != meter.tallies[name].taken:
            deliver(name, values, *times)

    meter.delivered = lose_the_last
    running.finish()
    assert running.field.now_s / 3600 == pytest.approx(1 + hours, abs=0.5)


def test_the_example_field_loads_and_an_empty_one_is_fair(tmp_path):
    conditions = load_field(EXAMPLES / "fields" / "bad-week.toml", site_from(ORCHARD))
    assert conditions.outages[0].span_s == (5 * 3600, 46 * 3600)
    assert (conditions.links.fade_share, conditions.modems.delay_ms) == (0.17, 9)
    (tmp_path / "field.toml").touch()
    assert load_field(tmp_path / "field.toml", site_from(ORCHARD)) == Conditions()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[links]\nfade_share = 17", "links.fade_share: 17 is not allowed; write a share"),
        ("[links]\nfade_s = 0", "links.fade_s: 0 is not allowed"),
        ("[links]\nfade_shar = 0.1", "links.fade_shar: unknown key; .*fade_share"),
        ("[link]", "link: unknown key; .*links"),
        ("delay_ms = 9", r"delay_ms: unknown key; put it under \[modems\]"),
        ("links = 3", "links: 3 is no table"),
        ("[modems]\ndelay_ms = nan", "modems.delay_ms: nan is not allowed"),
        ('[outages]\nnode = "a"', r"outages: no list; head each outage with \[\[outages\]\]"),
        ('[[outages]]\nnode = "gww"', r'outages\[0\].node: "gww" is no node of the site; .*gw'),
        ("[[outages]]\nfrom_h = -1\nhours = 0", r"from_h: -1 is not .*\n.*hours: 0 is not"),
        ('[links]\nk7 = "none.k7"', "none.k7: cannot be read"),
        ("[links]\nk7_channel = 26", "links.k7_channel: .* k7"),
        ("[links]\nfade_share = 0,1", "not valid TOML: .*decimal point"),
    ],
)
def test_a_wrong_field_file_is_explained(tmp_path, text, complaint):
    (tmp_path / "field.toml").write_text(text)
    with pytest.raises(InputError, match=complaint) as refused:
        load_field(tmp_path / "field.toml", site_from(LINE))
    assert str(refused.value).startswith(str(tmp_path))
