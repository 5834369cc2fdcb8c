"""One leaf: its newest allocation, the lease that it holds, and when to replace that.

A lease is offered only in answer to a report. That is when a sleeping device listens, and it leaves
no queue in which a plan could grow old.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from msgspec.structs import replace

from sunmesh.control.effects import Now
from sunmesh.control.intake.faults import dropped
from sunmesh.control.intake.order.mote_clock import OLDEST_BACKLOG_S
from sunmesh.mqtt.messages import (
    Allocation,
    Message,
    MessageError,
    State,
    Telemetry,
    decode,
    encode,
)
from sunmesh.mqtt.topics import ALLOCATION, AVAILABILITY, READINGS, TELEMETRY, Topics
from sunmesh.radio.leaves.contract import Lease, Uplink, lease_of

log = logging.getLogger(__name__)

_NOTABLE_CHANGE = 0.1
_RECENT_S = 30.0  # Also how far the other network's clock may be from ours.
_STEADY_S = 5.0
_SENT_AGAIN_WITHIN_S = 300.0
_MISSES_TO_WARN = 3
_MOST_DROPS_TOLD = 100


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
        self._latest: Uplink | None = None
        self._latest_s = self._stamped_s = self._age_s = 0.0
        self._dropped: list[str] = []
        self._sent: _Sent | None = None
        self._misses = 0
        self.clock_ahead_s = 0.0
        """By how much the clock that stamps its reports is off, if it is."""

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

    def take(self, uplink: Uplink, now: Now, is_duplicate: bool = False) -> list[Message]:
        """The report as messages for the controller; none if it repeats the one before."""
        telemetry, latest = uplink.telemetry, self._latest
        if latest and _repeats(latest, uplink, now.monotonic_s - self._latest_s, is_duplicate):
            return []
        self._latest, self._latest_s = uplink, now.monotonic_s
        if self._sent and uplink.tag == self._sent.lease.plan:
            telemetry = replace(telemetry, plan=self._sent.plan)
        elif latest and _has_restarted(latest.telemetry, telemetry):
            self._sent = None
        if self._dropped:
            telemetry = replace(telemetry, faults=(*telemetry.faults, *self._dropped))
            self._dropped = []
        parts = ((TELEMETRY, telemetry), (READINGS, uplink.readings))
        return [Message(self._topics.node(self.node, k), encode(part)) for k, part in parts if part]

    @contextmanager
    def counting_drops(self) -> Iterator[None]:
        """The controller hears of a message that was dropped with the next that is not."""
        try:
            yield
        except MessageError as error:
            self._dropped = [*self._dropped, dropped(error)][-_MOST_DROPS_TOLD:]
            raise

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
        """The sender of a report that has waited in a broker's queue is asleep again.

        None can have waited if its time lies ahead, or years back, or just as far back as that of a
        report which came well before it. Then the clock that stamped it is off.
        """
        time, before_s, stamped_s = uplink.telemetry.time, self._age_s, self._stamped_s
        self._age_s = age_s = now.wall_ns / 1e9 - time.timestamp() if time else 0.0
        self._stamped_s = now.monotonic_s
        is_steady = abs(age_s - before_s) < _STEADY_S and (
            bool(self.clock_ahead_s) or now.monotonic_s - stamped_s >= _RECENT_S
        )
        is_off = not -_RECENT_S <= age_s <= OLDEST_BACKLOG_S or (is_steady and age_s > _RECENT_S)
        self.clock_ahead_s = -age_s if is_off else 0.0
        if (is_late := age_s > _RECENT_S and not is_off) and before_s <= _RECENT_S:
            log.info("%s gets no plan for a report dated %.0f s ago", self.node, age_s)
        return not is_late


def _repeats(before: Uplink, new: Uplink, since_s: float, is_duplicate: bool) -> bool:
    """A device that sends a report again has it stamped anew by its network."""
    if new.telemetry.seq is None or since_s > _SENT_AGAIN_WITHIN_S:
        return new == before and (is_duplicate or new.telemetry.time is not None)
    return _unstamped(new) == _unstamped(before)


def _unstamped(uplink: Uplink) -> object:
    return replace(uplink.telemetry, time=None), uplink.readings and uplink.readings.values


def _has_restarted(before: Telemetry, new: Telemetry) -> bool:
    counters = (before.seq, new.seq), (before.uptime_s, new.uptime_s)
    has_fallen = any(old and now is not None and now < old for old, now in counters)
    return has_fallen or before.boot != new.boot


def _alike(held: Lease, new: Lease) -> bool:
    pairs = ((held.budget_uw, new.budget_uw), (held.readings_per_day, new.readings_per_day))
    is_close = all(abs(after - before) <= _NOTABLE_CHANGE * before for before, after in pairs)
    return is_close and held.intervals_s == new.intervals_s
