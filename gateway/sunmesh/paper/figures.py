"""Figures 4 to 9 as a page, and their numbers as tables."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from sunmesh.paper.claims import Claim
from sunmesh.paper.experiments import OneNode
from sunmesh.replay.runs import Run
from sunmesh.replay.schemes.base import Setting
from sunmesh.report import charts
from sunmesh.report.of_runs import FILE_NAME
from sunmesh.report.origin import Origin, add_origin
from sunmesh.report.page import Figure, Page
from sunmesh.report.route_map import route_map
from sunmesh.report.tables import write_table, write_timelines

_SOURCE = (
    'The experiments of S. Chen, P. Sinha, N. B. Shroff and C. Joo, "A Simple Asymptotically '
    'Optimal Joint Energy Allocation and Routing Scheme in Rechargeable Sensor Networks" '
    "(doi:10.1109/TNET.2013.2273830), on other weather and another draw of the network. Only "
    "delivered data counts. ESA is written from memory of Huang and Neely's paper, and its V is "
    "tuned."
)


@dataclass(frozen=True)
class Weather:
    name: str
    setting: Setting
    start: datetime
    runs: Sequence[Run]


def write_figures(
    folder: Path,
    weathers: Sequence[Weather],
    one_node: tuple[OneNode, OneNode],
    claims: Sequence[Claim],
    origin: Origin,
) -> None:
    page, network = Page("The paper, run again", _SOURCE), weathers[0].setting.network
    page.section(
        "Claims", f"{sum(claim.holds for claim in claims)} of {len(claims)} hold on this data."
    )
    rows = (("holds" if c.holds else "does not hold", c.claim, c.measured) for c in claims)
    page.table(("", "Claim", "Measured"), rows, 3)
    page.section(
        "Figure 4: the network", "100 nodes in a unit square, linked within 0.2, and three flows."
    )
    page.charts(
        (
            "Sources are ringed, and destinations boxed",
            route_map(network, np.zeros(len(network.program.tails)), charts.GREY),
        )
    )
    page.section(
        "Figure 5: the harvest", "Of a 4 cm² panel, and of a 25 cm² turbine, without losses."
    )
    page.charts(*((w.name, charts.harvest(w.runs[0], w.start)) for w in weathers))
    page.section("Figures 6 and 7: utility", "Of the mean rates delivered so far.")
    page.charts(*((w.name, charts.utility(w.runs, w.start)) for w in weathers))
    page.section(
        "Figures 8 and 9: one node",
        "Its harvest is Poisson with a mean of 1. DualNet's step and ESA's V are each set "
        "for the shortest queue at the same utility.",
    )
    page.charts(
        ("Data queue", _of_one_node(one_node, "queue")),
        ("Stored energy", _of_one_node(one_node, "battery")),
    )
    add_origin(page, origin)
    page.write(folder / FILE_NAME)

    write_table(folder / "claims.csv", ("claim", "holds", "measured"), map(astuple, claims))
    for weather in weathers:
        write_timelines(folder / f"{weather.name.lower()}.csv", weather.runs, weather.start)
    dualnet, esa = one_node
    columns = dualnet.queue, esa.queue, dualnet.battery, esa.battery
    header = "slot", "dualnet_queue", "esa_queue", "dualnet_battery", "esa_battery"
    write_table(
        folder / "one_node.csv", header, zip(esa.slots, *(c.tolist() for c in columns), strict=True)
    )


def _of_one_node(runs: tuple[OneNode, OneNode], what: str) -> Figure:
    named = zip(("dualnet", "esa"), runs, strict=True)
    traces = (
        charts.line(name, run.slots, getattr(run, what), charts.COLOURS[name], width=1.2)
        for name, run in named
    )
    return charts.lines(traces, "Units", "Slot")
