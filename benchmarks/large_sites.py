"""Hundreds of the orchard's motes around one sink: how soon they join, and how well they last."""

import math
import random
from itertools import cycle

from msgspec.structs import replace

from benchmarks.measure import EXAMPLES
from sunmesh.site.loading import load_site
from sunmesh.site.schema import Flow, Site

_GRID_M = 100
_SCATTER_M = 20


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
