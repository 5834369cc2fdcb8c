"""The CSV files of a report: `slots.csv` as a replay runs, and the others at its end."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, fields
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.policies.battery import Stretch
from sunmesh.replay.runs import Run, Timeline
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.simulation import NodeTotals, Observer
from sunmesh.replay.sizing import MoteSize, Sizing
from sunmesh.site.schema import Site
from sunmesh.spreadsheet import Row, csv_table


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


def write_table(path: Path, header: Sequence[str], rows: Iterable[Row]) -> None:
    with csv_table(path, header) as add:
        add(rows)


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")


def write_runs(folder: Path, setting: Setting, runs: Sequence[Run], start: datetime) -> None:
    """The last column of each table names the policy."""
    site, ids, program = setting.site, setting.network.numbering.ids, setting.network.program

    def table(name: str, header: Sequence[str], rows_of: Callable[[Run], Iterable[Row]]) -> None:
        rows = ([*row, run.result.policy] for run in runs for row in rows_of(run))
        write_table(folder / name, [*header, "policy"], rows)

    def nodes(run: Run) -> Iterator[Row]:
        return ([name, *astuple(totals)] for name, totals in run.result.nodes.items())

    def flows(run: Run) -> Iterator[Row]:
        rates = zip(site.flows, run.result.rates, strict=True)
        return ([flow.source, flow.destination, flow.weight, rate] for flow, rate in rates)

    def links(run: Run) -> Iterator[Row]:
        for link in np.flatnonzero(run.link_amounts):
            yield ids[program.tails[link]], ids[program.heads[link]], float(run.link_amounts[link])

    table("nodes.csv", ["node", *(field.name for field in fields(NodeTotals))], nodes)
    table("flows.csv", ["source", "destination", "weight", "rate"], flows)
    table("links.csv", ["sender", "receiver", "amount"], links)
    totals = ("utility", "mean_slot_utility", "upper_bound", "fallbacks")
    table("policies.csv", totals, lambda run: [[getattr(run.result, key) for key in totals]])
    write_timelines(folder / "timeline.csv", runs, start)


def write_timelines(path: Path, runs: Sequence[Run], start: datetime) -> None:
    rows: Iterator[Row] = (
        [(start + timedelta(seconds=end_s)).isoformat(), *values, run.result.policy]
        for run in runs
        for end_s, *values in run.timeline.rows
    )
    write_table(path, ["until", *Timeline.COLUMNS[1:], "policy"], rows)


def write_sizes(folder: Path, sizing: Sizing) -> None:
    sizes = sizing.nodes.items()
    keys = [field.name for field in fields(MoteSize) if field.name != "trade_off_j"]
    motes = ([name, *(getattr(size, key) for key in keys)] for name, size in sizes)
    write_table(folder / "batteries.csv", ["node", *keys], motes)
    rows = (
        [n, *pair]
        for n, s in sizes
        for pair in zip(sizing.panel_scales, s.trade_off_j, strict=True)
    )
    write_table(folder / "trade_off.csv", ["node", "panel_scale", "capacity_j"], rows)
    write_table(folder / "panels.csv", ["node", "utility_gain"], map(astuple, sizing.larger_panels))
