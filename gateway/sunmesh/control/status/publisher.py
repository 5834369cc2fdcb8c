"""After each slot: the site's newest status, and the points and messages that tell of it."""

from collections.abc import Mapping

import msgspec

from sunmesh.control.effects import Effects, Now
from sunmesh.control.intake.observed import Observed
from sunmesh.control.slots.slot import Slot
from sunmesh.control.status import home_assistant
from sunmesh.control.status.builder import build_status
from sunmesh.control.status.metrics import HopEnds, hops_in_use, status_points
from sunmesh.control.status.site_status import SiteStatus
from sunmesh.mqtt.messages import Message, encode
from sunmesh.planning.planner import Outcome
from sunmesh.site.schema import Site


class StatusPublisher:
    def __init__(self, saved: Mapping[str, bytes]) -> None:
        self.status: SiteStatus | None = None
        self._hops = msgspec.json.decode(saved.get("hops", b"[]"), type=set[HopEnds])
        self._last_s = 0.0

    def powers(self, site: Site) -> list[Message]:
        """What Home Assistant is told of the motes, if the site asks for that."""
        nodes = self.status.nodes if self.status and site.home_assistant else []
        return [
            home_assistant.power(site, node)
            for node in nodes
            if node.battery_j is not None and node.id in site.nodes
        ]

    def of_slot(
        self,
        slot: Slot,
        outcome: Outcome,
        bound: float | None,
        observed: Mapping[str, Observed],
        qualities: Mapping[tuple[str, str], float],
        readings: int,
        plan: int,
        now: Now,
    ) -> Effects:
        site = slot.network.numbering.site
        slots, self._last_s = (now.monotonic_s - self._last_s) / site.slot_s, now.monotonic_s
        told = set(self.powers(site))
        self.status = status = build_status(
            slot,
            outcome.routing,
            observed,
            qualities,
            time=now.wall,
            plan=plan,
            router=outcome.router,
            upper_bound=bound,
            readings_planned=slots * sum(f.rate for f in self.status.flows) if self.status else 0.0,
            readings_delivered=float(readings),
        )
        effects = Effects(points=list(status_points(status, self._hops)))
        if (hops := hops_in_use(status)) != self._hops:
            self._hops, effects.state = hops, {"hops": encode(hops)}
        effects.messages = [message for message in self.powers(site) if message not in told]
        return effects
