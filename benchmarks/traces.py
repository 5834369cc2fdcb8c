"""Reading ten years of minutes, against reading one."""

import json
from collections.abc import Iterator
from datetime import date, timedelta
from math import pi, sin
from pathlib import Path

from benchmarks.measure import Result, python

_READ = """
import json, sys, time
from sunmesh import read_trace
started = time.process_time()
rows = read_trace(sys.argv[1]).rows
print(json.dumps([rows, time.process_time() - started]))
"""


def _write(path: Path, days: int) -> None:
    light = (max(900 * sin((minute - 360) * pi / 720), -1.5) for minute in range(1440))
    rows = [f",{m // 60:02}:{m % 60:02},{w:.3f},{m % 70 / 10}\n" for m, w in enumerate(light)]
    with path.open("w") as file:
        file.write("DATE (MM/DD/YYYY),MST,Global PSP [W/m^2],Avg Wind Speed @ 2m [m/s]\n")
        for day in range(days):
            stamp = f"{date(2011, 1, 1) + timedelta(days=day):%m/%d/%Y}"
            file.writelines(stamp + row for row in rows)


def _read(path: Path, days: int) -> tuple[float, float]:
    """The least of three times, without the start-up that would flatter the ratio; and peak MB."""
    _write(path, days)
    runs = [python("-c", _READ, path) for _ in range(3)]
    rows, seconds = zip(*(json.loads(run.output) for run in runs), strict=True)
    assert set(rows) == {days * 1440}
    return min(seconds), max(run.peak_mb for run in runs)


def results(_trace_file: Path, scratch: Path) -> Iterator[Result]:
    (one_s, _), (ten_s, peak_mb) = (_read(scratch / "minutes.csv", days) for days in (365, 3650))
    work = "reading ten years of minutes"
    times = f"{ten_s:.2f} s", f"{one_s:.2f} s for one"
    yield Result(work, *times, ten_s / one_s, 12, less_is_better=True)
    memory = f"{peak_mb:.0f} MB", "1,000 MB"
    yield Result(f"{work}, memory", *memory, peak_mb / 1000, 1, less_is_better=True)
