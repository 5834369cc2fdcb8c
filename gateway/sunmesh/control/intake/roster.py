"""The site's motes: what each has reported, and which of them are still being heard."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import cache

import msgspec
from msgspec.structs import replace

from sunmesh.control.effects import UNDATED_READINGS, Effects, Event, Now
from sunmesh.control.intake.coverages import Coverages
from sunmesh.control.intake.mote import Mote
from sunmesh.control.intake.observed import NodeState, Observed
from sunmesh.control.intake.points import readings_points, telemetry_point
from sunmesh.control.intake.repeats import Repeats
from sunmesh.control.intake.steady_clock import SteadyClock
from sunmesh.mqtt.messages import Message, MessageError, Readings, Telemetry, encode, state_message
from sunmesh.mqtt.topics import AVAILABILITY, Topics
from sunmesh.planning.networks.numbering import Routes
from sunmesh.planning.policies import probe
from sunmesh.site.dark_spell import levels_of_all
from sunmesh.site.schema import Site
from sunmesh.wording import counted
from sunmote.drivers.battery import Battery
from sunmote.wire.timetable import BEACON_CYCLE, DOZING_REPORTS

_MISSED_REPORTS = 10
_MISSED_RADIO_REPORTS = 3  # Those are acknowledged hop by hop, and come far less often.
_SLOTS_IF_MISSED = 10
_SLOTS_A_SLOW_HOP = 2 * BEACON_CYCLE  # The wait for its one burst, and for a second try.
_MOST_SENSORS = 1000  # Each name is a series, which InfluxDB holds in memory.
_SHORTEST_PATIENCE_S = 30.0  # With very short slots, a hiccup of the broker is not yet silence.


class Roster:
    def __init__(
        self, site: Site, saved: Mapping[str, bytes], clock: SteadyClock, now: Now
    ) -> None:
        self._site, self._topics, self._clock = site, Topics(site.name), clock
        self.motes = {
            name: msgspec.json.decode(saved.get(f"mote/{name}", b"{}"), type=Mote)
            for name in site.nodes
        }
        self._sinks = site.sinks
        _, self.keep_j = levels_of_all(site)
        self._keep_j: dict[str, float] = dict(zip(site.nodes, self.keep_j.tolist(), strict=True))
        self._coverages = Coverages(site, saved, clock)
        self._missed: set[str] = set()  # By a neighbour, since they were last heard.
        self._repeats: defaultdict[str, Repeats] = defaultdict(Repeats)
        self._sensors: defaultdict[str, set[str]] = defaultdict(set)
        self._slow_hops: dict[str, int] = {}
        self._readings = 0
        self._stale_reports: Counter[str] = Counter()
        self.forgive_silence(now)
        slots = _MISSED_RADIO_REPORTS * site.radio.report_slots if site.radio else _MISSED_REPORTS
        self._patience_s = site.offline_after_s or max(slots * site.slot_s, _SHORTEST_PATIENCE_S)

    def forgive_silence(self, now: Now) -> None:
        """Start every mote's wait afresh: while the gateway could not listen, none was silent."""
        self._heard_s = dict.fromkeys(self.motes, now.monotonic_s)

    def follow(self, routes: Routes) -> None:
        """Take note of the ways by which the motes' messages come."""
        dozing = {name for name, mote in self.motes.items() if mote.is_dozing}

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

    def unseen_s(self, name: str) -> float:
        """For how long a mote may spend before its charge is next known, if one report is lost."""
        return max(2 * (self.motes[name].gap_s or self._patience_s), self._site.slot_s)

    def is_online(self, name: str) -> bool:
        """A node on mains has no energy to report, so it is trusted unless it falls silent."""
        mote = self.motes[name]
        return mote.online or (self._site.nodes[name].mains and mote.latest is None)

    def reachable(self, online: frozenset[str]) -> frozenset[str]:
        """A sink needs no report to be sent to. One that fell silent is left, unless all have."""
        sinks = [name for name in self._sinks if not self.motes[name].maintenance]
        alive = [name for name in sinks if name in online or not self.motes[name].latest]
        return online.union(alive or sinks)

    def in_service(self) -> frozenset[str]:
        return frozenset(name for name in self.motes if self._state(name) == "online")

    def observed(self, name: str) -> Observed:
        mote, slot_s = self.motes[name], self._site.slot_s
        coverage = self._coverages.of(name, mote.is_dozing, self._way_s(name))
        if (report := mote.latest) is None:
            return Observed(state=self._state(name), coverage=coverage)
        keep_j = self._keep_j[name]
        return Observed(
            state=self._state(name),
            silent_s=max(self._clock.now_s - mote.heard_s, 0.0) if mote.heard_s else None,
            battery_j=report.battery_j,
            battery_mv=report.battery_mv,
            harvest_j=None if mote.harvest_w is None else mote.harvest_w * slot_s,
            spending_j=None if mote.spending_w is None else mote.spending_w * slot_s,
            dozing=report.dozing,
            keep_j=keep_j if keep_j > self._site.nodes[name].reserve_j else None,
            coverage=coverage,
            backlog=report.backlog,
            plan_running=report.plan,
        )

    def count_readings(self) -> int:
        """How many have come since this was last asked."""
        count, self._readings = self._readings, 0
        return count

    def availability(self, name: str) -> Message:
        return state_message(self._topics.node(name, AVAILABILITY), self.is_online(name))

    def link_qualities(self) -> dict[tuple[str, str], float]:
        """Each reported link once. Either end can declare it dead, which is a quality of 0."""
        qualities: dict[tuple[str, str], float] = {}
        for name, mote in self.motes.items():
            for other, quality in mote.neighbors.items():
                if other != name and other in self.motes:
                    link = (name, other) if name < other else (other, name)
                    seen = qualities.get(link, quality)
                    qualities[link] = (seen + quality) / 2 if seen and quality else 0.0
        return qualities

    def take_telemetry(self, name: str, report: Telemetry, now: Now) -> Effects:
        mote = self._mote(name)
        report = self._completed(name, report)
        before, knew = mote.latest, mote.neighbors
        newest = mote.take_telemetry(report, self._clock)
        node, keep_j = self._site.nodes[name], self._keep_j[name]
        if newest and not node.mains:
            mote.probing = bool(
                probe.is_on(mote.probing, report.battery_j, node.capacity_j, keep_j)
            )
        self._missed.update(n for n, alive in mote.neighbors.items() if not alive and knew.get(n))
        self._stale_reports[name] = 0 if newest else self._stale_reports[name] + 1
        effects = self._heard(name, newest, now)
        effects.state |= self._saved(name)
        effects.points.append(telemetry_point(name, report, mote.identity(report), now))
        if before and report.boot > before.boot:
            cause = "" if report.reset_cause is None else f" ({report.reset_cause!r:.60})"
            effects.events.append(Event("reboot", f"{name} rebooted{cause}", name))
        if newest and report.dozing != bool(before and before.dozing):
            effects.events.append(_doze_news(name, report))
        if newest and (thinned := _newly_thinned(before, report)) > 0:
            text = f"The log of {name} was full, and gave up {counted(thinned, 'old reading')}"
            effects.events.append(Event("thinned", text, name, warning=True))
        return effects

    def _completed(self, name: str, report: Telemetry) -> Telemetry:
        node, latest = self._site.nodes[name], self.motes[name].latest
        if (battery_j := report.battery_j) is None:
            if report.battery_percent is not None:
                share = report.battery_percent / 100
            elif report.battery_mv is not None:
                battery = Battery(node.chemistry, 10**6, node.stop_mv, node.full_mv)
                share = battery.stored_mj(round(report.battery_mv)) / 10**6
            else:
                raise MessageError("it lacks `battery_j`, `battery_mv` or `battery_percent`")
            if node.capacity_j > 1e15:
                raise MessageError(f"give {name} a capacity_j, by which its charge is known")
            battery_j = share * node.capacity_j
        if report.seq is None or report.boot is None:
            report = replace(report, boot=0, seq=latest.seq + 1 if latest else 0, uptime_s=None)
        uptime_s, harvested_j = report.uptime_s, report.harvested_j
        if uptime_s is None:
            uptime_s = latest.uptime_s + self._clock.now_s - self.motes[name].heard_s if latest else 0
        if harvested_j is None:
            harvested_j = latest.harvested_j + max(battery_j - latest.battery_j, 0) if latest else 0
        return replace(report, battery_j=battery_j, uptime_s=uptime_s, harvested_j=harvested_j)

    def take_readings(self, name: str, report: Readings, now: Now) -> Effects:
        mote, sensors = self._mote(name), self._sensors[name]
        if len(sensors) + len(report.values.keys() - sensors) > _MOST_SENSORS:
            raise MessageError(
                f"{name} has over {_MOST_SENSORS} sensor names; keep values out of them"
            )
        sensors.update(report.values)
        if report.seq is None or report.boot is None:
            report = replace(report, boot=0, seq=max(now.wall_ns // 1000, mote.latest_reading[1] + 1))
        stamp_s = report.time.timestamp() if report.time else None
        patience_s = self._allowing_for_dozes(name, self._patience_s)
        age_s = self._clock.now_s - self._clock.of_late_stamp(stamp_s, patience_s)
        is_live = not report.undated and age_s <= patience_s
        effects = self._heard(name, is_live and mote.take_readings(report), now)
        if report.undated:
            effects.add(self._undated(name, report.boot))
        else:
            effects.state |= self._coverages.take_reading(name, stamp_s)
        self._readings += self._repeats[name].is_new(report.boot, report.seq)
        effects.points += readings_points(name, report, mote.identity(report), now)
        return effects

    def reset(self, name: str) -> Effects:
        """Forget a mote's counters and its estimate, because it was flashed or replaced."""
        old = self._mote(name)
        self.motes[name] = Mote(life=old.life + 1, maintenance=old.maintenance)
        self._repeats.pop(name, None)
        self._sensors.pop(name, None)
        return self._changed(name, Event("reset", f"{name} was reset by an operator", name))

    def set_maintenance(self, name: str, out: bool) -> Effects:
        if self.motes[name].maintenance == out:
            return Effects()
        self.motes[name].maintenance = out
        text = f"{name} is out for maintenance" if out else f"{name} is back in service"
        return Effects(self._saved(name), events=[Event("maintenance", text, name)])

    def drop_silent(self, now: Now) -> Effects:
        effects = Effects()
        for name, mote in self.motes.items():
            awake_s = self._patience_s
            if name in self._missed:  # At its floor, a mote is silent for that long in any case.
                floor_s = self._site.nodes[name].max_interval_s or 0
                awake_s = min(awake_s, _SLOTS_IF_MISSED * self._site.slot_s + floor_s)
            patience_s = self._allowing_for_dozes(name, awake_s)
            if mote.online and now.monotonic_s - self._heard_s[name] > patience_s:
                mote.online = False
                effects.add(self._changed(name, self._silence(name, patience_s)))
        return effects

    def _allowing_for_dozes(self, name: str, patience_s: float) -> float:
        reports = DOZING_REPORTS if self.motes[name].is_dozing else 1
        return reports * patience_s + self._way_s(name)

    def _way_s(self, name: str) -> float:
        return self.slow_hops(name) * _SLOTS_A_SLOW_HOP * self._site.slot_s

    def _undated(self, name: str, boot: int) -> Effects:
        if boot <= self.motes[name].undated_boot:
            return Effects()
        self.motes[name].undated_boot = boot
        text = f"{name} took readings at times that nobody knows; they are in {UNDATED_READINGS}"
        return Effects(self._saved(name), events=[Event("undated", text, name, warning=True)])

    def _silence(self, name: str, patience_s: float) -> Event:
        text = f"{name} has been silent for {patience_s:g} s"
        if (latest := self.motes[name].latest) is not None:
            volts = "" if latest.battery_mv is None else f" at {latest.battery_mv:g} mV"
            text += f"; it last had {latest.battery_j:g} J{volts}"
        if self._stale_reports[name] > 1:
            text += "; it still sends old counters, so if it was flashed, request a reset"
        return Event("offline", text, name, warning=not self.motes[name].maintenance)

    def _state(self, name: str) -> NodeState:
        if self.motes[name].maintenance:
            return "maintenance"
        if self.is_online(name):
            return "online"
        return "offline" if self.motes[name].latest else "waiting"

    def _heard(self, name: str, newest: bool, now: Now) -> Effects:
        """Only a message newer than all before it, and not from a log, is a sign of life."""
        mote, effects = self.motes[name], Effects(self._coverages.take_word(name))
        if newest:
            self._heard_s[name], mote.heard_s = now.monotonic_s, self._clock.now_s
            self._missed.discard(name)
            if not mote.online and mote.latest:
                mote.online = True
                effects.add(self._changed(name, Event("online", f"{name} is online", name)))
        return effects

    def _changed(self, name: str, event: Event) -> Effects:
        return Effects(self._saved(name), events=[event], messages=[self.availability(name)])

    def _saved(self, name: str) -> dict[str, bytes]:
        return {f"mote/{name}": encode(self.motes[name])}

    def _mote(self, name: str) -> Mote:
        if name not in self.motes:
            raise MessageError("the site has no such node")
        return self.motes[name]


def _doze_news(name: str, report: Telemetry) -> Event:
    charge = f"{report.battery_j:.0f} J"
    if report.dozing:
        return Event("doze", f"{name} dozes, to make its {charge} last through a dark spell", name)
    return Event("doze", f"{name} is awake again, with {charge}", name)


def _newly_thinned(before: Telemetry | None, report: Telemetry) -> int:
    told = before.thinned if before and before.boot == report.boot else None
    return (report.thinned or 0) - (told or 0)
