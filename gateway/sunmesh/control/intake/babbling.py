"""A limit on each mote's messages that a backlog does not run into.

A backlog arrives fast but was made slowly, so the allowance is refilled by the mote's own clock as
well as by the gateway's. A second, far deeper allowance stops a mote whose clock runs wild too.
"""

from dataclasses import dataclass

from sunmesh.mqtt.messages import MessageError, Report, Telemetry

BURST = 5000
LONGEST_BACKLOG = 1_000_000


@dataclass
class _Allowance:
    seen_s: float
    burst: float = BURST
    backlog: float = LONGEST_BACKLOG
    stamp_s: float | None = None
    uptime_s: float | None = None


class MessageLimit:
    def __init__(self, per_s: float) -> None:
        self._per_s = per_s
        self._allowances: dict[str, _Allowance] = {}

    def admit(self, node: str, report: Report, now_s: float) -> None:
        """Raises `MessageError` for a message over the limit."""
        if (own := self._allowances.get(node)) is None:
            own = self._allowances[node] = _Allowance(now_s)
        passed_s, own.seen_s = now_s - own.seen_s, now_s
        lived_s = max(passed_s, _advance(own, report))
        most = max(BURST, own.burst, self._per_s * passed_s)  # What a silence saved up is kept.
        own.burst = min(own.burst + self._per_s * lived_s, most)
        own.backlog = min(own.backlog + self._per_s * passed_s, LONGEST_BACKLOG)
        if min(own.burst, own.backlog) < 1:
            raise MessageError(
                f"{node} sends more than {self._per_s:g} messages a second; "
                "mend it, or raise max_messages_per_s"
            )
        own.burst, own.backlog = own.burst - 1, own.backlog - 1


def _advance(own: _Allowance, report: Report) -> float:
    """How far the mote's clock has moved since its last message, or been set."""
    moved_s = 0.0
    if report.time:
        stamp_s = report.time.timestamp()
        moved_s, own.stamp_s = abs(stamp_s - (own.stamp_s or stamp_s)), stamp_s
    elif isinstance(report, Telemetry) and report.uptime_s is not None:
        uptime_s = report.uptime_s
        moved_s, own.uptime_s = abs(uptime_s - (own.uptime_s or uptime_s)), uptime_s
    return moved_s
