"""What the controller does differently under the paper's model and under a real radio's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from sunmesh.control.intake.roster import Roster
from sunmesh.planning.networks.log_rate import LogRateNetwork, log_rate_network
from sunmesh.planning.networks.network import Network
from sunmesh.planning.networks.numbering import Routes
from sunmesh.planning.networks.radio_costs import LEAST_QUALITY
from sunmesh.planning.routing.program import Routing
from sunmesh.site.schema import Site


@dataclass
class Extras:
    """Further keys for each node's allocation, and state to be stored before they are published."""

    keys: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    state: dict[str, bytes] = field(default_factory=dict)


class NetworkModel(Protocol):
    lease_slots: int
    slots_to_last: int
    """For how many slots the reported charge must suffice, before a new plan can take effect."""

    def network(self, roster: Roster, online: frozenset[str]) -> Network:
        """Routers keep their state for as long as its program is the same object."""

    def extras(
        self, network: Network, roster: Roster, routing: Routing, routes: Routes, plan: int
    ) -> Extras:
        """For the last `network`, with its floors, and its routing."""


class PaperModel:
    lease_slots = 30
    slots_to_last = 1

    def __init__(self, site: Site) -> None:
        self._site = site
        self._network: tuple[object, LogRateNetwork] | None = None

    def network(self, roster: Roster, online: frozenset[str]) -> Network:
        reported = None
        if self._site.links is None:
            reported = frozenset(
                link for link, q in roster.link_qualities().items() if q >= LEAST_QUALITY
            )
        if self._network is None or self._network[0] != (online, reported):
            up = roster.reachable(online)
            links = [link for link in reported or self._site.links or () if up.issuperset(link)]
            self._network = (online, reported), log_rate_network(self._site, links)
        return self._network[1]

    def extras(
        self, network: Network, roster: Roster, routing: Routing, routes: Routes, plan: int
    ) -> Extras:
        return Extras()
