"""Emulation, against the time that it emulates. In June the orchard must also stay healthy."""

from collections.abc import Iterator
from pathlib import Path

import msgspec

from benchmarks.measure import EXAMPLES, JUNE, Result, sunmesh
from sunmesh.emulation.emulate import EmulationResult

_DAYS = 7
_DEMO_S = 12


def assert_healthy(result: EmulationResult, days: float) -> None:
    """What the orchard must achieve in summer, with a tenth of all frames lost."""
    assert result.readings_delivered >= 0.9 * result.readings_planned, result
    assert result.readings_delivered >= 0.99 * result.readings_taken, result
    assert result.readings_delivered >= 500 * 24 * days, result
    assert (result.readings_repeated, result.brownouts) == (0, 0), result
    assert result.max_duty_share <= 1, result
    assert result.control_airtime_share <= 0.3, result
    assert result.max_hops >= 3, result


def results(trace_file: Path, _scratch: Path) -> Iterator[Result]:
    options = ("--trace", trace_file, "--days", _DAYS, "--loss", 0.1, "--json")
    run = sunmesh("emulate", EXAMPLES / "orchard.toml", *options)
    result = msgspec.json.decode(run.output, type=EmulationResult)
    assert result.readings_delivered > 0
    if trace_file.name == Path(JUNE).name:
        assert_healthy(result, _DAYS)
    real_s = _DAYS * 86400
    work = "orchard, a week emulated, whole process"
    yield Result(work, f"{run.seconds:.0f} s", f"{real_s:,} s", real_s / run.seconds, 10_000)

    demo = sunmesh("demo", "--json")
    assert msgspec.json.decode(demo.output, type=EmulationResult).readings_delivered > 0
    seconds = f"{demo.seconds:.1f} s"
    yield Result("demo, whole process", seconds, "", demo.seconds, _DEMO_S, less_is_better=True)
