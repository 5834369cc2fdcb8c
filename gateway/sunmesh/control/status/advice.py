"""How often a device reports, beside how often its budget allows."""

from collections.abc import Iterator, Mapping

from sunmesh.control.effects import Event
from sunmesh.control.intake.mote import Mote
from sunmesh.control.status.site_status import NodeStatus, SiteStatus
from sunmesh.wording import duration

_DAY_S = 86_400.0
_TOO_OFTEN = 1.25
_TOO_SELDOM = 0.5


def verdict(interval_s: float | None, advised_s: float | None) -> str | None:
    """What to do with its interval, if anything."""
    if not (interval_s and advised_s):
        return None
    share = advised_s / interval_s
    return "lengthen" if share > _TOO_OFTEN else "shorten" if share < _TOO_SELDOM else None


def sentences(node: NodeStatus) -> Iterator[str]:
    if node.advised_s is None:
        return
    advised = duration(round(node.advised_s))
    if node.watched:
        yield f"It takes no setting. Its plan is a report every {advised}."
    else:
        yield f"Its setting is a report every {advised}, or as near as it can take."
    if node.interval_s:
        mend = {"lengthen": "; lengthen that on the device", "shorten": "; that could be shorter"}
        advice = mend.get(verdict(node.interval_s, node.advised_s) or "", "") * node.watched
        yield f"Its last two reports came {duration(round(node.interval_s))} apart{advice}."


class AdviceNews:
    """Of devices that take no setting. It goes by whole days, since some report in bursts."""

    def __init__(self) -> None:
        self._counted: dict[str, tuple[float, int]] = {}
        self._verdicts: dict[str, str | None] = {}

    def of(self, status: SiteStatus, motes: Mapping[str, Mote], now_s: float) -> Iterator[Event]:
        for node in status.nodes:
            if not (node.watched and node.advised_s and (latest := motes[node.id].latest)):
                self._counted.pop(node.id, None)
                continue
            since_s, seq = self._counted.setdefault(node.id, (now_s, latest.seq))
            if now_s - since_s < _DAY_S:
                continue
            del self._counted[node.id]
            if latest.seq > seq:
                interval_s = (now_s - since_s) / (latest.seq - seq)
                yield from self._news(node.id, interval_s, node.advised_s)

    def _news(self, name: str, interval_s: float, advised_s: float) -> Iterator[Event]:
        found = verdict(interval_s, advised_s)
        if found != self._verdicts.get(name):
            self._verdicts[name] = found
            text = f"{name} reports every {duration(round(interval_s))}, and its budget allows "
            text += f"a report every {duration(round(advised_s))}; "
            text += f"{found} its interval" if found else "that fits"
            yield Event("advice", text, name, warning=found == "lengthen")
