"""Motes that report a sign of charge and little else."""

import itertools

import numpy as np
import pytest

from benchmarks.lone_motes import CELLS, SHARES, Cell, LoneMote, live
from sunmesh.cli import status
from tests.control.intake.lives import DAY_S, HOUR_S, Life, Lone

POLICIES = pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
WEEK = 7 * 48
WEATHERS = (
    np.ones(21),
    np.random.default_rng(1).uniform(0.6, 1.4, 21),
    np.array([1] * 9 + [0.1] * 3 + [1] * 9),
)


def sun(weather, mean_w, first_hour):
    hours = (np.arange(3 * WEEK) / 2 + first_hour + 0.25) % 24
    return np.pi * mean_w * np.maximum(np.sin(np.pi * (hours - 6) / 12), 0) * weather.repeat(48)


def three_weeks(policy, chemistry, report_s=6 * HOUR_S):
    cases = itertools.product(WEATHERS, (0.01, 0.03), (0.15, 0.5, 1), (0, 9))
    motes = [LoneMote(sun(w, p, hour), 8000, CELLS[chemistry], c) for w, p, c, hour in cases]
    lives = live(motes, policy, report_s)
    return lives.spent_j[-WEEK:].sum(axis=0) / lives.offered_j[-WEEK:].sum(axis=0), lives.charge


@POLICIES
def test_a_li_ion_mote_comes_to_spend_what_its_panel_offers_and_never_runs_low(policy):
    shares, charges = three_weeks(policy, "li-ion")
    assert 0.8 <= shares.min() <= shares.max() <= 1.15
    assert charges.min() > 0.05


@POLICIES
def test_a_pouch_cell_outlasts_a_dark_week_with_the_usual_stop_mv(policy):
    shares = 0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1
    mv = np.interp(SHARES, shares, (3270, 3610, 3690, 3730, 3800, 3870, 4020, 4110, 4200))
    weather = np.array([1] * 3 + [0.05] * 7 + [1] * 11)
    motes = [LoneMote(sun(weather, w, 0), 8000, Cell("li-ion", mv, 50)) for w in (0.01, 0.03)]
    assert live(motes, policy).charge.min() > 0.05


def test_scheme_lb_spends_the_sun_that_follows_a_dark_week():
    weather = np.array([1] * 3 + [0.05] * 7 + [1] * 11)
    cases = itertools.product((0.01, 0.03), (0.15, 1))
    motes = [LoneMote(sun(weather, w, 0), 8000, CELLS["li-ion"], charge) for w, charge in cases]
    lives = live(motes, "scheme-lb")
    shares = lives.spent_j[-WEEK:].sum(axis=0) / lives.offered_j[-WEEK:].sum(axis=0)
    assert 0.8 <= shares.min() <= shares.max() <= 1.15


@POLICIES
def test_a_flat_curve_costs_precision_but_not_the_battery(policy):
    shares, charges = three_weeks(policy, "lifepo4")
    assert np.median(shares) == pytest.approx(1, abs=0.1)
    assert charges.min() > 0.05


@pytest.mark.parametrize(
    ("node", "told", "battery_j"),
    [
        ("", {"battery_percent": 25}, 2000),
        ("", {"battery_mv": 3720}, 3660),
        ("", {"battery_mv": 4230}, 8000),
        (", full_mv = 8380, stop_mv = 6300", {"battery_mv": 7440}, 3660),
        (', chemistry = "lifepo4"', {"battery_mv": 3620}, 8000),
        (', chemistry = "supercap"', {"battery_mv": 4000}, 8000 * (16 - 7.29) / (25 - 7.29)),
        ("", {"battery_j": 700, "battery_percent": 25, "battery_mv": 3720}, 700),
    ],
)
def test_any_sign_of_charge_gives_joules_and_a_first_budget(node, told, battery_j):
    bench = Lone(node=f"capacity_j = 8000{node}")
    bench.tell(**told)
    assert bench.look().battery_j == pytest.approx(battery_j, rel=0.01)
    assert (bench.node("a").state, bench.node("a").faults) == ("online", {})
    assert bench.node("a").budget_j > 0 or battery_j < 800


def test_a_voltage_without_a_capacity_is_kept_and_explained():
    bench = Lone(node="")
    assert bench.tell(battery_mv=3700).points[0].fields["battery_mv"] == 3700
    assert "give its node a `capacity_j`" in bench.explained()


@pytest.mark.parametrize(
    "keys",
    [
        ("battery_mv",),
        ("battery_percent", "time"),
        ("battery_j", "spent_j", "uptime_s"),
        ("battery_mv", "harvested_j", "seq"),
    ],
    ids=" ".join,
)
def test_the_harvest_is_found_from_whatever_is_told(keys):
    life = Life("scheme-lb", keys, 2 * HOUR_S)
    life.run(60)
    assert life.look().estimate_j / 60 == pytest.approx(life.harvested_j / life.uptime_s, rel=0.1)
    assert life.node("a").faults == {}


def test_a_device_that_starts_anew_for_each_report_is_timed_by_the_gateway():
    life = Life("scheme-lb", ("battery_mv", "uptime_s"), 2 * HOUR_S)
    life.run(60, lambda report: report | {"uptime_s": 4 + life.count % 3})
    assert life.look().estimate_j / 60 == pytest.approx(life.harvested_j / life.uptime_s, rel=0.1)
    assert (life.node("a").faults, life.events("reboot")) == ({}, [])


@POLICIES
def test_noise_in_frequent_reports_is_no_harvest(policy):
    bench, noise_mv = Lone(policy), np.random.default_rng(0).normal(0, 8, 300)
    for minute, off_mv in enumerate(noise_mv.tolist()):
        bench.wait(60)
        bench.tell(battery_mv=3900 + off_mv, spent_j=0, uptime_s=60 * minute)
    assert bench.look().estimate_j / 60 < 0.002


def test_a_voltage_that_charging_lifts_moves_a_flat_curves_charge_little():
    bench = Lone(node='capacity_j = 8000, chemistry = "lifepo4"')
    for hour, mv in enumerate([3260] * 30 + [3310] * 3):
        bench.wait(HOUR_S)
        bench.tell(battery_mv=mv, spent_j=0, uptime_s=hour * HOUR_S)
    assert bench.look().charge < 0.55  # By the curve alone, 3,310 mV is over three quarters.


def test_a_battery_that_is_swapped_for_a_full_one_is_believed_but_is_no_harvest():
    life = Life("scheme-lb", ("battery_mv", "uptime_s"))
    life.run(72)
    before_j, life.level_j = life.look().estimate_j, 8000
    life.run(2)
    assert life.look().charge > 0.9
    assert life.node("a").estimate_j < 1.5 * before_j


@POLICIES
def test_a_device_that_ignores_its_budget_does_not_drive_it_up_without_end(policy):
    bench = Lone(policy)
    for _ in range(240):
        bench.wait(6 * HOUR_S)
        bench.tell(battery_mv=4190)
        budget_w = bench.budget_w()
    assert budget_w < 3 * 8000 / DAY_S


def test_a_device_that_reports_seldom_is_waited_for_by_its_habit():
    bench = Lone(top="")
    for _ in range(2):
        bench.wait(6 * HOUR_S)
        bench.tell(battery_mv=3900)
    for hours, state in (13, "online"), (3, "offline"):
        bench.wait(hours * HOUR_S)
        assert bench.look().state == state


def test_estimates_are_shown_as_estimates(monkeypatch, capsys):
    life = Life("scheme-lb", ("battery_mv",))
    life.run(30)
    said = life.explained()
    assert "has harvested about" in said
    assert "from what it was planned to spend" in said
    assert f"is estimated from {life.sent['battery_mv']:,} mV" in said
    told = life.request("status")["site"]["nodes"][1]
    (*_, point) = (p for p in life.all.points if p.measurement == "nodes")
    for fields in told, point.fields:
        assert (fields["charge_estimated"], fields["harvest_estimated"]) == (1, 1)
    monkeypatch.setattr(status, "request", lambda *_: life.request("status"))
    status.status("site.toml")
    shown = " ".join(capsys.readouterr().out.split())
    assert "Harvest estimated a" in shown
    assert f"~{life.node('a').charge:.0%}" in shown
