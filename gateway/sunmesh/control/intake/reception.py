"""Taking in a mote's telemetry and readings. What is good in a message is kept."""

from collections import defaultdict
from typing import TypeVar

from msgspec.structs import replace

from sunmesh.control.effects import Effects, Now
from sunmesh.control.intake import news
from sunmesh.control.intake.energy.figures import Figures
from sunmesh.control.intake.faults import REPEATED, dropped
from sunmesh.control.intake.mote import Mote
from sunmesh.control.intake.order.mote_clock import STOPPED, TIMELESS, UNSET
from sunmesh.control.intake.order.repeats import digest, identity, is_bridged
from sunmesh.control.intake.order.sequence import Arrival, Heard, Place, digest_of
from sunmesh.control.intake.points import readings_points, telemetry_point
from sunmesh.control.intake.reading_stream import ReadingStream
from sunmesh.control.intake.roster import Roster
from sunmesh.control.intake.steady_clock import SteadyClock
from sunmesh.mqtt.messages import MessageError, Readings, Report, Telemetry
from sunmesh.site.schema import Site

R = TypeVar("R", bound=Report)

_A_LITTLE_AHEAD_S = 900.0
_OWN_CLOCK_SET_NS = 315_532_800 * 10**9  # 1980. Before it, the gateway can judge no other clock.


class Reception:
    """A message `is_flagged` if MQTT has marked it as a duplicate, or as retained."""

    def __init__(self, site: Site, roster: Roster, clock: SteadyClock) -> None:
        self._site, self._roster, self._clock = site, roster, clock
        self._readings: defaultdict[tuple[str, int], ReadingStream] = defaultdict(ReadingStream)
        self._count = 0

    def count_readings(self) -> int:
        """How many have come since this was last asked."""
        count, self._count = self._count, 0
        return count

    def take_telemetry(self, name: str, report: Telemetry, is_flagged: bool, now: Now) -> Effects:
        mote, now_s, faults = self._mote(name), self._clock.now_s, list(report.faults)
        if not (report.has_figures or self._site.nodes[name].mains):
            raise MessageError("it has no sound `battery_j`, `battery_mv` or `battery_percent`")
        wrong_clock = self._judge_clock(name, report, now, mote.sequence.is_fresh(report, now_s))
        report, stamp_s = _as_known(report, wrong_clock), None
        if report.time and not wrong_clock:
            stamp_s = self._clock.of_stamp(report.time.timestamp())
        before, mark = mote.sequence.newest, 0 if is_bridged(report) else digest_of(report)
        heard = Heard(report.boot, report.seq, report.uptime_s, stamp_s, now_s)
        place = mote.sequence.place(heard, mark, is_flagged or bool(report.time), faults)

        effects = Effects(self._roster.coverages.take_word(name))
        if place is Place.REPEAT:
            faults, wrong_clock = [REPEATED], None
        elif place is Place.LATE:
            self._take_straggler(name, report, stamp_s)
        else:
            effects.add(self._take_newest(name, Arrival(report, place, heard, before), faults, now))
        if place is not Place.REPEAT:
            known_as = identity(mote.life, report, mark) if _is_marked(report) else None
            point = telemetry_point(name, report, known_as, now, bool(wrong_clock), faults)
            effects.points.append(point)
        effects.add(self._note(name, [*faults, wrong_clock] if wrong_clock else faults))
        return effects

    def take_readings(self, name: str, report: Readings, is_flagged: bool, now: Now) -> Effects:
        mote, roster = self._mote(name), self._roster
        own = self._readings[name, mote.life]
        own.admit_sensors(name, report)
        wrong_clock = self._judge_clock(name, report, now)
        report = _as_known(report, wrong_clock)
        known_as, is_new = own.recognise(mote, report, is_flagged, wrong_clock, now)
        stamp_s = report.time.timestamp() if report.time and not wrong_clock else None

        effects = Effects(roster.coverages.take_word(name))
        if not report.undated:
            patience_s = roster.silence.patience_s(name)
            age_s = self._clock.now_s - self._clock.of_late_stamp(stamp_s, patience_s)
            if is_new and age_s <= patience_s:
                effects.add(roster.heard(name, now))
            if is_new or stamp_s:
                effects.state |= roster.coverages.take_reading(name, stamp_s)
        elif (report.boot or 0) > mote.undated_boot:
            mote.undated_boot = report.boot or 0
            effects.add(Effects(roster.saved(name), events=[news.of_undated(name)]))
        self._count += is_new
        if is_new or known_as:  # Of one with an identity, the journal knows best.
            effects.points += readings_points(name, report, known_as, now, bool(wrong_clock))
        faults = [*report.faults, wrong_clock] if wrong_clock else list(report.faults)
        if faults or not (is_new and known_as):
            effects.add(self._note(name, faults if is_new else [REPEATED]))
        return effects

    def take_dropped(self, name: str, reason: str) -> None:
        """Count a message of which nothing could be kept. A flood of them is not worth a write."""
        if mote := self._roster.motes.get(name):
            mote.faults.note([dropped(reason)], self._clock.now_s)

    def _take_newest(self, name: str, new: Arrival, faults: list[str], now: Now) -> Effects:
        mote, node, report = self._roster.motes[name], self._site.nodes[name], new.report
        last, knew = mote.latest, mote.neighbors
        figures = mote.ledger.enter(node, new, last, lambda: mote.mean_w, faults)
        keep_j = self._roster.keep_j[name]
        is_probing = not node.mains and mote.is_probing_at(figures, node.capacity_j, keep_j)
        mote.take(figures, self._clock.now_s, self._stated_s(mote, new))
        mote.probing = is_probing
        if report.neighbors is not None:
            mote.take_neighbors(report.neighbors)
            gone = (n for n, alive in mote.neighbors.items() if not alive and knew.get(n))
            self._roster.silence.miss(gone)

        effects = self._roster.heard(name, now)
        if new.is_news_of_a_reboot:
            effects.events.append(news.of_reboot(name, report))
        effects.events += news.of_figures(name, last, figures)
        return effects

    def _stated_s(self, mote: Mote, new: Arrival) -> float | None:
        """The `time` by which a dark spell is measured. A clock that is a little ahead will do."""
        if stamp_s := new.heard.stamp_s:
            return stamp_s if stamp_s == mote.ledger.time.made_s else None
        if not (time := new.report.time):
            return None
        stamp_s = self._clock.of_stamp(time.timestamp())
        return stamp_s if 0 < stamp_s - self._clock.now_s < _A_LITTLE_AHEAD_S else None

    def _take_straggler(self, name: str, report: Telemetry, stamp_s: float | None) -> None:
        """It can add to the harvest only while the mote's own numbers are the record's."""
        mote = self._roster.motes[name]
        latest, newest = mote.latest, mote.sequence.newest
        if not (latest and newest):
            return
        is_plain = (latest.boot, latest.seq) == newest.number
        if is_plain and (totals := mote.ledger.possible_totals(self._site.nodes[name], report)):
            figures = Figures(report.boot or 0, report.seq or 0, *totals, battery_j=0.0)
            mote.count(figures, self._clock.now_s, stamp_s)

    def _judge_clock(
        self, name: str, report: Report, now: Now, is_fresh: bool = False
    ) -> str | None:
        """What is wrong with its `time`. A bridge's may be as old as a mote's log."""
        if not report.time or now.wall_ns < _OWN_CLOCK_SET_NS:
            return None
        now_s = self._clock.now_s
        age_s = now_s - self._clock.of_stamp(report.time.timestamp())
        mote, is_of_the_mesh = self._mote(name), self._site.nodes[name].via == "mesh"
        if age_s > 0 and (is_bridged(report) or (self._site.radio and is_of_the_mesh)):
            return None
        fault = mote.clock.fault(age_s, now_s, is_fresh)
        if fault != UNSET and not is_bridged(report):
            stands = mote.clock.standstill.lasts(report.time.timestamp(), digest(report), now_s)
            return STOPPED if stands else fault
        return fault

    def _note(self, name: str, faults: list[str]) -> Effects:
        """Count the faults, and store the mote."""
        fresh = self._roster.motes[name].faults.note(faults, self._clock.now_s) if faults else ()
        return Effects(self._roster.saved(name), events=[news.of_fault(name, f) for f in fresh])

    def _mote(self, name: str) -> Mote:
        if name not in self._roster.motes:
            raise MessageError("the site has no such node")
        return self._roster.motes[name]


def _as_known(report: R, wrong_clock: str | None) -> R:
    """With neither a counter nor a time that moves on, two equal reports are two."""
    return replace(report, time=None) if wrong_clock in TIMELESS and report.seq is None else report


def _is_marked(report: Report) -> bool:
    return report.seq is not None or report.time is not None
