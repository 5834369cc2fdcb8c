"""The phrases and rows that the terminal and the pages have in common."""

from collections.abc import Iterator
from datetime import datetime

from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.simulation import ReplayResult
from sunmesh.replay.sizing import Sizing
from sunmesh.wording import amount, counted, share

POLICY_HEADER = ("Policy", "Utility", "Of the bound", "Data a day", "Starved, worst", "Spilled")
SIZE_HEADER = ("Mote", "Harvest a day, J", "Battery, J", "In days", "Paper's bound, J")


def joules(value: float | None) -> str:
    return "none" if value is None else amount(value)


def period(setting: Setting, start: datetime) -> str:
    site = setting.site
    slots = f"{counted(setting.slots, 'slot')} ({setting.slots * site.slot_s / 86_400:.3g} days)"
    return f"{counted(len(site.nodes), 'node')}, {slots} from {start:%Y-%m-%d %H:%M}"


def policy_row(setting: Setting, result: ReplayResult) -> tuple[str, ...]:
    nodes = result.nodes.values()
    return (
        result.policy,
        f"{result.utility:.4f}",
        share(result.utility, result.upper_bound),
        amount(sum(result.rates) * 86_400 / setting.site.slot_s),
        f"{max(totals.starved_share for totals in nodes):.1%}",
        share(
            sum(totals.spilled_j for totals in nodes), sum(totals.harvested_j for totals in nodes)
        ),
    )


def settings_of(result: ReplayResult) -> str:
    return ", ".join(f"{key} {value:.4g}" for key, value in result.settings.items())


def size_rows(setting: Setting, sizing: Sizing) -> Iterator[tuple[str, ...]]:
    """Those that need the largest battery first. Days are of mean harvest, above the reserve."""
    site = setting.site
    for name in by_need(sizing):
        size = sizing.nodes[name]
        day_j = size.mean_harvest_j * 86_400 / site.slot_s
        days = (
            f"{(size.capacity_j - site.nodes[name].reserve_j) / day_j:.2f}"
            if size.capacity_j
            else ""
        )
        yield name, amount(day_j), joules(size.capacity_j), days, joules(size.bound_capacity_j)


def by_need(sizing: Sizing) -> list[str]:
    return sorted(sizing.nodes, key=lambda name: -(sizing.nodes[name].capacity_j or float("inf")))


def gain_rows(sizing: Sizing) -> list[tuple[str, ...]]:
    return [
        (
            gain.node,
            f"+{gain.utility_gain:.3g}",
            f"{gain.utility_gain / (sizing.upper_bound or 1):+.2%}",
        )
        for gain in sizing.larger_panels
    ]
