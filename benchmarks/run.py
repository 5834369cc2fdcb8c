"""`make bench`: sunmesh against a plain cvxpy problem, side by side in one run.

Times from different runs or machines say little, so each result is a ratio within this run. The
exit status is 1 if any of them is short of what it must reach.
"""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from benchmarks import (
    coverage,
    emulation,
    gateway,
    large_sites,
    largest,
    planning,
    policies,
    traces,
    trees,
    updates,
    voltage,
)
from benchmarks.measure import JUNE

USUAL = {"planning": planning.results, "emulation": emulation.results, "gateway": gateway.results}
USUAL |= {"traces": traces.results}
SUITES = USUAL | {"policies": policies.results, "largest": largest.results, "soak": gateway.soak}
SUITES |= {"coverage": coverage.results, "trees": trees.results, "orchard": planning.radio_months}
SUITES |= {"voltage": voltage.results, "updates": updates.results, "sites": large_sites.results}


def processor() -> str:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.lower().startswith("model")]
    return max(names, key=len, default=platform.machine())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trace", type=Path, help="a month of 1-minute irradiance, from MIDC")
    parser.add_argument(
        "--suite", choices=SUITES, action="append", help=f"default: {', '.join(USUAL)}"
    )
    arguments = parser.parse_args()
    trace = arguments.trace or Path(os.environ.get("SUNMESH_TRACES", "traces"), JUNE)
    suites = arguments.suite or USUAL
    under_sun = {"planning", "orchard", "emulation", "coverage", "policies", "trees", "voltage"}
    under_sun |= {"updates", "sites"}
    if under_sun.intersection(suites) and not trace.is_file():
        parser.error(f"there is no {trace}; see docs/performance.md for how to get it")

    console, all_met = Console(width=120, highlight=False), True
    table = Table("Work", "sunmesh", "Against", "Ratio", "Must", "Aim", "", box=box.SIMPLE_HEAD)
    console.print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as scratch, console.status("Measuring") as status:
        for suite in suites:
            for result in SUITES[suite](trace, Path(scratch)):
                status.update(f"Done: {result.work}")
                table.add_row(*result.cells())
                all_met &= result.meets(result.must)
    console.print(table)
    sys.exit(0 if all_met else 1)


if __name__ == "__main__":
    main()
