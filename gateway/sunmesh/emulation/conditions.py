"""What a field file may hold: the ways in which the emulator is unkind to a site."""

import math
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from sunmesh.emulation.links.layout import Layout
from sunmesh.site.schema import Share, Text

_Length = Annotated[float, Meta(ge=1, le=1e9, description="seconds, from 1 to 1e9")]
_Channel = Annotated[int, Meta(ge=0, description="a channel's number, such as 26")]
_Delay = Annotated[float, Meta(ge=0, le=10_000, description="milliseconds, from 0 to 10000")]
_Start = Annotated[float, Meta(ge=0, le=1e9, description="hours from the start, 0 or more")]
_Hours = Annotated[float, Meta(gt=0, description="hours, more than 0")]


class Links(Struct, frozen=True):
    fade_share: Share = 0.0
    fade_s: _Length = 600.0
    fade_loss: Share = 0.95
    one_way_share: Share = 0.0
    one_way_loss: Share = 0.7
    busy_share: Share = 0.0
    k7: Path | None = None
    k7_channel: _Channel | None = None


class Modems(Struct, frozen=True):
    delay_ms: _Delay = 0.0


class Outage(Struct, frozen=True):
    node: Text | None = None
    """None stands for every sink."""
    from_h: _Start = 0.0
    hours: _Hours = math.inf

    @property
    def span_s(self) -> tuple[float, float]:
        return 3600 * self.from_h, 3600 * (self.from_h + self.hours)

    def nodes(self, sinks: list[str]) -> list[str]:
        return [self.node] if self.node else sinks


class Conditions(Struct, frozen=True):
    links: Links = Links()
    modems: Modems = Modems()
    outages: tuple[Outage, ...] = ()
    measured: Layout | None = None
    """What the file `links.k7` holds. It takes the place of the site's ranges."""

    def nodes_out(self, sinks: list[str], from_s: float, to_s: float) -> set[str]:
        """Those with an outage in any part of this span."""
        return {
            name
            for outage in self.outages
            if outage.span_s[0] < to_s and from_s < outage.span_s[1]
            for name in outage.nodes(sinks)
        }


FAIR = Conditions()
