"""Any one field of any one report is corrupted, and the mote is compared with its twin."""

import math
import random
from contextlib import closing
from datetime import datetime

import pytest

from sunmesh.storage.journal import Journal
from tests.control.intake.lives import COUNTED, DAY_S, FULL, HOUR_S, Life, Lone, stamp

MOTES = {
    "full": (FULL, HOUR_S),
    "counted": (COUNTED, 3 * HOUR_S),
    "voltage": (("battery_mv", "uptime_s"), 6 * HOUR_S),
    "percent": (("battery_percent", "time"), 2 * HOUR_S),
    "no sensor": (("boot", "seq", "uptime_s", "battery_j", "spent_j"), 2 * HOUR_S),
}
RUBBISH = (
    *(None, "", "12", "nan", True, [], [1], {"x": 1}, math.nan, math.inf, -math.inf, -1, -999.0),
    *(0, 1, 255, 65535, 65.535, 2**31 - 1, 2**32 - 1, 4294967.295, 1e15, 2**53, 2**64, 1e308),
)


def corrupted(rng, key, value):
    if rng.random() < 0.5:
        return rng.choice(RUBBISH)
    if key == "time":
        off_s = rng.choice([-1, 1]) * rng.choice([1800, 80_000, 20.1 * DAY_S, 3000 * DAY_S])
        return stamp(rng.choice([600, datetime.fromisoformat(value).timestamp() + off_s]))
    flipped = round(value) ^ 1 << rng.randrange(32)
    return rng.choice([flipped, type(value)(value * 10 ** rng.uniform(-3, 3))])


def misses(kind, policy, seed, cases, days=10, after=8, first_day=0):
    """Each corruption that leaves a budget over 10% off, from the second good report on."""
    rng, (keys, every_s) = random.Random(f"{kind} {policy} {seed}"), MOTES[kind]
    reports = days * DAY_S // every_s
    life = Life(policy, keys, every_s, boot_reports=reports // 3, seed=seed)
    forks, budgets_w = [], []
    for _ in range(reports + after + 1):
        forks.append(life.fork())
        budgets_w.append(life.step())
    for _ in range(cases):
        at, key = rng.randrange(first_day * DAY_S // every_s, reports), rng.choice(keys)
        twin = forks[at].fork()
        twin.step(lambda report, key=key: report | {key: corrupted(rng, key, report[key])})
        bad, kept = twin.sent, [(twin.sent | {key: None}, twin.stored)]
        twins_w = []
        for _ in range(after):
            twins_w.append(twin.step())
            kept.append((twin.sent, twin.stored))
        for sent, points in kept:
            good = {k: v for k, v in sent.items() if v is not None and k != "time"}
            assert not good.keys() - {"boot", "seq", "spent_j"} or (
                good.items() <= points[0].fields.items()
            ), (at, bad)
        if twins_w[1:] != pytest.approx(budgets_w[at + 2 : at + after + 1], rel=0.1):
            yield at, key, bad[key], twins_w[1:], budgets_w[at + 2 : at + after + 1]


@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
@pytest.mark.parametrize("kind", ["full", "counted"])
def test_budgets_are_back_after_two_good_reports_and_no_good_value_is_lost(kind, policy):
    assert list(misses(kind, policy, seed=0, cases=150, after=4)) == []


@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
@pytest.mark.parametrize("kind", ["percent", "no sensor"])
def test_so_are_those_that_rest_on_a_gauge_once_a_day_is_known(kind, policy):
    assert list(misses(kind, policy, seed=0, cases=60, after=4, first_day=1)) == []


@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
def test_so_are_nearly_all_of_those_that_rest_on_a_voltage(policy):
    """A false charge that could be true cannot be undone, and on the first day is all there is."""
    missed = list(misses("voltage", policy, seed=0, cases=60, after=4, first_day=1))
    assert len(missed) <= 3
    for *_, twins_w, budgets_w in missed:
        assert twins_w == pytest.approx(budgets_w, rel=0.25)


def babble(seed, messages):
    rng = random.Random(seed)
    node = rng.choice(["", "capacity_j = 0", "capacity_j = 8000", "mains = true"])
    bench = Lone(rng.choice(["scheme-lb", "adaptive"]), node)
    keys = *FULL, "battery_percent", "upkeep_j", "neighbors", "values", "undated", "faults"
    for _ in range(messages):
        bench.wait(rng.choice([0, 0, 1e-4, 60, HOUR_S, 40 * DAY_S]))
        usual = rng.randrange(5), rng.uniform(0, 5000), stamp(bench.wall_s), {"x": math.nan}
        values = *usual * 12, *RUBBISH, 10**400, "\ud800", {"\ud800": "\ud800"}, ["\ud800"]
        told = {key: rng.choice(values) for key in keys if rng.random() < 0.6}
        bench.send(rng.choice(["nodes/a/telemetry", "nodes/a/readings"]), told)
        if rng.random() < 0.2:
            bench.restart()
        assert 0 <= bench.budget_w() < math.inf or node == "mains = true"
    return bench


@pytest.mark.parametrize("seed", [*range(6), 208])
def test_a_mote_whose_every_field_is_rubbish_breaks_neither_the_plan_nor_the_journal(
    seed, tmp_path
):
    bench = babble(seed, 100)
    with closing(Journal(tmp_path)) as journal:
        journal.commit(bench.all.points, bench.all.state)
    assert "left out" in bench.explained()
