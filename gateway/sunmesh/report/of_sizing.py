"""The report of `sunmesh size`."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from sunmesh.replay.floor_life import DAY_S, lives_of
from sunmesh.replay.outages import Trial
from sunmesh.replay.runs import Run
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.sizing import LARGER_PANEL, Sizing, with_sizes
from sunmesh.report import charts
from sunmesh.report.of_runs import FILE_NAME, add_runs
from sunmesh.report.origin import Origin, add_origin
from sunmesh.report.page import Figure, Page
from sunmesh.report.phrases import period
from sunmesh.report.size_phrases import NO_GAIN, by_need, gain_rows, notes, size_tables
from sunmesh.site.dark_spell import levels
from sunmesh.wording import amount, duration, share

_MOST_ROWS = 30


def write_sizing_page(
    folder: Path, setting: Setting, sizing: Sizing, run: Run, origin: Origin
) -> None:
    """`run` is the replay with the batteries that were found."""
    sized = with_sizes(setting, sizing)
    neediest, result = by_need(sizing)[0], run.result
    size, node = sizing.nodes[neediest], sized.site.nodes[neediest]
    page = Page(f"{sized.site.name}: batteries and panels", period(sized, origin.start))
    largest = "Largest battery", _with_unit(size.capacity_j), f"for {neediest}"
    if size.floor_j:
        tiles = [
            (
                "Target",
                duration(node.max_interval_s or 0),
                f"between readings, under {sizing.policy}",
            ),
            largest,
            ("Kept for the dark", f"{sizing.dark_days:g} days", "as dark_days"),
        ]
    else:
        tiles = [
            ("Target", f"{100 * sizing.outage:g}%", f"of slots in outage, under {sizing.policy}"),
            largest,
            ("By the paper's bound", _with_unit(size.bound_capacity_j), "for the same mote"),
        ]
    reached = share(result.utility, result.upper_bound)
    page.tiles([*tiles, ("With these batteries", reached, "of the upper bound")])
    for table in size_tables(setting, sizing):
        more = f" These are the {_MOST_ROWS} that need most." * (len(table.rows) > _MOST_ROWS)
        page.section(table.title, table.method + more)
        page.table(table.header, table.rows[:_MOST_ROWS])
    if remarks := list(notes(setting, sizing)):
        page.section("Before you buy", " ".join(remarks))
    if size.floor_j:
        page.section(
            "Panel against battery",
            "The policy spends what lies above the charge that is kept for the dark. Below it, the "
            "mote takes only its floor, and dozes. A larger panel shortens that time.",
        )
        page.charts(
            (f"The charge of {neediest}, at its lowest", _charge(sized, neediest, origin.start)),
            (f"The battery that {neediest} needs for its floor", _trade_off(sizing, neediest)),
        )
    else:
        page.section(
            "Panel against battery",
            "The policy would spend whatever a larger panel brings. So on the right the load is "
            "held steady, at today's mean harvest, and the surplus goes to shrink the battery.",
        )
        page.charts(
            (f"Outages of {neediest}", _outages(sized, sizing, neediest)),
            (f"The battery that {neediest} needs for a steady load", _trade_off(sizing, neediest)),
        )
    page.section(
        "Where a larger panel helps most",
        f"What the network gains if one mote alone harvests {LARGER_PANEL - 1:.0%} more."
        + ("" if sizing.larger_panels else f" {NO_GAIN}"),
    )
    if sizing.larger_panels:
        page.table(("Mote", "Utility", "Of the whole"), gain_rows(sizing))
    add_runs(page, sized, [run], origin.start)
    add_origin(page, origin)
    page.write(folder / FILE_NAME)


def _with_unit(value_j: float | None) -> str:
    return "none" if value_j is None else f"{amount(value_j)} J"


def _charge(setting: Setting, name: str, start: datetime) -> Figure:
    """By the day, or for a trace of under a week, by the hour."""
    lives = lives_of(setting, np.array([setting.network.numbering.index[name]]))
    steps, motes = len(lives.harvest_j), lives.motes
    charges = lives.charges_j(np.arange(1), motes.capacity_j, setting.site.dark_days)
    every = max(round(DAY_S / lives.step_s), 1) if steps * lives.step_s >= 7 * DAY_S else 1
    firsts = np.arange(0, steps, every)
    lowest_j = np.minimum.reduceat(np.concatenate(list(charges)), firsts)
    x = [f"{start + timedelta(seconds=s):%Y-%m-%d %H:%M}" for s in (firsts * lives.step_s).tolist()]
    keep_j = levels(setting.site, setting.site.nodes[name]).keep_j
    traces = [
        charts.line("Charge", x, lowest_j, charts.COLOURS[setting.site.policy.name]),
        charts.line("Kept for the dark", x, [keep_j] * len(x), charts.SUN, dash="dot"),
        charts.line("Reserve", x, [motes.low_j[0]] * len(x), charts.GREY, dash="dot"),
    ]
    return charts.lines(traces, "Joules")


def _outages(setting: Setting, sizing: Sizing, name: str) -> Figure:
    size, reserve_j = sizing.nodes[name], setting.site.nodes[name].reserve_j
    most_j = max((size.capacity_j or 0) - reserve_j, 0) or size.mean_harvest_j * setting.slots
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
