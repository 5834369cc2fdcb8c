"""Hundreds of the orchard's motes around one sink: how soon they join, and how well they last."""

import math
import random
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from benchmarks.measure import EXAMPLES, Result
from sunmesh.emulation.emulate import Emulation, InProcess
from sunmesh.site.loading import load_site
from sunmesh.site.schema import Flow, Site
from sunmesh.traces.reader import read_trace

_GRID_M = 100
_SCATTER_M = 20
_DAYS = 1.5


class Size(NamedTuple):
    motes: int
    slot_s: float
    floor_s: float
    joined_h: float


SIZES = Size(100, 300, 600, 3), Size(250, 600, 1200, 12)


def results(trace_file: Path, _scratch: Path) -> Iterator[Result]:
    with ProcessPoolExecutor() as pool:
        for found in pool.map(partial(measure, trace_file), SIZES):
            yield from found


def measure(trace_file: Path, size: Size, seed: int = 0) -> list[Result]:
    site, began_s = scattered(size.motes, size.slot_s, size.floor_s, seed), time.process_time()
    emulation = Emulation(site, read_trace(trace_file), InProcess(site), 7, 0.1, seed)
    emulation.run(emulation.slots_in(_DAYS))
    result, score = emulation.finish(), emulation.score(from_s=3600 * size.joined_h)
    assert (result.readings_repeated, result.brownouts) == (0, 0), result
    last_s = max(
        min(row.delivered_s or math.inf for row in emulation.rows(name)) for name in result.nodes
    )
    figures = [
        ("hours until all have delivered", last_s / 3600, size.joined_h, True),
        ("worst coverage from then on", score.coverage, 0.995, False),
        ("share within three floors", score.timely_share, 0.95, False),
        ("readings a mote and day", result.readings_delivered / size.motes / _DAYS, None, False),
        ("seconds of CPU", time.process_time() - began_s, None, True),
    ]
    return [
        Result(f"{size.motes} motes: {what}", "", "", value or 0, must, less_is_better=less)
        for what, value, must, less in figures
    ]


def scattered(motes: int, slot_s: float, floor_s: float, seed: int) -> Site:
    """On the points of a grid that are nearest to the sink's."""
    orchard, rng = load_site(EXAMPLES / "orchard.toml"), random.Random(seed)
    gateway, *kinds = orchard.nodes.values()
    span = range(-(half := math.isqrt(motes) // 2 + 1), half + 1)
    points = sorted(((x, y) for x in span for y in span), key=lambda p: max(map(abs, p)))
    points = points[1 : motes + 1]
    rng.shuffle(points)
    nodes = {
        f"m{number}": replace(
            kind,
            x=x * _GRID_M + rng.uniform(-_SCATTER_M, _SCATTER_M),
            y=y * _GRID_M + rng.uniform(-_SCATTER_M, _SCATTER_M),
            max_interval_s=floor_s,
        )
        for number, ((x, y), kind) in enumerate(zip(points, cycle(kinds), strict=False), 1)
    }
    flows = tuple(map(Flow, nodes))
    return replace(orchard, slot_s=slot_s, nodes={"gw": gateway} | nodes, flows=flows)
