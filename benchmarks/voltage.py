"""What it costs a mote to report only its voltage, against a twin that measures its energy."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import one_node
from benchmarks.lone_motes import CELLS, STEP_S, LoneMote, live
from benchmarks.measure import Result
from sunmesh.site.choices import LIVE_POLICIES

_MINUTES = STEP_S // 60


def results(trace_file: Path, _scratch: Path) -> Iterator[Result]:
    """The node of `one_node`. `trace_file` is June, in the folder of recorded traces."""
    years = [year for year in one_node.years(trace_file.parent.parent) if "July" not in year.name]
    harvests_w = [year.harvest_j.reshape(-1, _MINUTES).mean(axis=1) / 60 for year in years]
    cells = {"measured": None, **CELLS}
    motes = [
        LoneMote(harvest_w, 3 * 86400 * harvest_w.mean(), cell)
        for cell in cells.values()
        for harvest_w in harvests_w
    ]
    for policy in LIVE_POLICIES:
        lives = live(motes, policy)
        yields = np.log1p(10 * lives.spent_j / _MINUTES).sum(axis=0).reshape(len(cells), -1)
        empty = (lives.charge <= 0).mean(axis=0).reshape(len(cells), -1)
        for kind, name in enumerate(CELLS, 1):
            for n, year in enumerate(years):
                yield Result(
                    f"{policy}, {name}, {year.name}: % of the twin's yield",
                    f"empty {empty[kind, n]:.2%}",
                    f"empty {empty[0, n]:.2%}",
                    100 * yields[kind, n] / yields[0, n],
                    None,
                )
