"""The phrases and rows that the terminal and the pages have in common."""

from datetime import datetime

from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.simulation import ReplayResult
from sunmesh.wording import amount, counted, share

POLICY_HEADER = ("Policy", "Utility", "Of the bound", "Data a day", "Starved, worst", "Spilled")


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
