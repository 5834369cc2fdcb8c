"""Sites of any size."""

import json
import math
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree


def write_field(folder: Path, motes: int) -> Path:
    """Motes around one sink, as dense as the paper's and with uneven panels and batteries."""
    rng, parts = np.random.default_rng(motes), 0
    while parts != 1:
        places = np.vstack(([0.5, 0.5], rng.random((motes, 2))))
        pairs = KDTree(places).query_pairs(2 / math.sqrt(motes), output_type="ndarray")
        graph = sparse.csr_array((np.ones(len(pairs)), pairs.T), (motes + 1, motes + 1))
        parts = connected_components(graph, directed=False, return_labels=False)
    lines = [
        f'name = "field-{motes}"',
        f"links = {json.dumps([[f'n{one}', f'n{other}'] for one, other in pairs])}",
        "defaults = { capacity_j = 20000, panel_efficiency = 1 }",
        "[nodes]",
        "n0 = { mains = true, sink = true }",
    ]
    for number, (panel, charge) in enumerate(rng.uniform((2, 0), (6, 5000), (motes, 2)), 1):
        lines.append(f"n{number} = {{ panel_cm2 = {panel:.2f}, initial_j = {charge:.0f} }}")
    path = folder / f"field-{motes}.toml"
    path.write_text("\n".join(lines))
    return path
