"""The weights that operators have given flows. They are stored, and outlive restarts."""

from collections.abc import Mapping

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from sunmesh.site.schema import Flow, Site


class _Change(Struct, frozen=True):
    source: str
    destination: str
    in_file: float
    weight: float


class Weights:
    def __init__(self, site: Site, saved: Mapping[str, bytes]) -> None:
        """A change lapses once the site file gives its flow another weight, which is newer."""
        self._site, self.have_changed = site, False
        in_file = {(flow.source, flow.destination): flow.weight for flow in site.flows}
        self._changes = {
            (change.source, change.destination): change
            for change in msgspec.json.decode(saved.get("weights", b"[]"), type=list[_Change])
            if in_file.get((change.source, change.destination)) == change.in_file
        }

    @property
    def state(self) -> dict[str, bytes]:
        return {"weights": msgspec.json.encode(list(self._changes.values()))}

    def set(self, flow: Flow, weight: float) -> None:
        """`flow` is as the site file has it."""
        ends = flow.source, flow.destination
        self._changes[ends] = _Change(*ends, flow.weight, weight)
        self.have_changed = True

    def weighted_site(self) -> Site:
        flows = (
            replace(flow, weight=self._changes.get((flow.source, flow.destination), flow).weight)
            for flow in self._site.flows
        )
        return replace(self._site, flows=tuple(flows))
