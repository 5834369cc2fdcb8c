"""Planning for real radios: links as the motes report them, measured upkeep, and windows."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache

import msgspec
import numpy as np

from sunmesh.control.intake.mote import Mote
from sunmesh.control.intake.roster import Roster
from sunmesh.control.slots.network_model import Extras
from sunmesh.mqtt.messages import encode
from sunmesh.planning.networks.network import Network
from sunmesh.planning.networks.numbering import Routes
from sunmesh.planning.networks.radio_costs import (
    ASSUMED_QUALITY,
    LEAST_QUALITY,
    RadioNetwork,
    radio_network,
    slots_to_last,
)
from sunmesh.planning.networks.wake_schedule import WakeSchedule
from sunmesh.planning.routing.program import Routing
from sunmesh.site.radio_profile import radio_profile, slots_per_window
from sunmesh.site.schema import Site
from sunmote.wire.timetable import BEACON_CYCLE, DOZING_READINGS, DOZING_REPORTS

Link = tuple[str, str]

_SLOTS_BETWEEN_REFITS = 90
_LONG_BACKLOG = 100
_BACKLOG_FRAMES = 0.4  # A slot, in the windows on its way.
_NEWCOMER_FRAMES = 0.25
_NOTABLE_CHANGE = 0.05
_NOTABLE_UPKEEP = 0.25


class RadioModel:
    def __init__(self, site: Site, saved: Mapping[str, bytes]) -> None:
        self._site, self._radio = site, radio_profile(site)
        self.lease_slots = 12 * self._radio.report_slots
        self.slots_to_last = slots_to_last(self._radio)
        self._listed = (
            None if site.links is None else {(min(link), max(link)) for link in site.links}
        )
        leaves = set(site.leaves)
        self._mesh_motes = [
            n for n, node in site.nodes.items() if not node.sink and n not in leaves
        ]

        self._schedule = msgspec.json.decode(
            saved.get("schedule", b'{"cells":0}'), type=WakeSchedule
        )
        self._has_turns = True
        self._slots_per_window = slots_per_window(site, self._radio.with_turns)
        for name in self._schedule.windows.keys() - site.nodes.keys():
            self._schedule.release(name)

        self._fitted: dict[Link, float] = {}
        self._online: frozenset[str] | None = None
        self._routes: Routes = {}
        self._upkeep_j = [0.0] * len(site.nodes)
        self._slots_since_fit = 0

    def network(self, roster: Roster, online: frozenset[str]) -> Network:
        qualities = self._qualities(roster, online)
        self._slots_since_fit += 1
        self._follow_timetable(roster, online)
        if online != self._online or self._is_outdated(qualities):
            in_use = {(node, hop) for node in self._routes for hop in self._next_hops(node)}
            self._network: RadioNetwork = radio_network(
                self._site, self._radio, qualities, in_use, self._has_turns
            )
            self._expected_upkeep_j = self._network.upkeep_j.tolist()
            self._depths = _depths(self._site.sinks, qualities)
            self._fitted, self._online, self._slots_since_fit = qualities, online, 0
        motes = zip(roster.motes.values(), self._expected_upkeep_j, self._upkeep_j, strict=True)
        self._upkeep_j = [_upkeep_j(*each) for each in motes]
        self._network = replace(self._network, upkeep_j=np.array(self._upkeep_j, float))
        return self._network

    def extras(
        self, network: Network, roster: Roster, routing: Routing, routes: Routes, plan: int
    ) -> Extras:
        assert isinstance(network, RadioNetwork)
        self._routes = routes
        loads, frames = (values.tolist() for values in network.per_sender(routing))
        spending_j, index = network.spending_j(routing).tolist(), network.numbering.index
        motes = self._mesh_motes
        reports = {name: report for name in motes if (report := roster.motes[name].latest)}
        bursts = self._slow_bursts(network, roster)
        backlogs = self._carried(
            {name: self._unplanned_frames(report.backlog or 0) for name, report in reports.items()}
        )
        changed = self._schedule.update(
            plan,
            {
                name: max(frames[index[name]], bursts.get(name, 0)) + backlogs[name]
                for name in reports
            },
            self._depths,
            {name: report.plan or 0 for name, report in reports.items()},
            {name: hops[0] for name in reports if (hops := self._next_hops(name))},
            self._slots_per_window,
        )

        @cache
        def rank(node: str) -> int:
            return 1 + max(map(rank, self._next_hops(node)), default=-1)

        keys = {
            name: {
                "window": self._schedule.windows.get(name),
                "rank": rank(name),
                "load": loads[index[name]],
                "spend_j": spending_j[index[name]],
            }
            for name in motes
        }
        return Extras(keys, {"schedule": encode(self._schedule)} if changed else {})

    def _follow_timetable(self, roster: Roster, online: frozenset[str]) -> None:
        """Only the bridge has the keyring, which says whether there are turns. Reports tell."""
        reports = [r for n in self._mesh_motes if n in online and (r := roster.motes[n].latest)]
        if not reports:
            return
        has_turns = 2 * sum(report.takes_turns for report in reports) > len(reports)
        if has_turns != self._has_turns:
            self._has_turns, self._online = has_turns, None
            self._slots_per_window = slots_per_window(self._site, self._radio.on_air(has_turns))
        table, schedule = self._radio.on_air(has_turns), self._schedule
        if (schedule.cells, schedule.plan_slots) != (table.cells, table.plan_slots):
            self._schedule = WakeSchedule(table.cells, plan_slots=table.plan_slots)

    def _unplanned_frames(self, backlog: int) -> float:
        """In a slot. Where that is long, a newcomer's names and first readings count too."""
        if backlog > _LONG_BACKLOG:
            return _BACKLOG_FRAMES
        return _NEWCOMER_FRAMES if backlog and self._schedule.plan_slots > 1 else 0.0

    def _slow_bursts(self, network: Network, roster: Roster) -> dict[str, float]:
        """The frames that gather between two bursts, at each mote whose link has a dozing end."""
        dozing = {name for name, mote in roster.motes.items() if mote.is_dozing}
        radio, slot_s, made = self._radio, self._site.slot_s, {}
        for name in self._mesh_motes if dozing else ():
            readings = slot_s / network.floors.intervals_s.get(name, math.inf)
            if name in dozing:
                made[name] = readings / DOZING_READINGS + 1 / (DOZING_REPORTS * radio.report_slots)
            else:
                made[name] = readings / radio.floors_per_frame + 1 / radio.report_slots
        return {
            name: BEACON_CYCLE * amount / ASSUMED_QUALITY**2
            for name, amount in self._carried(made).items()
            if dozing & {name, *self._next_hops(name)}
        }

    def _carried(self, made: Mapping[str, float]) -> defaultdict[str, float]:
        """What each node sends, if each makes so much."""
        carried = defaultdict[str, float](float)

        def send(node: str, amount: float) -> None:
            carried[node] += amount
            for hop, share in next(iter(self._routes.get(node, {}).values()), {}).items():
                send(hop, amount * share)

        for name, amount in made.items():
            if amount:
                send(name, amount)
        return carried

    def _next_hops(self, node: str) -> list[str]:
        return [hop for shares in self._routes.get(node, {}).values() for hop in shares]

    def _qualities(self, roster: Roster, online: frozenset[str]) -> dict[Link, float]:
        qualities = roster.link_qualities()
        if self._listed is not None:
            qualities = {link: qualities.get(link, ASSUMED_QUALITY) for link in self._listed}
        up = roster.reachable(online)
        return {
            link: quality
            for link, quality in qualities.items()
            if quality >= LEAST_QUALITY and link[0] in up and link[1] in up
        }

    def _is_outdated(self, qualities: Mapping[Link, float]) -> bool:
        """A new program is solved from nothing and may move routes, so small news waits."""
        fitted = self._fitted
        for one, other in fitted.keys() - qualities.keys():
            if other in self._next_hops(one) or one in self._next_hops(other):
                return True
        new = qualities.keys() - fitted.keys()
        if any(end not in self._depths for link in new for end in link):
            return True
        return self._slots_since_fit >= _SLOTS_BETWEEN_REFITS and any(
            abs(quality - fitted.get(link, 0)) > _NOTABLE_CHANGE
            for link, quality in qualities.items()
        )


def _upkeep_j(mote: Mote, expected_j: float, planned_j: float) -> float:
    """A dozing mote's budget is its upkeep and little else, so it follows only large changes."""
    upkeep_j = (mote.latest and mote.latest.upkeep_j) or expected_j
    is_alike = math.isclose(upkeep_j, planned_j, rel_tol=_NOTABLE_UPKEEP)
    return planned_j if mote.is_dozing and is_alike else upkeep_j


def _depths(sinks: Iterable[str], links: Iterable[Link]) -> dict[str, int]:
    """The fewest hops from each node that has a path to a sink."""
    depths, links = dict.fromkeys(sinks, 0), [*links]
    links += [(other, one) for one, other in links]
    while fresh := {
        far: depths[near] + 1 for near, far in links if near in depths and far not in depths
    }:
        depths |= fresh
    return depths
