"""Measuring a whole process, and stating a result against its bars."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

EXAMPLES = Path(__file__).parent.parent / "deploy" / "examples"
JUNE = "midc/bms_ghi_1min_2023-06.txt"

# A child's peak memory starts from its parent's, so a small process stands between.
_METER = """
import json, resource, subprocess, sys, time
started = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
seconds = time.perf_counter() - started
used = resource.getrusage(resource.RUSAGE_CHILDREN)
cpu_s, peak_mb = used.ru_utime + used.ru_stime, used.ru_maxrss / 1024
print(json.dumps([seconds, cpu_s, peak_mb, done.stdout, done.stderr]))
sys.exit(done.stderr if done.returncode else 0)
"""


@dataclass(frozen=True)
class Process:
    seconds: float
    cpu_s: float
    peak_mb: float
    output: str
    errors: str


def sunmesh(*arguments: object, python_flags: tuple[str, ...] = ()) -> Process:
    return python(*python_flags, Path(sys.executable).with_name("sunmesh"), *arguments)


def python(*arguments: object) -> Process:
    command = [sys.executable, *map(str, arguments)]
    return Process(*json.loads(subprocess.check_output([sys.executable, "-c", _METER, *command])))


@dataclass(frozen=True)
class Result:
    work: str
    ours: str
    against: str
    ratio: float
    must: float | None
    aim: float | None = None
    less_is_better: bool = False

    def meets(self, bar: float | None) -> bool:
        if bar is None:
            return True
        return self.ratio <= bar if self.less_is_better else self.ratio >= bar

    def cells(self) -> list[str]:
        sign = "≤" if self.less_is_better else "≥"
        verdict = "" if self.must is None else "met" if self.meets(self.must) else "MISSED"
        if self.aim is not None and self.meets(self.aim):
            verdict = "aim met"
        bars = ["" if bar is None else f"{sign} {bar:,g}" for bar in (self.must, self.aim)]
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.4g}"
        return [self.work, self.ours, self.against, ratio, *bars, verdict]
