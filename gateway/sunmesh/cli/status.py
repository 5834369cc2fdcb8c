"""`sunmesh status` and `sunmesh explain`."""

from __future__ import annotations

import math
import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from sunmesh.cli.default_site import OptionalSite, site_and, site_or_default
from sunmesh.cli.output import JsonOption, print_facts, print_json, print_table
from sunmesh.cli.steer import SiteAndNode, request
from sunmesh.wording import amount, counted, duration, percent_kept

if TYPE_CHECKING:
    from sunmesh.control.intake.observed import NodeState
    from sunmesh.control.status.site_status import NodeStatus, SiteStatus

_MOST_ROWS = 30
_MOST_NAMES = 8
_NO_REPLY = "no reply"
_DOZING = "dozing"
_STATES: tuple[NodeState, ...] = ("offline", "maintenance", "waiting", "online")


def status(
    site_file: OptionalSite = None,
    every: Annotated[bool, typer.Option("--all", help="List every mote, however many.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show how the running gateway and its motes are doing."""
    import msgspec

    from sunmesh.control.status.site_status import SiteStatus

    response = request(site_or_default(site_file), "status")
    if as_json:
        print_json(response)
        return
    site, health = msgspec.convert(response["site"], SiteStatus), response["health"]
    motes = sorted((node for node in site.nodes if node.role != "sink"), key=_concern)
    counts = f"{health['accepted']:,} accepted, {health['rejected']:,} rejected"
    print(f"{site.site} at {site.time.astimezone():%Y-%m-%d %H:%M:%S}, plan {site.plan}\n")
    problems = [("Problem", problem) for problem in response["problems"]]
    print_facts(
        [*_coverage_facts(site, motes), *problems, *_facts(site, motes), ("Messages", counts)]
    )
    if len(motes) > _MOST_ROWS and not every:
        print(f"\nThe {_MOST_ROWS} most in need of {len(motes):,} motes; --all lists all:", end="")
        del motes[_MOST_ROWS:]
    header = ("Mote", "State", "Limited by", "Battery", "Lasts", "Budget, J", "Rate")
    if any(node.coverage is not None or node.backlog for node in site.nodes):
        print_table((*header, "Coverage", "Backlog"), map(_row_with_log, motes), text_columns=3)
    else:
        print_table(header, map(_row, motes), text_columns=3)


def _state(node: NodeStatus) -> str:
    if node.unanswered and node.state != "maintenance":
        return _NO_REPLY
    return _DOZING if node.dozing and node.state == "online" else node.state


def _concern(node: NodeStatus) -> tuple[int, float, float]:
    place = 0 if _state(node) == _NO_REPLY else _STATES.index(node.state)
    return place, (node.coverage or 0.0) if _has_gaps(node) else 1.0, _endurance_s(node)


def _endurance_s(node: NodeStatus) -> float:
    return math.inf if node.endurance_s is None else node.endurance_s


def _has_gaps(node: NodeStatus) -> bool:
    from sunmesh.control.status.site_status import LOW_COVERAGE

    is_low = node.coverage is not None and node.coverage < LOW_COVERAGE
    return is_low and node.state != "maintenance"


def _coverage_facts(site: SiteStatus, motes: list[NodeStatus]) -> Iterator[tuple[str, str]]:
    from sunmesh.planning.networks.resources import limit_name

    if worst := site.least_covered:
        unheard = any(n.max_interval_s and n.state == "waiting" for n in motes)
        every = "every mote" + " that has reported" * unheard
        whose = every if worst.coverage == 1 else f"{worst.id}, the worst"
        yield "Coverage", f"{percent_kept(worst.coverage)} of the last day for {whose}"
    if gappy := [node.id for node in motes if _has_gaps(node)]:
        yield "With gaps", _some(gappy)
    if behind := sorted((n for n in motes if n.backlog), key=lambda n: -(n.backlog or 0)):
        readings = counted(sum(node.backlog or 0 for node in behind), "reading")
        yield "Backlog", f"{readings}, at {_some([node.id for node in behind])}"
    if stretched := [
        f"{node.id} to {duration(round(node.stretched_s))}"
        + (f" by {limit_name(node.stretched_by, node.id)}" if node.stretched_by else "")
        for node in motes
        if node.stretched_s
    ]:
        yield "Floors stretched", _some(stretched, most=2)
    if held := [f"{n.id} by {limit_name(n.held_up_by, n.id)}" for n in motes if n.held_up_by]:
        yield "Readings held up", _some(held, most=2)


def _facts(site: SiteStatus, motes: list[NodeStatus]) -> Iterator[tuple[str, str]]:
    from sunmesh.control.intake.faults import REPEATED
    from sunmesh.control.status.advice import verdict
    from sunmesh.control.status.explanation import data
    from sunmesh.control.status.site_status import LOW_ENDURANCE_S

    states = Counter(node.state for node in motes)
    yield "Motes", ", ".join(f"{states[s]:,} {s}" for s in reversed(_STATES) if states[s]) or "none"
    if sinks := [
        f"{n.id} ({n.state})" for n in site.nodes if n.role == "sink" and n.state != "online"
    ]:
        yield "Sinks not in use", _some(sinks)
    if never := [node.id for node in motes if node.state == "waiting"]:
        yield "Never heard", _some(never)
    if deaf := [node.id for node in motes if _state(node) == _NO_REPLY]:
        yield "Heard, but get no reply", _some(deaf)
    if dozing := [node.id for node in motes if _state(node) == _DOZING]:
        yield "Dozing, short of charge", _some(dozing)
    if estimated := [node.id for node in motes if node.harvest_estimated]:
        yield "Harvest estimated", _some(estimated)
    if faulty := [node.id for node in motes if node.faults.keys() - {REPEATED}]:
        yield "Faulty reports", f"{_some(faulty)}; `sunmesh explain` tells why"
    watched = (node for node in motes if node.watched)
    if eager := [n.id for n in watched if verdict(n.interval_s, n.advised_s) == "lengthen"]:
        yield "Report too often", _some(eager)
    low = [n.id for n in motes if n.state == "online" and _endurance_s(n) < LOW_ENDURANCE_S]
    yield f"Under {duration(LOW_ENDURANCE_S)} of charge", _some(low) or "none"
    near = f", {site.utility / site.upper_bound:.1%} of the upper bound" if site.upper_bound else ""
    yield "Utility", f"{site.utility:.4g}{near}"
    rate = data(sum(flow.rate for flow in site.flows), site)
    yield "Planned", f"{rate} every {duration(site.slot_s)}, by {site.router}"


def _some(names: list[str], most: int = _MOST_NAMES) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _row(node: NodeStatus) -> tuple[str, ...]:
    battery = "mains" if node.mains else ""
    if node.battery_j is not None:
        battery = f"{amount(node.battery_j)} J" if node.charge is None else f"{node.charge:.0%}"
        battery = "~" * node.charge_estimated + battery
    limit = ""
    if node.limited_by:
        owner = "own" if node.limited_by.node == node.id else node.limited_by.node or "shared"
        limit = f"{owner}: {node.limited_by.resource}"
    is_known = node.state == "online" and node.endurance_s is not None
    return (
        node.id,
        _state(node),
        limit,
        battery,
        f"{(node.endurance_s or 0) / 3600:,.1f} h" if is_known else "",
        "" if node.budget_j is None else amount(node.budget_j),
        amount(node.rate),
    )


def _row_with_log(node: NodeStatus) -> tuple[str, ...]:
    return (
        *_row(node),
        percent_kept(node.coverage),
        "" if node.backlog is None else f"{node.backlog:,}",
    )


def explain(words: SiteAndNode, as_json: JsonOption = False) -> None:
    """Say why a mote gets what it gets, and what one more joule there would gain."""
    site_file, (node,) = site_and(words, "NODE")
    response = request(site_file, "explain", node=node)
    if as_json:
        print_json(response)
        return
    for sentence in response["explanation"]:
        print(textwrap.fill(sentence, 100, subsequent_indent="  "))
