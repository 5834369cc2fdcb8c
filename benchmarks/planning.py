"""Replay and routing, against the baseline, in CPU time."""

import json
import time
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.baseline import Baseline
from benchmarks.fields import write_field
from benchmarks.measure import EXAMPLES, Process, Result, sunmesh
from sunmesh.arrays import Floats
from sunmesh.planning.floor_stage import FloorStage
from sunmesh.planning.networks.network import Network
from sunmesh.planning.networks.site_network import site_network
from sunmesh.planning.planner import make_routers, plan_routes
from sunmesh.planning.policies.battery import Stretch
from sunmesh.planning.policies.scheme_lb import SchemeLb
from sunmesh.replay.harvest import Harvest
from sunmesh.replay.schemes.base import Setting, batteries_of
from sunmesh.replay.simulation import Replay, setting_of, with_policy
from sunmesh.site.choices import LIVE_POLICIES
from sunmesh.site.loading import load_site
from sunmesh.traces.reader import read_trace
from sunmesh.traces.trace import Trace

_NOON_OF_DAY_TWO = 36 * 60


def results(trace_file: Path, scratch: Path) -> Iterator[Result]:
    trace = read_trace(trace_file)
    yield _month("uneven-100", trace_file, trace, must=200, aim=1000)
    yield _month("collect-100", trace_file, trace, must=50, aim=200)
    yield from radio_months(trace_file, scratch)
    yield _live_slots(write_field(scratch, 1000), trace)
    yield from _first_plan(write_field(scratch, 5000), trace)
    yield _memory(trace, scratch)
    yield _imports()


def _live(site_file: Path, trace: Trace, slots: int | None = None) -> tuple[Network, Stretch]:
    site = load_site(site_file)
    harvest = Harvest(site, trace)
    harvested_j, policy = harvest.joules(0, slots or harvest.slots), SchemeLb(site.policy.epsilon)
    return site_network(site), batteries_of(site).run(policy, harvested_j)


def _baseline_s(network: Network, budgets_j: Floats, samples: int) -> float:
    """The mean time for a slot, over a seeded sample of them."""
    chosen = np.random.default_rng(0).choice(len(budgets_j), samples, replace=False)
    limits = network.limits(budgets_j[chosen])
    return fmean(map(Baseline(network.program, limits[0]).solve_s, limits))


def _median_run(runs: int, *arguments: object) -> Process:
    processes = sorted((sunmesh(*arguments, "--json") for _ in range(runs)), key=lambda p: p.cpu_s)
    return processes[runs // 2]


def _month(name: str, trace_file: Path, trace: Trace, must: float, aim: float) -> Result:
    site_file = EXAMPLES / f"{name}.toml"
    network, stretch = _live(site_file, trace)
    slots = len(stretch.spent_j)
    baseline_s = _baseline_s(network, stretch.spent_j, 100) * slots
    run = _median_run(5, "replay", site_file, "--trace", trace_file)
    replayed = json.loads(run.output)
    assert (replayed["slots"], replayed["fallbacks"]) == (slots, 0)
    times = f"{run.cpu_s:.2f} s", f"{baseline_s:,.0f} s"
    return Result(
        f"{name}, {slots:,} slots, whole process", *times, baseline_s / run.cpu_s, must, aim
    )


def radio_months(trace_file: Path, scratch: Path) -> Iterator[Result]:
    orchard, trace = EXAMPLES / "orchard.toml", read_trace(trace_file)
    (floorless := scratch / "floorless.toml").write_text(
        orchard.read_text().replace("max_interval_s", "#")
    )
    for site_file, policy in product((orchard, floorless), LIVE_POLICIES):
        setting = with_policy(setting_of(load_site(site_file), trace, None), name=policy)
        baseline_s = _radio_baseline_s(setting) * setting.slots
        run = _median_run(5, "replay", site_file, "--trace", trace_file, "--policy", policy)
        replayed = json.loads(run.output)
        assert (replayed["slots"], replayed["fallbacks"]) == (setting.slots, 0)
        work = f"orchard{'' if site_file == orchard else ', no floor'}, {policy}, whole process"
        times = f"{run.cpu_s:.2f} s", f"{baseline_s:,.0f} s"
        yield Result(work, *times, baseline_s / run.cpu_s, 150)


def _radio_baseline_s(setting: Setting) -> float:
    """At the replay's own budgets, with every floor served."""
    budgets_j: list[Floats] = []
    Replay(setting).run([lambda stretch, _: budgets_j.append(stretch.budget_j)])
    served = FloorStage(1).serve(setting.network, np.full(len(setting.site.nodes), np.inf))
    return _baseline_s(served, np.concatenate(budgets_j), 100)


def _live_slots(site_file: Path, trace: Trace) -> Result:
    """The first two days, when estimates move the most, each checked and turned into shares."""
    network, stretch = _live(site_file, trace, 2880)
    routers, times_s = make_routers("warm"), []
    for budgets_j in stretch.spent_j:
        started = time.process_time()
        outcome = plan_routes(routers, network.program, network.limits(budgets_j))
        network.numbering.routes(outcome.routing)
        times_s.append(time.process_time() - started)
        assert not outcome.failures, outcome.failures
    ours_s, baseline_s = fmean(times_s[1:]), _baseline_s(network, stretch.spent_j, 20)
    ours = f"{ours_s * 1000:.1f} ms (worst {max(times_s[1:]) * 1000:.0f})"
    work = "1,000 motes, a live slot after the first"
    return Result(work, ours, f"{baseline_s * 1000:.0f} ms", baseline_s / ours_s, 10, 50)


def _first_plan(site_file: Path, trace: Trace) -> Iterator[Result]:
    network, stretch = _live(site_file, trace, _NOON_OF_DAY_TWO)
    budgets_j, budgets_file = stretch.spent_j[-1], site_file.with_suffix(".json")
    budgets_file.write_text(json.dumps(dict(zip(network.numbering.ids, budgets_j, strict=True))))
    limits = network.limits(budgets_j)
    baseline_s = Baseline(network.program, limits).solve_s(limits)

    started = time.process_time()
    outcome = plan_routes(make_routers("warm"), network.program, limits)
    network.numbering.routes(outcome.routing)
    ours_s = time.process_time() - started
    assert not outcome.failures, outcome.failures
    work, times = "5,000 motes, first plan with routes", (f"{ours_s:.2f} s", f"{baseline_s:.2f} s")
    yield Result(work, *times, ours_s / baseline_s, 10, 1, less_is_better=True)

    peak_mb = _median_run(
        1, "plan", site_file, "--budgets", budgets_file, "--solver", "warm"
    ).peak_mb
    work = "5,000 motes, peak memory of `plan`"
    yield Result(work, f"{peak_mb:.0f} MB", "1,000 MB", peak_mb / 1000, 1, less_is_better=True)


def _memory(trace: Trace, scratch: Path) -> Result:
    """The year is the month over and over, as a file of 1-minute rows."""
    assert trace.irradiance_w_m2 is not None
    peaks_mb = []
    for days in (30, 365):
        path = scratch / f"{days}-days.csv"
        with path.open("w") as file:
            file.write("DATE (MM/DD/YYYY),MST,Global CM3 [W/m^2]\n")
            for minute, value in enumerate(np.resize(trace.irradiance_w_m2, days * 1440)):
                when = datetime(2023, 1, 1) + timedelta(minutes=minute)
                file.write(f"{when:%m/%d/%Y,%H:%M},{value}\n")
        run = _median_run(1, "replay", EXAMPLES / "uneven-100.toml", "--trace", path)
        assert json.loads(run.output)["slots"] == days * 1440
        peaks_mb.append(run.peak_mb)
    month, year = peaks_mb
    work = "Peak memory, a year against a month"
    return Result(work, f"{year:.0f} MB", f"{month:.0f} MB", year / month, 1.5, less_is_better=True)


def _imports() -> Result:
    lines = sunmesh("--help", python_flags=("-X", "importtime")).errors.splitlines()
    modules = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in modules
    heavy = sorted(modules & {"cvxpy", "pandas", "scipy"})
    work = "`--help` imports cvxpy, pandas or scipy"
    return Result(work, ", ".join(heavy) or "none", "", len(heavy), 0, less_is_better=True)
