"""A site from above, with hops as wide as their flow."""

from collections.abc import Iterator
from html import escape

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from sunmesh.arrays import Floats, Mask
from sunmesh.planning.networks.network import Network
from sunmesh.report.charts import GREY, Trace
from sunmesh.report.page import Figure

_WIDTHS = 8
_MOST_NAMES = 40
_MOST_IDLE_LINKS = 3000
_PIVOTS = 30
_FLOW_COLOURS = ("#d1374b", "#14a08f", "#d98a0b", "#9a63d8", "#2f7fd6")


def route_map(
    network: Network, amounts: Floats, colour: str, starved: Floats | None = None
) -> Figure:
    """`amounts` are on each link, and `starved` is each node's share of slots."""
    program, places = network.program, _places(network)
    traces = []
    if len(amounts) <= _MOST_IDLE_LINKS:
        traces.append(_links(network, places, program.tails < program.heads, f"{GREY}30", 0.7))
    widths = np.ceil(_WIDTHS * amounts / max(amounts.max(initial=0), 1e-300) - 0.08)
    for width in range(1, _WIDTHS + 1):
        traces.append(_links(network, places, widths == width, colour, 0.3 + 0.8 * width))
    hidden = {"visible": False}
    layout = {
        "height": 440,
        "xaxis": hidden,
        "yaxis": hidden | {"scaleanchor": "x"},
        "hovermode": "closest",
    }
    return {
        "data": [*traces, _nodes(network, places, starved), *_flow_ends(network, places)],
        "layout": layout,
    }


def _places(network: Network) -> Floats:
    """As the site has them, or else so that distances look like hops."""
    program, nodes = network.program, network.numbering.site.nodes.values()
    if all(node.x is not None and node.y is not None for node in nodes):
        return np.array([(node.x, node.y) for node in nodes])
    count, rng = program.node_count, np.random.default_rng(0)
    graph = sparse.csr_array(
        (np.ones(len(program.tails)), (program.tails, program.heads)), (count, count)
    )
    hops = shortest_path(graph, indices=rng.permutation(count)[:_PIVOTS], unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    left, sizes, _ = np.linalg.svd((hops - hops.mean(axis=1, keepdims=True)).T, full_matrices=False)
    places = np.pad(left * sizes, ((0, 0), (0, 1)))[:, :2]
    return places + rng.normal(
        0, 0.02 * np.ptp(places), places.shape
    )  # Twins must not hide each other.


def _links(network: Network, places: Floats, chosen: Mask, colour: str, width: float) -> Trace:
    ends = places[network.program.tails[chosen]], places[network.program.heads[chosen]]
    x, y = (
        [
            value
            for pair in zip(*(end[:, axis].tolist() for end in ends), strict=True)
            for value in (*pair, None)
        ]
        for axis in (0, 1)
    )
    style = {"color": colour, "width": width}
    return {
        "x": x,
        "y": y,
        "mode": "lines",
        "line": style,
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _nodes(network: Network, places: Floats, starved: Floats | None) -> Trace:
    nodes = network.numbering.site.nodes
    shares = np.zeros(len(nodes)) if starved is None else starved
    remarks = [f"<br>starved in {share:.1%} of slots" if share else "" for share in shares]
    is_small = len(nodes) <= _MOST_NAMES
    return {
        "x": places[:, 0].tolist(),
        "y": places[:, 1].tolist(),
        "mode": "markers+text" if is_small else "markers",
        "text": [escape(name, quote=False) for name in nodes],  # Plotly reads tags in its text.
        "textposition": "top center",
        "hovertext": [
            escape(f"{name} {node.label}".strip(), quote=False) + remark
            for (name, node), remark in zip(nodes.items(), remarks, strict=True)
        ],
        "hoverinfo": "text",
        "cliponaxis": False,
        "showlegend": False,
        "marker": {
            "size": 12 if is_small else 7,
            "symbol": [
                "square" if is_end else "circle" for is_end in network.program.ends.sum(axis=0)
            ],
            "color": shares.tolist(),
            "colorscale": [[0, GREY], [1, "#e0322b"]],
            "cmin": 0,
            "cmax": 0.2,
        },
    }


def _flow_ends(network: Network, places: Floats) -> Iterator[Trace]:
    """Where there are few flows, each is ringed at both ends in a colour of its own."""
    site, index = network.numbering.site, network.numbering.index
    if len(site.flows) > len(_FLOW_COLOURS) or all(
        flow.destination == "any" for flow in site.flows
    ):
        return
    for flow, colour in zip(site.flows, _FLOW_COLOURS, strict=False):
        ends = places[[index[name] for name in (flow.source, *site.ends_of(flow.destination))]]
        symbols = ["circle-open"] + ["square-open"] * (len(ends) - 1)
        yield {
            "name": escape(f"{flow.source} to {flow.destination}", quote=False),
            "x": ends[:, 0].tolist(),
            "y": ends[:, 1].tolist(),
            "mode": "markers",
            "hoverinfo": "skip",
            "showlegend": True,
            "marker": {"size": 17, "color": colour, "symbol": symbols, "line": {"width": 3}},
        }
