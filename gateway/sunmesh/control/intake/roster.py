"""The site's motes: what is known of each, and which of them are in service."""

from collections.abc import Mapping

import msgspec

from sunmesh.arrays import Floats
from sunmesh.control.effects import Effects, Event, Now
from sunmesh.control.intake import news
from sunmesh.control.intake.coverages import Coverages
from sunmesh.control.intake.mote import Mote
from sunmesh.control.intake.observed import NodeState, Observed
from sunmesh.control.intake.silence import Silence
from sunmesh.control.intake.steady_clock import SteadyClock
from sunmesh.mqtt.messages import Message, encode, state_message
from sunmesh.mqtt.topics import AVAILABILITY, Topics
from sunmesh.site.dark_spell import levels_of_all
from sunmesh.site.schema import Site

_NOTABLE_SPENDING = 0.02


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
        self.keep_j: dict[str, float] = dict(
            zip(site.nodes, levels_of_all(site)[1].tolist(), strict=True)
        )
        self.coverages = Coverages(site, saved, clock)
        self.silence = Silence(site, self.motes, now)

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
        coverage = self.coverages.of(name, mote.is_dozing, self.silence.way_s(name))
        observed = Observed(state=self._state(name), coverage=coverage, faults=mote.faults.counts)
        if (latest := mote.latest) is None:
            return observed
        keep_j = self.keep_j[name]
        return observed | Observed(
            silent_s=max(self._clock.now_s - mote.heard_s, 0.0) if mote.heard_s else None,
            battery_j=latest.battery_j,
            battery_mv=latest.battery_mv,
            charge_estimated=latest.charge_estimated,
            harvest_estimated=latest.harvest_estimated,
            harvest_j=None if mote.harvest_w is None else mote.harvest_w * slot_s,
            spending_j=None if mote.spending_w is None else mote.spending_w * slot_s,
            dozing=latest.dozing,
            keep_j=keep_j if keep_j > self._site.nodes[name].reserve_j else None,
            interval_s=(mote.ledger.time.interval_s or None)
            if self._site.nodes[name].fields
            else None,
            backlog=latest.backlog,
            plan_running=latest.plan,
        )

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

    @property
    def needs_spending(self) -> bool:
        return any(mote.ledger.balance for mote in self.motes.values())

    def take_spending(self, planned_j: Floats) -> dict[str, bytes]:
        """What a plan has each node spend in a slot, from which harvests are estimated."""
        state: dict[str, bytes] = {}
        for (name, mote), slot_j in zip(self.motes.items(), planned_j.tolist(), strict=True):
            node = self._site.nodes[name]  # A device's reports are counted as they come.
            watts = (node.upkeep_j if node.fields else slot_j) / self._site.slot_s
            if (balance := mote.ledger.balance) and (
                abs(watts - balance.planned.watts) > _NOTABLE_SPENDING * watts
            ):
                balance.planned.plan(watts, self._clock.now_s)
                state |= self.saved(name)
        return state

    def heard(self, name: str, now: Now) -> Effects:
        """It has given a sign of life."""
        mote = self.motes[name]
        mote.heard_s = self._clock.now_s
        self.silence.end(name, now)
        if mote.online or not mote.latest:
            return Effects()
        mote.online = True
        return self._changed(name, Event("online", f"{name} is online", name))

    def drop_silent(self, now: Now) -> Effects:
        effects = Effects()
        for name, patience_s in self.silence.too_long(now):
            mote = self.motes[name]
            mote.online = False
            event = news.of_silence(name, mote, patience_s)
            effects.add(self._changed(name, event))
        return effects

    def reset(self, name: str) -> Effects:
        """Forget a mote's counters and its estimate, because it was flashed or replaced."""
        old = self.motes[name]
        self.motes[name] = Mote(life=old.life + 1, maintenance=old.maintenance)
        return self._changed(name, Event("reset", f"{name} was reset by an operator", name))

    def set_maintenance(self, name: str, out: bool) -> Effects:
        if self.motes[name].maintenance == out:
            return Effects()
        self.motes[name].maintenance = out
        text = f"{name} is out for maintenance" if out else f"{name} is back in service"
        return Effects(self.saved(name), events=[Event("maintenance", text, name)])

    def saved(self, name: str) -> dict[str, bytes]:
        return {f"mote/{name}": encode(self.motes[name])}

    def _state(self, name: str) -> NodeState:
        if self.motes[name].maintenance:
            return "maintenance"
        if self.is_online(name):
            return "online"
        return "offline" if self.motes[name].latest else "waiting"

    def _changed(self, name: str, event: Event) -> Effects:
        return Effects(self.saved(name), events=[event], messages=[self.availability(name)])
