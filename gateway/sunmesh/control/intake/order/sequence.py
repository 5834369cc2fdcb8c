"""Where a report belongs among a mote's others.

Its number, its uptime and its time are three witnesses. Any may be missing, and any one may be
wrong, so none decides alone. A report that seems to be a straggler is overruled by the next, if
that follows it at the pace of life.
"""

from enum import Enum, auto
from typing import NamedTuple

from msgspec import Struct, field

from sunmesh.control.intake.order.repeats import Recent, digest, is_bridged
from sunmesh.mqtt.messages import Telemetry

_RENUMBERED = "Its `boot` or `seq` went back, and was followed"
_UPTIME_RESTARTED = "Its `uptime_s` began again within a boot, and was followed"
_WRONG_BOOT = "Its `boot` changed while its uptime ran on, so no reboot was counted"

_SLACK_S = 5.0
_PACE = 0.02  # How far a mote's clock may run fast or slow.
_LEAST_SPACING_S = 30.0
_FARTHEST_STRAGGLER = 100  # In reports, or in boots.
_MOST_STRAGGLERS = 3
_SLEEPER = 0.1  # Of the time between two reports: with less uptime, each is of a new start.


class Place(Enum):
    REPEAT = auto()
    LATE = auto()
    NEXT = auto()
    RESTART = auto()
    """The newest, from a mote that has started again without saying so."""
    BOOT = auto()
    """The newest, and the first of a `boot`."""


class Heard(Struct, array_like=True):
    boot: int | None
    seq: int | None
    uptime_s: float | None
    stamp_s: float | None
    """Its `time`, if that is believed. This and the next are on the steady clock."""
    came_s: float

    def since_s(self, other: "Heard") -> float:
        """The longest that either clock on the gateway's side allows between the two."""
        return max(self.came_s - other.came_s, self.stamps_s(other))

    def stamps_s(self, other: "Heard") -> float:
        return self.stamp_s - other.stamp_s if self.stamp_s and other.stamp_s else 0.0

    @property
    def number(self) -> tuple[int, int]:
        return self.boot or 0, self.seq or 0

    def may_have_begun_since(self, other: "Heard") -> bool:
        return (self.uptime_s or 0) <= self.since_s(other) * (1 + _PACE) + _SLACK_S

    def ran_s(self, other: "Heard") -> float | None:
        if self.uptime_s is None or other.uptime_s is None:
            return None
        return self.uptime_s - other.uptime_s


class Arrival(NamedTuple):
    """A report that is its mote's newest."""

    report: Telemetry
    place: Place
    heard: Heard
    before: Heard | None

    @property
    def is_news_of_a_reboot(self) -> bool:
        """That of a device which starts anew for each report is not."""
        if self.place is Place.NEXT or not (before := self.before):
            return False
        if self.place is Place.BOOT:
            return True
        return before.uptime_s is not None and before.uptime_s > self.heard.since_s(before) / 2


def is_in_pace(ran_s: float | None, waited_s: float) -> bool:
    """Whether a mote's uptime has advanced as the gateway's clock has."""
    if ran_s is None or waited_s < _LEAST_SPACING_S:
        return False
    return abs(ran_s - waited_s) <= _SLACK_S + _PACE * waited_s


def digest_of(report: Telemetry) -> int:
    """Without what two bridges may tell differently of one report."""
    charge = report.battery_j or (report.battery_mv, report.battery_percent)
    return digest(report.time, report.uptime_s, report.harvested_j, report.spent_j, charge)


class Sequence(Struct, array_like=True):
    newest: Heard | None = None
    straggler: Heard | None = None
    """The last report, if it was taken for one."""
    stragglers: int = 0
    """How many have come in a row."""
    recent: Recent = field(default_factory=Recent)

    def is_fresh(self, report: Telemetry, now_s: float) -> bool:
        if not (last := self.newest) or report.uptime_s is None or last.uptime_s is None:
            return False
        return is_in_pace(report.uptime_s - last.uptime_s, now_s - last.came_s)

    def place(self, new: Heard, mark: int, may_repeat: bool, faults: list[str]) -> Place:
        """It `may_repeat` if MQTT has flagged it so, or it has a `time` by which to be known."""
        last, known_as = self.newest, (new.boot, new.seq, mark)
        if last and is_bridged(new) and is_bridged(last):
            place = _by_number(last, new)
        else:
            # To tell the same uptime again, a mote would have had to start and run for as long.
            is_too_soon = last and new.ran_s(last) == 0 and new.since_s(last) < (new.uptime_s or 0)
            if known_as in self.recent and (new.seq is not None or may_repeat or is_too_soon):
                return Place.REPEAT
            place = self._by_witnesses(last, new, faults) if last else Place.BOOT
            begins_a_run = new.seq is not None and place in (Place.RESTART, Place.BOOT)
            self.recent.add(known_as, begins_a_run)
        if place in (Place.REPEAT, Place.LATE):
            self.straggler, self.stragglers = new, self.stragglers + 1
        else:
            if last and new.boot is None:
                new.boot = last.boot
            self.newest, self.straggler, self.stragglers = new, None, 0
        return place

    def _by_witnesses(self, last: Heard, new: Heard, faults: list[str]) -> Place:
        boots = 0 if new.boot is None or last.boot is None else new.boot - last.boot
        steps = None if new.seq is None or last.seq is None else new.seq - last.seq
        stamps_s = new.stamps_s(last)
        if boots and stamps_s >= 0 and _runs_on(last, new, boots, steps):
            faults.append(_WRONG_BOOT)
            return Place.NEXT
        if boots > 0:
            return Place.BOOT
        ran_s = new.ran_s(last)
        has_run = not boots and (ran_s or 0) > 0
        if not boots and (steps is None or steps > 0):
            if stamps_s < 0 and not has_run and (steps is None or ran_s is not None):
                return Place.LATE
            if not _has_restarted(last, new, steps):
                return Place.NEXT
            if new.boot is not None:
                faults.append(_UPTIME_RESTARTED)
            return Place.RESTART
        is_new = (
            stamps_s > 0
            or has_run
            or (new.boot is None and last.boot is not None)
            or self.recent.has_number(new.boot, new.seq)
            or (ran_s is None and -(steps or 0) > _FARTHEST_STRAGGLER)
            or self._follows_a_straggler(last, new)
        )
        if stamps_s < 0 or not is_new:
            return Place.LATE
        if boots:
            faults.append(_RENUMBERED)
            return Place.BOOT
        is_restart = _has_restarted(last, new, None) if has_run else True
        if steps or not is_restart or ran_s is None:
            faults.append(_RENUMBERED)
        return Place.RESTART if is_restart else Place.NEXT

    def _follows_a_straggler(self, last: Heard, new: Heard) -> bool:
        """Stragglers come in a burst and soon end. A mote that has started again lives on."""
        if not (late := self.straggler) or new.number <= late.number:
            return False
        ran_s, waited_s = new.ran_s(late), new.came_s - late.came_s
        if ran_s is None or ran_s <= 0:
            return waited_s >= _LEAST_SPACING_S
        is_possible = new.may_have_begun_since(last) or self.stragglers >= _MOST_STRAGGLERS
        return is_possible and is_in_pace(ran_s, waited_s)


def _by_number(last: Heard, new: Heard) -> Place:
    if new.number <= last.number:
        return Place.REPEAT if new.number == last.number else Place.LATE
    return Place.NEXT if new.boot == last.boot else Place.BOOT


def _runs_on(last: Heard, new: Heard, boots: int, steps: int | None) -> bool:
    """Whether all but `boot` says that this is the next report of the same boot."""
    ran_s, since_s = new.ran_s(last), new.since_s(last)
    if steps == 1 and abs(boots) > _FARTHEST_STRAGGLER and (ran_s is None or ran_s > 0):
        return True
    is_next = steps is None or 0 < steps <= _MOST_STRAGGLERS
    return is_next and is_in_pace(ran_s, since_s) and not new.may_have_begun_since(last)


def _has_restarted(last: Heard, new: Heard, steps: int | None) -> bool:
    """A device that sleeps deeply starts anew for each report, with an uptime of seconds."""
    if new.uptime_s is None or last.uptime_s is None:
        return False
    if new.uptime_s < last.uptime_s:
        return new.may_have_begun_since(last)
    return new.uptime_s < _SLEEPER * new.since_s(last) and (steps is None or new.boot is None)
