"""Holding each figure of a report against what is possible for its node, and filling the gaps.

What is possible is known from the node's battery and its own past. The bounds are wide, so that no
true figure is touched; a false one within them is taken back by its `Counter` at the next report.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from msgspec import Struct, field

from sunmesh.control.intake.balance import Balance, Spending
from sunmesh.control.intake.charge import Charge, charge_of, gauged, is_a_voltage
from sunmesh.control.intake.counter import Counter, Step
from sunmesh.control.intake.figures import Figures
from sunmesh.control.intake.sequence import Heard, Place, is_in_pace
from sunmesh.mqtt.messages import Telemetry
from sunmesh.site.schema import Node

N = TypeVar("N", int, float)

_DAY_S = 86400.0
_LONGEST_DELAY_S = 30 * _DAY_S
_LONGEST_LIFE_S = 3 * 365 * _DAY_S  # Of one boot, before it is first heard.
_BEYOND_THE_PAST = 10  # Times the most that a mote has shown so far.
_SUSPECT = 3
_MOST_FIRST_W = 10.0
_BRIGHTEST_W_PER_CM2 = 0.15
_GAUGE_ERROR = 0.25  # Of the battery.
_SENTINELS = 2**16 - 1, 2**31 - 1, 2**32 - 1

_TOLD = {
    Step.PASSED_OVER: "`{}` leapt or fell by more than is possible, and was passed over",
    Step.WRAPPED: "`{}` wrapped, and was followed",
    Step.TAKEN_BACK: "`{}` ran backwards, so the report before was taken to be wrong",
}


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


class Ledger(Struct, array_like=True):
    uptime: Counter = field(default_factory=Counter)
    harvested: Counter = field(default_factory=Counter)
    spent: Counter = field(default_factory=Counter)
    balance: Balance | None = None
    """Only while its charge or its harvest is estimated."""
    made_s: float | None = None
    """When the last report was made, by the steady clock."""
    span_s: float = 0.0
    """Between the last two reports. So are the next two."""
    harvest_w: float = 0.0
    spending_w: float = 0.0
    delay_s: float | None = None
    """By how much the last report may have been held up. None until it has reported in pace."""
    watched_s: float = 0.0
    peak_w: float = 0.0
    fullest_j: float = 0.0
    doubted_j: float | None = None
    """The last `battery_j`, if it was passed over."""

    @classmethod
    def resumed(cls, latest: Figures, mean_w: float, heard_s: float) -> "Ledger":
        """For a mote whose state was stored without a ledger."""
        totals = latest.uptime_s, latest.harvested_j, latest.spent_j
        uptime, harvested, spent = (Counter() if n is None else Counter(n, 0.0) for n in totals)
        return cls(uptime, harvested, spent, made_s=heard_s, harvest_w=mean_w, peak_w=4 * mean_w)

    @property
    def is_plain(self) -> bool:
        """Whether its totals are what the mote told."""
        return self.uptime.offset == self.harvested.offset == 0

    def possible_totals(self, node: Node, report: Telemetry) -> tuple[float, float] | None:
        """A straggler's uptime and harvest, if it has both and they can be true."""
        uptime_s, harvested_j = report.uptime_s, report.harvested_j
        if uptime_s is None or harvested_j is None or uptime_s > self.watched_s + _LONGEST_DELAY_S:
            return None
        most_j = self._most_harvest_j(node, uptime_s, self._size_j(node))
        return (uptime_s, harvested_j) if harvested_j <= most_j else None

    def enter(
        self,
        node: Node,
        new: Arrival,
        last: Figures | None,
        mean_w: Callable[[], float],
        faults: list[str],
    ) -> Figures:
        """`mean_w` gives the harvest that is usual for it, which only an estimate needs."""
        report, gap_s = new.report, self._gap_s(new)
        is_counted = report.uptime_s is not None and report.harvested_j is not None
        boot, seq = report.boot or 0, report.seq or 0
        # The counters also cover what a first report failed to tell.
        is_a_start = not self.watched_s and None in (self.uptime.offset, self.harvested.offset)
        if is_a_boot := is_counted and (new.place is Place.BOOT or is_a_start):
            self._begin_counting()
            boot = max(boot, last.boot + 1) if last else boot
        elif last:
            boot, seq = last.boot, max(seq, last.seq + 1)
            if new.place is not Place.NEXT:
                self.harvested.restart(report.harvested_j)
                self.spent.restart(report.spent_j)

        span_s = self._take_uptime(new, gap_s, is_a_boot, faults)
        if span_s < 0:  # The span before was too long, and so was all that was reckoned from it.
            self.watched_s += span_s - gap_s
            if self.balance:
                self.balance.planned.take_back(gap_s - span_s)
            span_s = gap_s
        charge = self._charge(node, new, last, faults)
        change_j = charge.joules - last.battery_j if charge and last else 0.0
        spent_j = self._take_spending(node, report, span_s, change_j, faults)
        harvested_j = self.harvested.total
        if report.harvested_j is not None or not self.balance:
            shown_j = change_j if last else report.battery_j or 0.0
            self._take_harvest(node, report, span_s, shown_j + (spent_j or 0.0), faults)

        battery_j = charge.joules if charge else last.battery_j if last else 0.0
        is_gauged = node.mains or (charge is not None and not charge.by_voltage)
        if node.mains or (is_gauged and report.harvested_j is not None):
            self.balance = None
        elif self.balance:
            usual_j = mean_w() * span_s
            if report.harvested_j is not None:
                usual_j = self.harvested.total - harvested_j
            battery_j = self._take_balance(node, new, charge, spent_j, usual_j, span_s)
        elif charge or last:
            doubt_j = charge.over_j if charge else 0.0
            planned = Spending(new.heard.came_s, self.spending_w or mean_w())
            self.balance = Balance(planned, battery_j, doubt_j)
        if span_s > 0:
            self.harvest_w = max(self.harvested.total - harvested_j, 0) / span_s
        self.fullest_j = max(self.fullest_j, min(battery_j, last.battery_j) if last else 0.0)
        self.watched_s += span_s

        mv = report.battery_mv
        return Figures(
            boot,
            seq,
            self.uptime.total,
            self.harvested.total,
            battery_j,
            None if spent_j is None else self.spent.total,
            _held(mv, mv is None or is_a_voltage(mv), "battery_mv", faults),
            _held(report.upkeep_j, self._is_an_upkeep(node, report), "upkeep_j", faults),
            _held(report.plan, report.plan not in _SENTINELS[1:], "plan", faults),
            _held(report.backlog, report.backlog not in _SENTINELS, "backlog", faults),
            _held(report.thinned, report.thinned not in _SENTINELS, "thinned", faults),
            report.dozing,
            charge_estimated=not is_gauged,
            harvest_estimated=not node.mains and report.harvested_j is None,
            is_suspect=self.watched_s > _DAY_S
            and self.harvest_w > _SUSPECT * self.peak_w
            and self.harvest_w * span_s > 2 * abs(change_j) + (spent_j or 0.0),
        )

    def _gap_s(self, new: Arrival) -> float:
        """Since the last report was made, by its stamp if that is in order, or by its arrival."""
        before_s, stamp_s, came_s = self.made_s, new.heard.stamp_s, new.heard.came_s
        earliest_s = came_s - _LONGEST_DELAY_S if before_s is None else before_s
        self.made_s = stamp_s if stamp_s and stamp_s > earliest_s else came_s
        return 0.0 if before_s is None else max(self.made_s - before_s, 0.0)

    def _begin_counting(self) -> None:
        """From 0, unless it turns out that a counter has outlived the boot."""
        self.uptime = Counter(offset=0.0)
        self.harvested, self.spent = (
            Counter(0.0, 0.0, None if old.offset is None else old.offset - old.total)
            for old in (self.harvested, self.spent)
        )

    def _take_uptime(self, new: Arrival, gap_s: float, is_a_boot: bool, faults: list[str]) -> float:
        """Return the time since the last report, or since the boot.

        Reports may come in a burst, so the uptime is the mote's clock. It can gain on the gateway's
        only by as much as the last report was held up.
        """
        counter, told_s, before = self.uptime, new.report.uptime_s, new.before
        total_s, waited_s = counter.total, new.heard.came_s - before.came_s if before else 0.0
        steps = max((new.heard.seq or 0) - (before.seq or 0), 1) if before else 1
        most_s = 1.05 * max(gap_s, waited_s) + 60
        if counter.most is None or waited_s < self.span_s / 2:
            most_s += 4 * self.span_s * steps
        if before is None or (is_a_boot and not self.watched_s):
            most_s = _LONGEST_LIFE_S
        else:
            most_s += _LONGEST_DELAY_S if self.delay_s is None else self.delay_s
        if new.place is Place.NEXT or is_a_boot:
            _tell(counter.take(told_s, gap_s, most_s), "uptime_s", faults)
        else:
            counter.guess(told_s, max(gap_s, min(told_s or 0, most_s) if before else 0), most_s)

        span_s = counter.total - total_s
        if span_s < 0:
            return span_s
        if is_in_pace(span_s, waited_s) and not is_a_boot:
            counter.confirm()
            self.delay_s = self.delay_s or 0.0
        elif self.delay_s is not None:
            self.delay_s = max(self.delay_s + waited_s - span_s, 0.0)
        self.span_s = span_s if before and not is_a_boot else self.span_s
        return span_s

    def _charge(
        self, node: Node, new: Arrival, last: Figures | None, faults: list[str]
    ) -> Charge | None:
        """Too great a `battery_j` is believed when the next agrees, unless it is stuck."""
        report = new.report
        told_j, doubted_j, self.doubted_j = report.battery_j, self.doubted_j, None
        if node.mains:
            return Charge(told_j or 0.0)
        if told_j is not None:
            is_stuck = told_j == doubted_j and told_j > node.capacity_j
            is_agreed = doubted_j and abs(told_j - doubted_j) < doubted_j / 2 and not is_stuck
            if is_agreed or told_j <= self._most_charge_j(node, new, last):
                return gauged(told_j, max(self._size_j(node), told_j))
            self.doubted_j = told_j
            faults.append("`battery_j` was more than its battery could hold, and was passed over")
        faults_before = len(faults)
        charge = charge_of(node, report, faults)
        if told_j and not (charge or last) and (report.harvested_j or 0) > node.capacity_j:
            return gauged(node.capacity_j, node.capacity_j)  # Nothing speaks against a full one.
        if not (charge or told_j or report.faults or len(faults) > faults_before):
            faults.append("A report had no `battery_j`, `battery_mv` or `battery_percent`")
        return charge

    def _most_charge_j(self, node: Node, new: Arrival, last: Figures | None) -> float:
        held_j = max(self.fullest_j, last.battery_j if last else 0.0)
        told_j = new.report.harvested_j
        gain_j = abs((told_j or 0) + (self.harvested.offset or 0) - self.harvested.total)
        if math.isinf(node.capacity_j):
            return 2 * _BEYOND_THE_PAST * (held_j + gain_j) if held_j else math.inf
        most_j = (1 + _GAUGE_ERROR) * max(node.capacity_j, held_j)
        if last and told_j is not None and new.place is Place.NEXT and self.watched_s >= _DAY_S:
            return min(most_j, last.battery_j + gain_j + _GAUGE_ERROR * node.capacity_j)
        return most_j

    def _take_spending(
        self, node: Node, report: Telemetry, span_s: float, change_j: float, faults: list[str]
    ) -> float | None:
        """Return what it spent in this span, if it tells."""
        total_j, is_first = self.spent.total, self.spent.offset is None
        planned_w = self.balance.planned.watts if self.balance else 0.0
        usual_j = min(self.spending_w or planned_w, max(self.peak_w, planned_w)) * span_s
        most_w = _BEYOND_THE_PAST * max(self.spending_w, planned_w, self.peak_w)
        most_j = (most_w or _MOST_FIRST_W) * span_s + 2 * abs(change_j)
        most_j += _GAUGE_ERROR / 5 * self._size_j(node)
        _tell(self.spent.take(report.spent_j, usual_j, most_j), "spent_j", faults)
        if report.spent_j is None:
            return None
        if span_s > 0 and not is_first and self.spent.total >= total_j:
            self.spending_w = (self.spent.total - total_j) / span_s
        return self.spent.total - total_j

    def _take_harvest(
        self, node: Node, report: Telemetry, span_s: float, shown_j: float, faults: list[str]
    ) -> None:
        """`shown_j` is the harvest that its charge and spending bear out."""
        total_j, most_j = self.harvested.total, self._most_harvest_j(node, span_s, shown_j)
        if self._may_spill(node, report):
            most_j += self._size_j(node) + _MOST_FIRST_W * span_s
        has_a_past = self.watched_s > 1.5 * span_s
        expected_j = min(self.harvest_w, self.peak_w if has_a_past else math.inf) * span_s
        step = self.harvested.take(report.harvested_j, expected_j, most_j)
        _tell(step, "harvested_j", faults)
        if step is Step.JUMPED and span_s > 0:  # If it was true, the like will pass sooner.
            self.peak_w = most_j / span_s
        elif step in (Step.SOUND, Step.WRAPPED) and self.harvested.total >= total_j:
            self.peak_w = max(self.peak_w, self.harvest_w)

    def _most_harvest_j(self, node: Node, span_s: float, shown_j: float) -> float:
        most_w = _BEYOND_THE_PAST * max(self.peak_w, self.harvest_w)
        most_w = max(most_w, node.panel_cm2 * node.panel_efficiency * _BRIGHTEST_W_PER_CM2)
        unseen_j = _GAUGE_ERROR * self._size_j(node)
        return most_w * max(span_s, self.span_s) + unseen_j + 2 * max(shown_j, 0)

    def _may_spill(self, node: Node, report: Telemetry) -> bool:
        """Whether its harvest is unbounded: its past may be a night, and its battery fill."""
        has_room = (report.battery_j or 0) < (1 - _GAUGE_ERROR) * node.capacity_j < math.inf
        return not (self.peak_w or self.harvest_w) or (self.watched_s < _DAY_S and not has_room)

    def _take_balance(
        self,
        node: Node,
        new: Arrival,
        charge: Charge | None,
        spent_j: float | None,
        usual_j: float,
        span_s: float,
    ) -> float:
        """Return its charge. One that surprises waits for the next, if the mote has a past."""
        balance, size_j = self.balance, self._size_j(node)
        assert balance
        budgeted_j = balance.budgeted_j(span_s, size_j, new.heard.came_s)
        spent_j = budgeted_j if spent_j is None else spent_j
        gain_j = balance.take(charge, spent_j, usual_j, span_s, size_j)
        if new.report.harvested_j is None:
            self.harvested.guess(None, gain_j, self._most_harvest_j(node, span_s, gain_j))
        if not charge:
            return balance.level_j
        if balance.surprise_j:
            is_believed = self.watched_s < _DAY_S or new.is_news_of_a_reboot
            is_believed &= balance.surprise_j < 0 or not charge.by_voltage
        else:
            is_believed = not charge.by_voltage
        return charge.joules if is_believed or not span_s else balance.level_j

    def _is_an_upkeep(self, node: Node, report: Telemetry) -> bool:
        upkeep_j = report.upkeep_j
        return not upkeep_j or node.mains or upkeep_j < (self._size_j(node) or math.inf)

    def _size_j(self, node: Node) -> float:
        """Of its battery: the capacity, or else the most that it has been seen to hold."""
        if math.isfinite(node.capacity_j):
            return node.capacity_j
        return max(self.fullest_j, self.balance.level_j if self.balance else 0.0)


def _tell(step: Step, key: str, faults: list[str]) -> None:
    if step is not Step.SOUND and step in _TOLD:
        faults.append(_TOLD[step].format(key))


def _held(value: N | None, is_possible: bool, key: str, faults: list[str]) -> N | None:
    if is_possible:
        return value
    faults.append(f"`{key}` was a sentinel or impossible, and was passed over")
    return None
