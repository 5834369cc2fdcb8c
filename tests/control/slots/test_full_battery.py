"""A mote on MQTT that reports twice a day, and measures its harvest behind the charger."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from sunmesh.control.status.explanation import explain
from sunmesh.planning.planner import make_routers
from tests.control.bench import Bench

PANEL_W = 0.02
DAY_J = PANEL_W * 86_400
HOUR_S = 3600
WEATHERS = {
    "clear": [1.0] * 14,
    "changeable": np.random.default_rng(1).uniform(0.3, 1.7, 14).tolist(),
    "dark spell": [1, 1, 1, 0.1, 0.1, 1, 1, 1, 1.2, 1, 0.4, 1, 1.2, 1],
    "brightening": np.linspace(0.2, 1.5, 14).tolist(),
}


class Hour(NamedTuple):
    offered_j: float
    spent_j: float
    charge: float
    probing: bool


def site(policy, capacity_j):
    return f"""
        name = "lone"
        slot_s = {HOUR_S}
        offline_after_s = 100000
        links = [["gw", "a"]]
        policy.name = "{policy}"
        [nodes]
        gw = {{ mains = true, sink = true }}
        a = {{ capacity_j = {capacity_j} }}
    """


def fortnight(policy, days_held, weather, first_hour=0, gauge=1.0, charge=1.0):
    capacity_j = days_held * DAY_J
    bench, hours = Bench(site(policy, capacity_j)), []
    bench.routers = make_routers("warm")
    level_j, taken_j = charge * capacity_j, 0.0
    for hour in range(14 * 24):
        if hour % 12 == 0:
            counters = {"seq": hour + 1, "uptime_s": hour * HOUR_S, "harvested_j": taken_j}
            bench.report("a", battery_j=gauge * level_j, **counters)
            bench.slot()
            bench.wait(11 * HOUR_S)
        sun = max(math.sin(math.pi * ((first_hour + hour) % 24 - 5.5) / 12), 0)
        offered_j = math.pi * PANEL_W * HOUR_S * sun * WEATHERS[weather][hour // 24]
        spent_j = min(bench.allocation("a")["budget_j"], level_j + offered_j)
        took_j = min(offered_j, capacity_j - level_j + spent_j)
        level_j, taken_j = level_j + took_j - spent_j, taken_j + took_j
        hours.append(Hour(offered_j, spent_j, level_j / capacity_j, bench.node("a").probing))
    return hours


@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
@pytest.mark.parametrize("weather", WEATHERS)
@pytest.mark.parametrize(
    ("days_held", "first_hour", "gauge"), [(1, 9, 1), (2, 0, 0.93), (5, 6, 1), (30, 15, 0.95)]
)
def test_begun_full_it_is_led_to_its_panels_worth_and_probing_never_empties_it(
    policy, weather, days_held, first_hour, gauge
):
    hours = fortnight(policy, days_held, weather, first_hour, gauge)
    last_days = hours[-3 * 24 :]
    assert sum(h.spent_j for h in last_days) > 0.5 * sum(h.offered_j for h in last_days)
    assert min(hour.charge for hour in hours if hour.probing) > 0.3


def test_a_gauge_that_never_shows_the_battery_full_leaves_the_harvest_hidden():
    hours = fortnight("scheme-lb", 2, "clear", gauge=0.8)
    assert sum(hour.spent_j for hour in hours) < 0.01 * sum(hour.offered_j for hour in hours)


def test_scheme_lb_is_the_papers_rule_before_a_battery_fills_and_once_it_has_room_again():
    bench = Bench(site("scheme-lb", 1000))

    def budget_j(hour, battery_j):
        bench.report("a", seq=hour, uptime_s=hour * HOUR_S, harvested_j=hour, battery_j=battery_j)
        bench.slot()
        said = " ".join(explain(bench.controller.status, "a"))
        assert ("a full battery hides the harvest" in said) == bench.node("a").probing
        return bench.allocation("a")["budget_j"], bench.node("a").probing

    papers = (pytest.approx(1 - bench.site.policy.epsilon, rel=1e-12), False)
    assert budget_j(1, 890) == papers
    assert budget_j(2, 1000) == (pytest.approx(2 + 250 / 12), True)
    bench.restart()
    assert budget_j(3, 800) == (pytest.approx(1.2 + 50 / 12), True)
    assert [budget_j(4, 750), budget_j(5, 890)] == [papers, papers]


def test_a_week_without_reports_does_not_hold_probing_down_for_a_month():
    def budget_j(hours):
        bench = Bench(site("scheme-lb", 1000))
        for hour in hours:
            bench.report("a", seq=hour, uptime_s=hour * HOUR_S, harvested_j=hour, battery_j=1000)
        bench.slot()
        return bench.allocation("a")["budget_j"]

    assert budget_j([1, *range(7 * 24, 11 * 24)]) == pytest.approx(budget_j(range(1, 11 * 24)))


def test_a_mote_on_mains_does_not_probe_its_spare_battery():
    bench = Bench(site("scheme-lb", "1000, mains = true"))
    bench.report("a", uptime_s=HOUR_S, battery_j=1000)
    bench.slot()
    assert not bench.node("a").probing
