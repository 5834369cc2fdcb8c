"""What `size` and `check --trace` say, in the terminal and on the page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from sunmesh.replay.floor_life import DAY_S
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.shortfalls import Cause, Shortfall
from sunmesh.replay.sizing import PANEL_SCALES, MoteSize, Sizing
from sunmesh.site.schema import Node
from sunmesh.wording import amount, counted, duration

NO_GAIN = "No one panel, made larger by a quarter, would gain the network anything."
_MOST_NAMED = 6
_MOST_LINES = 30
_CAUSES: dict[Cause, str] = {
    "no path": "has no path to its destination",
    "no harvest": "harvests nothing",
    "flat": "runs flat",
    "reserve": "runs low",
    "relays": "has no way but through motes that run short",
    "upkeep": "harvests less than its upkeep",
    "no share": "has no floor, and the best plan gives it nothing",
}


class SizeTable(NamedTuple):
    title: str
    method: str
    header: Sequence[str]
    rows: list[tuple[str, ...]]


def size_tables(setting: Setting, sizing: Sizing) -> Iterator[SizeTable]:
    """Of the motes with a floor, then of the others. Those that need most come first."""
    per_day, nodes = DAY_S / setting.site.slot_s, setting.site.nodes
    sizes = [(name, sizing.nodes[name], nodes[name]) for name in by_need(sizing)]
    if rows := [(name, *_floor_row(s, node, per_day)) for name, s, node in sizes if s.floor_j]:
        yield SizeTable(
            "The smallest battery, or else the smallest panel, that keeps the floor",
            "The battery is for today's panel, and includes the reserve. The panel is for today's "
            "battery. With either, the charge never falls to the reserve.",
            ("Mote", "Harvest a day, J", "Floor a day, J", "Battery, J", "Set by", "Or panel"),
            rows,
        )
    if rows := [(name, *_outage_row(s, node, per_day)) for name, s, node in sizes if not s.floor_j]:
        yield SizeTable(
            f"The smallest battery that is out in at most {100 * sizing.outage:g}% of slots",
            "It is found in a replay from a full charge, and includes the reserve. The paper's "
            "bound is for endless time, and is far more cautious where ε is small.",
            ("Mote", "Harvest a day, J", "Battery, J", "In days", "Paper's bound, J"),
            rows,
        )


def notes(setting: Setting, sizing: Sizing) -> Iterator[str]:
    """What a buyer must know beside the tables."""
    site, sizes = setting.site, {name: sizing.nodes[name] for name in by_need(sizing)}
    if sizing.dark_days > site.dark_days:
        yield (
            f"With these batteries, write dark_days = {sizing.dark_days:g} in the site file. "
            f"At {site.dark_days:g}, the policy would spend what they are to keep for the dark."
        )
    if starved := [name for name, size in sizes.items() if not size.mean_harvest_j]:
        yield f"Starved, with no harvest at all: {_named(starved)}."
    if short := [n for n, s in sizes.items() if s.mean_harvest_j and s.capacity_j is None]:
        yield f"No battery will do at {_named(short)}. Write a larger panel, and size again."
    if frozen := [name for name, size in sizes.items() if size.set_by_frost]:
        thawed = f"{amount(sizes[frozen[0]].thawed_capacity_j or 0)} J"
        yield (
            f"Frost, not darkness, sets the battery at {_named(frozen)}. "
            f"If it could charge below min_charge_c, {frozen[0]} would need {thawed}."
        )
    if unknown := [
        name
        for name, size in sizes.items()
        if size.floor_j and not _is_mesh(setting, name) and not site.nodes[name].upkeep_j
    ]:
        yield f"Sleep is counted as free at {_named(unknown)}; write upkeep_j and reading_j."


def battery(capacity_j: float | None, node: Node) -> str:
    if capacity_j is None:
        return "none"
    return "any" if capacity_j <= node.reserve_j else amount(capacity_j)


def by_need(sizing: Sizing) -> list[str]:
    """Those for which no battery will do come first, and those that harvest nothing last."""

    def need(name: str) -> tuple[bool, float]:
        size = sizing.nodes[name]
        return size.mean_harvest_j > 0, math.inf if size.capacity_j is None else size.capacity_j

    return sorted(sizing.nodes, key=need, reverse=True)


def gain_rows(sizing: Sizing) -> list[tuple[str, ...]]:
    return [
        (
            gain.node,
            f"+{gain.utility_gain:.3g}",
            f"{gain.utility_gain / (sizing.upper_bound or 1):+.2%}",
        )
        for gain in sizing.larger_panels
    ]


def shortfall_lines(
    setting: Setting, start: datetime, found: Mapping[str, Shortfall]
) -> Iterator[str]:
    span = f"{duration(setting.slots * setting.site.slot_s)} from {start:%Y-%m-%d}"
    if not found:
        yield f"No mote would go without in the {span}."
        return
    yield f"{counted(len(found), 'mote')} would go without in the {span}:"
    for name, shortfall in list(found.items())[:_MOST_LINES]:
        line = f"  {name} {_CAUSES[shortfall.cause]}"
        if shortfall.from_s is not None:
            line += f": in its reserve on {start + timedelta(seconds=shortfall.from_s):%Y-%m-%d}"
            spans_s = ("readings late", shortfall.late_s), ("none", shortfall.missed_s)
            line += "".join(f", {what} for {duration(s)}" for what, s in spans_s if s)
        yield line
    if len(found) > _MOST_LINES:
        yield f"  and {len(found) - _MOST_LINES:,} more, which --json lists"
    yield "`sunmesh size` with the same trace tells which batteries and panels would do."


def _floor_row(size: MoteSize, node: Node, per_day: float) -> tuple[str, ...]:
    cause = "frost" if size.set_by_frost else "darkness" if size.capacity_j else ""
    panel = f"× {size.panel_scale:.3g}" if size.panel_scale else "none"
    return (
        amount(size.mean_harvest_j * per_day),
        amount((size.floor_j or 0) * per_day),
        _floor_battery(size, node),
        cause,
        f"{amount(size.panel_cm2)} cm²" if size.panel_cm2 else panel,
    )


def _floor_battery(size: MoteSize, node: Node) -> str:
    """Where none will do with today's panel, with the first larger one that has one."""
    for scale, capacity_j in zip(PANEL_SCALES, size.trade_off_j, strict=True):
        if capacity_j is not None:
            return battery(capacity_j, node) + f" (panel × {scale:g})" * (scale > 1)
    return "none"


def _outage_row(size: MoteSize, node: Node, per_day: float) -> tuple[str, ...]:
    """Days are of mean harvest, above the reserve."""
    day_j, bound_j = size.mean_harvest_j * per_day, size.bound_capacity_j
    days = f"{(size.capacity_j - node.reserve_j) / day_j:.2f}" if size.capacity_j else ""
    return amount(day_j), battery(size.capacity_j, node), days, battery(bound_j, node)


def _is_mesh(setting: Setting, name: str) -> bool:
    return setting.site.radio is not None and setting.site.nodes[name].via == "mesh"


def _named(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more
