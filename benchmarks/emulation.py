"""Emulation, against the time that it emulates."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import EXAMPLES, Result, sunmesh

_DAYS = 7


def results(trace_file: Path, _scratch: Path) -> Iterator[Result]:
    options = ("--trace", trace_file, "--days", _DAYS, "--loss", 0.1, "--json")
    run = sunmesh("emulate", EXAMPLES / "orchard.toml", *options)
    assert json.loads(run.output)["readings_delivered"] > 0
    real_s = _DAYS * 86400
    work = "orchard, a week emulated, whole process"
    yield Result(work, f"{run.seconds:.0f} s", f"{real_s:,} s", real_s / run.seconds, 5000)
