"""The report of a replay, or of several policies side by side."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from sunmesh.replay.runs import Run
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.simulation import STARVED_BELOW
from sunmesh.report import charts
from sunmesh.report.origin import Origin, add_origin
from sunmesh.report.page import Page
from sunmesh.report.phrases import POLICY_HEADER, period, policy_row, settings_of
from sunmesh.report.route_map import route_map
from sunmesh.wording import amount, counted, share

FILE_NAME = "report.html"
_MOST_ROWS = 10


def write_runs_page(folder: Path, setting: Setting, runs: Sequence[Run], origin: Origin) -> None:
    site, results = setting.site, [run.result for run in runs]
    best = max(results, key=lambda result: (result.policy != "clairvoyant", result.utility))
    subject = best.policy if len(runs) == 1 else f"{len(runs)} policies compared"
    page = Page(f"{site.name}: {subject}", period(setting, origin.start))
    per_day = sum(best.rates) * 86_400 / site.slot_s
    starved = [totals.starved_share for totals in best.nodes.values()]
    page.tiles(
        [
            *([("Best policy", best.policy, "the clairvoyant aside")] if len(runs) > 1 else []),
            (
                "Of the upper bound",
                share(best.utility, best.upper_bound),
                f"utility {best.utility:.4g}",
            ),
            ("Delivered a day", amount(per_day), "readings" if site.radio else "units of data"),
            ("Most starved mote", f"{max(starved):.1%}", "of all slots"),
        ]
    )
    rows = ([*policy_row(setting, result), settings_of(result)] for result in results)
    page.table((*POLICY_HEADER, "Settings"), rows)
    add_runs(page, setting, runs, origin.start)
    add_origin(page, origin)
    page.write(folder / FILE_NAME)


def add_runs(page: Page, setting: Setting, runs: Sequence[Run], start: datetime) -> None:
    page.section(
        "Utility against the bound",
        "Of the mean rates delivered so far. The bound is Scheme-UB at the whole period's mean "
        "harvest, so a good start, or the initial charge, can carry a policy above it for a while.",
    )
    page.charts(("Utility so far", charts.utility(runs, start)))
    band = " The band reaches from the emptiest battery to the fullest." if len(runs) == 1 else ""
    page.section("Energy", f"Means over all motes.{band}")
    page.charts(
        ("Harvest", charts.harvest(runs[0], start)), ("Batteries", charts.batteries(runs, start))
    )
    page.section(
        "Routes",
        "Hops are as wide as their flow in a typical slot. Squares are destinations, and the "
        "redder a mote, the more it starved.",
    )
    maps = []
    for run in runs:
        starved = np.array([totals.starved_share for totals in run.result.nodes.values()])
        colour = charts.COLOURS[run.result.policy]
        maps.append(
            (run.result.policy, route_map(setting.network, run.link_amounts, colour, starved))
        )
    page.charts(*maps)
    _add_starved(page, runs)


def _add_starved(page: Page, runs: Sequence[Run]) -> None:
    totals = runs[0].result.nodes
    shares = {name: [run.result.nodes[name].starved_share for run in runs] for name in totals}
    worst = sorted((name for name in shares if any(shares[name])), key=lambda n: -sum(shares[n]))
    text = f"A mote starves in a slot with a budget under {STARVED_BELOW:.0%} of its mean harvest. "
    text += f"That befell {counted(len(worst), 'mote')}"
    page.section(
        "Starved motes",
        text + (f"; these are the worst {_MOST_ROWS}." if worst[_MOST_ROWS:] else "."),
    )
    if worst:
        rows = (
            (name, amount(totals[name].harvested_j), *(f"{each:.1%}" for each in shares[name]))
            for name in worst[:_MOST_ROWS]
        )
        page.table(
            (
                "Mote",
                "Harvested, J",
                *(f"Starved under {r.result.policy}" for r in runs[:1]),
                *(r.result.policy for r in runs[1:]),
            ),
            rows,
        )
