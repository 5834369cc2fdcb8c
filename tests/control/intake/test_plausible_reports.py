"""Full and plausible reports get the budgets that they got when all were taken at their word."""

import json
import math
import random
from pathlib import Path

import pytest

from sunmesh.control.controller import Controller
from sunmesh.control.effects import Now
from sunmesh.mqtt.messages import Message
from tests.control.intake.lives import DAY_S, HOUR_S, lone_site, stamp
from tests.released import modules_of
from tests.samples import site_from

BEFORE_THE_CHECKS = "c5be5d0"
START_S = 1_700_000_000


@pytest.fixture(scope="module")
def trusting():
    controller, loading = modules_of(
        BEFORE_THE_CHECKS, "sunmesh.control.controller", "sunmesh.site.loading"
    )
    return lambda text, now: controller.Controller(loading.parse_site(text, Path("s")), {}, now)


def arrivals(rng, capacity_j, first_boot):
    """A week with reboots and dark times. Reports are lost, repeated, overtaken and queued."""
    every_s, peak_w = rng.choice([900, HOUR_S, 6 * HOUR_S]), 10 ** rng.uniform(-2.5, -0.5)
    is_timed, counts_spill, has_spent = (rng.random() < 0.5 for _ in range(3))
    level_j = rng.random() * min(capacity_j, 5000)
    time_s, boot, seq, totals, coming = rng.randrange(DAY_S), first_boot, 0, [0, 0.0, 0.0], []
    queued_until_s = 0
    while time_s < 7 * DAY_S:
        if rng.random() < 0.03:
            time_s, boot, seq, totals = time_s + rng.randrange(DAY_S // 2), boot + 1, 0, [0, 0, 0]
        time_s, seq = time_s + every_s, seq + 1
        sun = max(math.sin(math.tau * time_s / DAY_S), 0) * rng.uniform(0.05, 1)
        offered_j = peak_w * sun * every_s
        spent_j = min(peak_w / 6 * every_s * rng.uniform(0.5, 1.5), level_j + offered_j)
        taken_j = min(offered_j, capacity_j - level_j + spent_j)
        level_j = max(level_j + taken_j - spent_j, 0)
        gains = every_s, offered_j if counts_spill else taken_j, spent_j
        totals = [total + gain for total, gain in zip(totals, gains, strict=True)]
        report = {"boot": boot, "seq": seq, "uptime_s": totals[0], "harvested_j": totals[1]}
        report |= {"battery_j": level_j, "spent_j": totals[2] if has_spent else None}
        report |= {"time": stamp(START_S + time_s) if is_timed else None}
        if rng.random() < 0.02:
            queued_until_s = time_s + rng.randrange(DAY_S)
        fate = rng.choices([[0], [], [0, 1], [1.5 * every_s]], [85, 5, 5, 5])[0]
        coming += [(max(time_s + late_s, queued_until_s), report) for late_s in fate]
    return sorted(coming, key=lambda arrival: arrival[0])


def differences(trusting, policy, seed):
    """Half way, today's controller also takes up the state that the other has stored."""
    rng = random.Random(seed)
    capacity_j = rng.choice([300, 8000, math.inf])
    text, start = lone_site(policy, f"capacity_j = {capacity_j}"), Now(0, START_S * 10**9)
    old, state, site = trusting(text, start), {}, site_from(text)
    controllers = [Controller(site, {}, start)]
    coming = arrivals(rng, capacity_j, rng.choice([1, START_S << 16]))
    for number, (time_s, report) in enumerate(coming):
        now = Now(time_s, round((START_S + time_s) * 1e9))
        message = Message("sunmesh/lone/nodes/a/telemetry", json.dumps(report).encode())
        state |= old.receive(message, now).state
        for controller in controllers:
            controller.receive(message, now)
        was_j, *budgets_j = (c.open_slot(now)[0].budgets_j[1] for c in (old, *controllers))
        if budgets_j != pytest.approx([was_j] * len(budgets_j), rel=1e-9):
            yield number, report, was_j, budgets_j
        if number == len(coming) // 2:
            controllers.append(Controller(site, state, now))


@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
@pytest.mark.parametrize("seed", range(12))
def test_budgets_are_the_same(trusting, policy, seed):
    assert next(differences(trusting, policy, seed), None) is None
