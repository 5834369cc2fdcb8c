"""The report of `sunmesh size`."""

from pathlib import Path

import numpy as np

from sunmesh.replay.outages import Trial
from sunmesh.replay.runs import Run
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.sizing import LARGER_PANEL, Sizing
from sunmesh.report import charts
from sunmesh.report.of_runs import FILE_NAME, add_runs
from sunmesh.report.origin import Origin, add_origin
from sunmesh.report.page import Figure, Page
from sunmesh.report.phrases import SIZE_HEADER, by_need, gain_rows, joules, period, size_rows
from sunmesh.wording import share

_MOST_ROWS = 30


def write_sizing_page(
    folder: Path, sized: Setting, sizing: Sizing, run: Run, origin: Origin
) -> None:
    """`sized` has the batteries that were found, and `run` is its replay."""
    neediest = by_need(sizing)[0]
    size, result = sizing.nodes[neediest], run.result
    page = Page(f"{sized.site.name}: batteries and panels", period(sized, origin.start))
    page.tiles(
        [
            ("Target", f"{100 * sizing.outage:g}%", f"of slots in outage, under {sizing.policy}"),
            ("Largest battery", _with_unit(size.capacity_j), f"for {neediest}"),
            ("By the paper's bound", _with_unit(size.bound_capacity_j), "for the same mote"),
            (
                "With these batteries",
                share(result.utility, result.upper_bound),
                "of the upper bound",
            ),
        ]
    )
    more = f" These are the {_MOST_ROWS} that need most." if len(sizing.nodes) > _MOST_ROWS else ""
    page.section(
        "Batteries",
        "The smallest that meets the target in a replay from a full charge, reserve included. The "
        f"paper's bound is for endless time, and is far more cautious where ε is small.{more}",
    )
    page.table(SIZE_HEADER, list(size_rows(sized, sizing))[:_MOST_ROWS])
    page.section(
        "Panel against battery",
        "The policy would spend whatever a larger panel brings. So on the right the load is held "
        "steady, at today's mean harvest, and the panel's surplus goes to shrink the battery.",
    )
    page.charts(
        (f"Outages of {neediest}", _outages(sized, sizing, neediest)),
        (f"The battery that {neediest} needs for a steady load", _trade_off(sizing, neediest)),
    )
    page.section(
        "Where a larger panel helps most",
        f"What the network gains if one mote alone harvests {LARGER_PANEL - 1:.0%} more."
        + ("" if sizing.larger_panels else " No single mote's harvest holds it back."),
    )
    if sizing.larger_panels:
        page.table(("Mote", "Utility", "Of the whole"), gain_rows(sizing))
    add_runs(page, sized, [run], origin.start)
    add_origin(page, origin)
    page.write(folder / FILE_NAME)


def _with_unit(value_j: float | None) -> str:
    return joules(value_j) + ("" if value_j is None else " J")


def _outages(setting: Setting, sizing: Sizing, name: str) -> Figure:
    size, reserve_j = sizing.nodes[name], setting.site.nodes[name].reserve_j
    most_j = size.capacity_j - reserve_j if size.capacity_j else size.mean_harvest_j * setting.slots
    usable_j = np.linspace(0.02, 1.6, 40) * most_j
    shares = Trial(setting, np.array([setting.network.numbering.index[name]])).outages(
        usable_j[:, None]
    )
    x = (reserve_j + usable_j).tolist()
    traces = [
        charts.line(
            "Replayed", x, [each or None for each in shares[:, 0]], charts.COLOURS[sizing.policy]
        ),
        charts.line("Target", x, [sizing.outage] * len(x), charts.GREY, dash="dot"),
    ]
    if size.gamma_per_j:
        traces.append(
            charts.line("Paper's bound", x, np.exp(-size.gamma_per_j * usable_j), charts.SUN)
        )
    return charts.lines(
        traces, "Share of slots", "Battery, J", type="log", tickformat=".3~%", dtick=1
    )


def _trade_off(sizing: Sizing, name: str) -> Figure:
    sizes_j, colour = sizing.nodes[name].trade_off_j, charts.COLOURS[sizing.policy]
    trace = charts.line("Battery", sizing.panel_scales, sizes_j, colour) | {"mode": "lines+markers"}
    return charts.lines([trace], "Battery, J", "Panel, as a multiple of today's")
