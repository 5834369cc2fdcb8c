"""One leaf: its newest allocation, the lease that it holds, and when to replace that.

A lease is offered only in answer to a report. That is when a sleeping device listens, and it leaves
no queue in which a plan could grow old.
"""

import logging
from dataclasses import dataclass, field

from msgspec.structs import replace

from sunmesh.control.effects import Now
from sunmesh.mqtt.messages import Allocation, Message, MessageError, State, decode, encode
from sunmesh.mqtt.topics import ALLOCATION, AVAILABILITY, READINGS, TELEMETRY, Topics
from sunmesh.radio.leaves.contract import Lease, Uplink, lease_of

log = logging.getLogger(__name__)

_NOTABLE_CHANGE = 0.1
_RECENT_S = 30.0  # Also how far the other network's clock may be from ours.
_MISSES_TO_WARN = 3


@dataclass(frozen=True)
class Translation:
    reports: list[Message] = field(default_factory=list)
    """For the site's broker."""
    downlink: Message | None = None
    """For the other network's."""


@dataclass(frozen=True)
class _Sent:
    lease: Lease
    plan: int
    ends_s: float


class Leaf:
    def __init__(self, node: str, topics: Topics) -> None:
        self.node, self._topics = node, topics
        self._allocation: Allocation | None = None
        self._offline = False
        self._latest: tuple[int, int] | None = None
        self._sent: _Sent | None = None
        self._misses = 0
        self._late = False

    @property
    def subscriptions(self) -> list[str]:
        """In this order, so that a retained allocation that was withdrawn is known as such."""
        return [self._topics.node(self.node, kind) for kind in (AVAILABILITY, ALLOCATION)]

    def from_controller(self, message: Message) -> None:
        if not message.payload:  # Someone has cleared a retained message.
            self._allocation, self._offline = None, False
        elif message.topic == self._topics.node(self.node, AVAILABILITY):
            self._offline = decode(message.payload, State).state == "offline"
        else:
            allocation = decode(message.payload, Allocation)
            if not allocation.slot_s:
                raise MessageError("`slot_s` must be above 0")
            if self._allocation is None or allocation.plan >= self._allocation.plan:
                self._allocation = allocation
        # A silent mote's allocation is emptied, which would silence it again once it is back.
        if self._offline:
            self._allocation = None

    def take(self, uplink: Uplink) -> list[Message]:
        """The report as messages for the controller; none if it repeats the one before."""
        telemetry, latest = uplink.telemetry, self._latest
        if (telemetry.boot, telemetry.seq) == latest:
            return []
        self._latest = (telemetry.boot, telemetry.seq)
        if self._sent and uplink.tag == self._sent.lease.plan:
            telemetry = replace(telemetry, plan=self._sent.plan)
        elif latest and latest[0] != telemetry.boot:
            self._sent = None
        parts = ((TELEMETRY, telemetry), (READINGS, uplink.readings))
        return [Message(self._topics.node(self.node, k), encode(part)) for k, part in parts if part]

    def answer(
        self, uplink: Uplink, now: Now, missed: bool = False, transit_s: float = 0.0
    ) -> Lease | None:
        """The lease to send now, if one is worth its air time.

        `missed` is the network's word that the last never left. `transit_s`, the longest that this
        one may be on its way, is taken off it, because the device counts from its arrival.
        """
        if not self._is_listening(uplink, now):
            return None
        self._check_arrival(uplink.tag, missed)
        if (allocation := self._allocation) is None:
            return None
        ends_s = allocation.issued_at.timestamp() + allocation.valid_s
        left_s = min(ends_s - now.wall_ns / 1e9, allocation.valid_s)
        if left_s - transit_s < 1:
            return None
        lease = lease_of(allocation, left_s - transit_s)
        if (sent := self._sent) and _alike(sent.lease, lease):
            is_running_out = sent.ends_s - now.monotonic_s < allocation.valid_s / 2
            if not is_running_out or sent.plan == allocation.plan:
                return None
        self._sent = _Sent(lease, allocation.plan, now.monotonic_s + lease.valid_s)
        return lease

    def _check_arrival(self, tag: int | None, missed: bool) -> None:
        if self._sent is None:
            return
        if not (missed if tag is None else tag != self._sent.lease.plan):
            self._misses = 0
            return
        self._sent = None
        self._misses += 1
        if self._misses == _MISSES_TO_WARN:
            log.warning(
                "%s has missed %d plans in a row; check that it listens after each report",
                self.node,
                self._misses,
            )

    def _is_listening(self, uplink: Uplink, now: Now) -> bool:
        """The sender of a report that has waited in a broker's queue is asleep again."""
        time = uplink.telemetry.time
        off_s = abs(now.wall_ns / 1e9 - time.timestamp()) if time else 0.0
        was_late, self._late = self._late, off_s > _RECENT_S
        if self._late and not was_late:
            log.info(
                "%s gets no plan for a report dated %.0f s from now; if it lasts, check clocks",
                self.node,
                off_s,
            )
        return not self._late


def _alike(held: Lease, new: Lease) -> bool:
    pairs = ((held.budget_uw, new.budget_uw), (held.readings_per_day, new.readings_per_day))
    is_close = all(abs(after - before) <= _NOTABLE_CHANGE * before for before, after in pairs)
    return is_close and held.intervals_s == new.intervals_s
