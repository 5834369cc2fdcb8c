"""What `--out` writes: `slots.csv` as the replay runs, and the totals at its end."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, astuple, fields
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.battery import Stretch
from sunmesh.replay.simulation import NodeTotals, Observer, ReplayResult
from sunmesh.site.schema import Site
from sunmesh.spreadsheet import csv_table


@contextmanager
def slot_table(folder: Path, site: Site, start: datetime) -> Iterator[Observer]:
    """An observer that writes the whole network's sums, a row for each slot."""
    header = ["time", "utility", "rate", "harvested_j", "spent_j", "spilled_j", "battery_j"]
    weights = np.array([flow.weight for flow in site.flows])
    times = ((start + timedelta(seconds=slot * site.slot_s)).isoformat() for slot in count())

    with csv_table(folder / "slots.csv", header) as add:

        def observe(stretch: Stretch, rates: Floats) -> None:
            parts = (
                rates,
                stretch.harvested_j,
                stretch.spent_j,
                stretch.spilled_j,
                stretch.battery_j,
            )
            sums = np.transpose([np.log1p(rates) @ weights, *(part.sum(axis=1) for part in parts)])
            add([next(times), *row] for row in sums.tolist())

        yield observe


def write_totals(folder: Path, site: Site, result: ReplayResult) -> None:
    with csv_table(folder / "nodes.csv", ["node", *(f.name for f in fields(NodeTotals))]) as add:
        add([name, *astuple(totals)] for name, totals in result.nodes.items())
    with csv_table(folder / "flows.csv", ["source", "destination", "weight", "rate"]) as add:
        flows = zip(site.flows, result.rates, strict=True)
        add([flow.source, flow.destination, flow.weight, rate] for flow, rate in flows)
    (folder / "summary.json").write_text(json.dumps(asdict(result), indent=2) + "\n")
