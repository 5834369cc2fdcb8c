"""For how long each mote has been silent, and for how long it may be."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache

from sunmesh.control.effects import Now
from sunmesh.control.intake.mote import Mote
from sunmesh.planning.networks.numbering import Routes
from sunmesh.site.device_profiles import LONGEST_S
from sunmesh.site.schema import Site
from sunmote.wire.timetable import BEACON_CYCLE, DOZING_REPORTS

_MISSED_REPORTS = 10
_MISSED_RADIO_REPORTS = 3  # Those are acknowledged hop by hop, and come far less often.
_MISSED_HABITS = 2.5
_SLOTS_IF_MISSED = 10
_SLOTS_A_SLOW_HOP = 2 * BEACON_CYCLE  # The wait for its one burst, and for a second try.
_SHORTEST_PATIENCE_S = 30.0  # With very short slots, a hiccup of the broker is not yet silence.


class Silence:
    def __init__(self, site: Site, motes: Mapping[str, Mote], now: Now) -> None:
        self._site, self._motes = site, motes
        self._missed: set[str] = set()  # By a neighbour, since they were last heard.
        self._slow_hops: dict[str, int] = {}
        self._stretched: set[str] = set()  # Their floors, since they were last heard.
        self.forgive(now)
        slots = _MISSED_RADIO_REPORTS * site.radio.report_slots if site.radio else _MISSED_REPORTS
        self._patience_s = site.offline_after_s or max(slots * site.slot_s, _SHORTEST_PATIENCE_S)

    def forgive(self, now: Now) -> None:
        """Start every mote's wait afresh: while the gateway could not listen, none was silent."""
        self._heard_s = dict.fromkeys(self._motes, now.monotonic_s)

    def end(self, name: str, now: Now) -> None:
        self._heard_s[name] = now.monotonic_s
        self._missed.discard(name)
        self._stretched.discard(name)

    def allow(self, floors_s: Mapping[str, float]) -> None:
        """Take note of the floors in force."""
        nodes = self._site.nodes
        self._stretched.update(n for n, s in floors_s.items() if s > (nodes[n].max_interval_s or s))

    def miss(self, names: Iterable[str]) -> None:
        """A neighbour has reported these gone."""
        self._missed.update(names)

    def follow(self, routes: Routes) -> None:
        """Take note of the ways by which the motes' messages come."""
        dozing = {name for name, mote in self._motes.items() if mote.is_dozing}

        @cache
        def slow_hops(node: str, destination: str) -> int:
            hops = routes.get(node, {}).get(destination, ())
            counts = (bool(dozing & {node, hop}) + slow_hops(hop, destination) for hop in hops)
            return max(counts, default=0)

        ways = routes.items() if dozing and self._site.radio else ()
        # A mote that has lost its route keeps its count.
        self._slow_hops |= dict.fromkeys(routes, 0)
        self._slow_hops |= {node: max(slow_hops(node, end) for end in ends) for node, ends in ways}

    def slow_hops(self, name: str) -> int:
        """How many links on its way have a dozing end."""
        return self._slow_hops.get(name, 0)

    def way_s(self, name: str) -> float:
        """For how long dozing motes may keep its messages on their way."""
        return self.slow_hops(name) * _SLOTS_A_SLOW_HOP * self._site.slot_s

    def unseen_s(self, name: str) -> float:
        """For how long a mote may spend before its charge is next known, if one report is lost."""
        return max(2 * (self._motes[name].gap_s or self._patience_s), self._site.slot_s)

    def patience_s(self, name: str, is_missed: bool = False) -> float:
        """A device that measures nothing for sunmesh keeps its own hours, so those are learnt."""
        mote, awake_s = self._motes[name], self._patience_s
        if is_missed:  # At its floor, a mote is silent for that long in any case.
            floor_s = self._site.nodes[name].max_interval_s or 0
            awake_s = min(awake_s, _SLOTS_IF_MISSED * self._site.slot_s + floor_s)
        elif (node := self._site.nodes[name]).fields:  # It sleeps for as long as it was told.
            is_unbound = not node.max_interval_s and (node.setting or not mote.gap_s)
            may_sleep_long = is_unbound or (node.setting and name in self._stretched)
            habits_s = node.max_interval_s or 0, mote.gap_s or 0, LONGEST_S if may_sleep_long else 0
            awake_s = max(awake_s, _MISSED_HABITS * max(habits_s))
        elif mote.is_estimated and not self._site.offline_after_s:
            awake_s = max(awake_s, _MISSED_HABITS * (mote.gap_s or 0))
        return (DOZING_REPORTS if mote.is_dozing else 1) * awake_s + self.way_s(name)

    def too_long(self, now: Now) -> Iterator[tuple[str, float]]:
        """The online motes that have been waited for long enough, and how long that is."""
        for name, mote in self._motes.items():
            if mote.online:
                patience_s = self.patience_s(name, name in self._missed)
                if now.monotonic_s - self._heard_s[name] > patience_s:
                    yield name, patience_s
