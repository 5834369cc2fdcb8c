"""The largest site, in cvxpy's two forms: built anew each slot, or compiled once with parameters.

As a program, `largest.py FORM SITE` plans a few slots in one of them, and prints each one's time.
"""

import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.baseline import Baseline
from benchmarks.fields import write_field
from benchmarks.measure import Result, python
from sunmesh.planning.networks.site_network import site_network
from sunmesh.planning.planner import make_routers, plan_routes
from sunmesh.site.loading import load_site
from sunmesh.site.schema import MOST_NODES

_FORMS = {"cvxpy": "cvxpy, built anew", "warm": "warm", "parameters": "cvxpy with parameters"}


def results(_trace_file: Path, scratch: Path) -> Iterator[Result]:
    site_file = write_field(scratch, MOST_NODES - 1)
    runs = {form: python("-m", "benchmarks.largest", form, site_file) for form in _FORMS}
    other = runs.pop("parameters")
    other_first_s, other_next_s = json.loads(other.output)
    for form, run in runs.items():
        first_s, next_s = json.loads(run.output)
        work = f"{MOST_NODES:,} nodes, {_FORMS[form]}"
        for what, ours, theirs, unit in (
            ("first slot", first_s, other_first_s, "s"),
            ("next slot", next_s, other_next_s, "s"),
            ("peak memory", run.peak_mb, other.peak_mb, "MB"),
        ):
            amounts = (f"{amount:,.1f} {unit}" for amount in (ours, theirs))
            yield Result(f"{work}: {what}", *amounts, ours / theirs, None)


def _times_s(form: str, site_file: Path) -> Iterator[float]:
    network, rng = site_network(load_site(site_file)), np.random.default_rng(0)
    budgets_j = rng.uniform(2, 6, network.program.node_count)
    routers, baseline = make_routers("cvxpy" if form == "cvxpy" else "warm")[:1], None
    for growth in (1, rng.uniform(1, 1.001, len(budgets_j))):
        limits, started = network.limits(budgets_j * growth), time.perf_counter()
        if form != "parameters":
            outcome = plan_routes(routers, network.program, limits)
            assert not outcome.failures, outcome.failures
        elif baseline:
            baseline.solve_s(limits)
        else:
            baseline = Baseline(network.program, limits)
        yield time.perf_counter() - started


if __name__ == "__main__":
    print(json.dumps(list(_times_s(sys.argv[1], Path(sys.argv[2])))))
