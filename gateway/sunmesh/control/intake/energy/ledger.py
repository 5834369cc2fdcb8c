"""Holding each figure of a report against what is possible for its node, and filling the gaps."""

import math
from collections.abc import Callable
from typing import TypeVar

from msgspec import Struct, field

from sunmesh.control.intake.energy.balance import Balance, Spending
from sunmesh.control.intake.energy.bounds import Bounds
from sunmesh.control.intake.energy.charge import Charge, charge_of, gauged, is_a_voltage
from sunmesh.control.intake.energy.counter import Counter, Step, tell
from sunmesh.control.intake.energy.figures import Figures
from sunmesh.control.intake.energy.own_time import DAY_S, LONGEST_DELAY_S, OwnTime
from sunmesh.control.intake.order.sequence import Arrival, Place
from sunmesh.mqtt.messages import Telemetry
from sunmesh.site.schema import Node

N = TypeVar("N", int, float)

_SENTINELS = 2**16 - 1, 2**31 - 1, 2**32 - 1


class Ledger(Struct, array_like=True):
    time: OwnTime = field(default_factory=OwnTime)
    harvested: Counter = field(default_factory=Counter)
    spent: Counter = field(default_factory=Counter)
    bounds: Bounds = field(default_factory=Bounds)
    balance: Balance | None = None
    """Only while its charge or its harvest is estimated."""
    doubted_j: float | None = None
    """The last `battery_j`, if it was passed over."""
    by_voltage: bool = False
    """Its last sound sign of charge was a voltage."""
    earlier_j: float = 0.0
    """Its charge before the last, which may have been a false drop."""

    @classmethod
    def resumed(cls, latest: Figures, mean_w: float, made_s: float) -> "Ledger":
        """For a mote whose state was stored without a ledger."""
        totals = latest.uptime_s, latest.harvested_j, latest.spent_j
        uptime, harvested, spent = (Counter() if n is None else Counter(n, 0.0) for n in totals)
        return cls(OwnTime(uptime, made_s), harvested, spent, Bounds(mean_w, peak_w=4 * mean_w))

    def possible_totals(self, node: Node, report: Telemetry) -> tuple[float, float] | None:
        """A straggler's uptime and harvest, if they can be true and be set beside the ledger's."""
        uptime_s, harvested_j = report.uptime_s, report.harvested_j
        is_plain = self.time.uptime.offset == self.harvested.offset == 0
        if uptime_s is None or harvested_j is None or not is_plain:
            return None
        most_j = self.bounds.most_harvest_j(node, uptime_s, self.bounds.size_j(node))
        is_possible = uptime_s <= self.time.watched_s + LONGEST_DELAY_S and harvested_j <= most_j
        return (uptime_s, harvested_j) if is_possible else None

    def enter(
        self,
        node: Node,
        new: Arrival,
        last: Figures | None,
        mean_w: Callable[[], float],
        faults: list[str],
    ) -> Figures:
        """`mean_w` gives the harvest that is usual for it, which only an estimate needs."""
        report, bounds, watched_s = new.report, self.bounds, self.time.watched_s
        boot, seq, is_a_boot = self._number(new, last)
        span_s, excess_s = self.time.take(new, is_a_boot, faults)
        charge = self._charge(node, new, last, watched_s, faults)
        self.by_voltage = charge.by_voltage if charge else self.by_voltage
        change_j = charge.joules - last.battery_j if charge and last else 0.0
        spent_j = self._take_spending(node, report, span_s, change_j, faults)
        before_j = self.harvested.total
        if report.harvested_j is not None or not self.balance:
            shown_j = (change_j if last else report.battery_j or 0.0) + (spent_j or 0.0)
            self._take_harvest(node, report, span_s, watched_s, shown_j, faults)

        battery_j = charge.joules if charge else last.battery_j if last else 0.0
        is_gauged = node.mains or (charge is not None and not charge.by_voltage)
        is_sensed = node.mains or report.harvested_j is not None
        if is_gauged and is_sensed:
            self.balance = None
        elif balance := self.balance:
            size_j = bounds.size_j(node) or battery_j
            budgeted_j = balance.budgeted_j(span_s, excess_s, size_j, new.heard.came_s)
            budgeted_j += node.reading_j if node.fields and span_s else 0.0  # A device's report.
            usual_j = self.harvested.total - before_j if is_sensed else mean_w() * span_s
            used_j = budgeted_j if spent_j is None else spent_j
            gain_j = balance.take(charge, used_j, usual_j, span_s, size_j)
            if not is_sensed:
                self.harvested.guess(None, gain_j, bounds.most_harvest_j(node, span_s, gain_j))
            is_unsettled = watched_s < DAY_S or new.is_news_of_a_reboot
            battery_j = balance.planned_with_j(charge, is_unsettled) if span_s else battery_j
        elif charge or last:
            planned = Spending(new.heard.came_s, bounds.spending_w or mean_w())
            self.balance = Balance(planned, battery_j, charge.over_j if charge else 0.0)
        if span_s > 0:
            bounds.harvest_w = max(self.harvested.total - before_j, 0) / span_s
        bounds.fullest_j = max(bounds.fullest_j, min(battery_j, last.battery_j) if last else 0.0)

        mv, upkeep_j = report.battery_mv, report.upkeep_j
        most_upkeep_j = math.inf if node.mains else bounds.size_j(node) or math.inf
        borne_j = 2 * abs(change_j) + (spent_j or 0.0)
        return Figures(
            boot,
            seq,
            self.time.uptime.total,
            max(self.harvested.total, 0.0),  # What is taken back may round to just under 0.
            battery_j,
            None if spent_j is None else self.spent.total,
            _held(mv, mv is None or is_a_voltage(mv), "battery_mv", faults),
            _held(upkeep_j, (upkeep_j or 0) < most_upkeep_j, "upkeep_j", faults),
            _held(report.plan, report.plan not in _SENTINELS[1:], "plan", faults),
            _held(report.backlog, report.backlog not in _SENTINELS, "backlog", faults),
            _held(report.thinned, report.thinned not in _SENTINELS, "thinned", faults),
            report.dozing,
            report.takes_turns,
            charge_estimated=not is_gauged,
            harvest_estimated=not is_sensed,
            is_suspect=is_sensed and watched_s > DAY_S and bounds.is_suspect(span_s, borne_j),
        )

    def _number(self, new: Arrival, last: Figures | None) -> tuple[int, int, bool]:
        """Its `boot` and `seq` in the record, and whether it begins that boot.

        Only counters that tell of the time since a boot can begin one. Others run on.
        """
        report = new.report
        boot, seq = report.boot or 0, report.seq or 0
        offsets = self.time.uptime.offset, self.harvested.offset
        is_first = new.place is Place.BOOT or (not self.time.watched_s and None in offsets)
        if is_first and report.uptime_s is not None and report.harvested_j is not None:
            self.harvested, self.spent = self.harvested.rebooted(), self.spent.rebooted()
            return max(boot, last.boot + 1) if last else boot, seq, True
        if last is None:
            return boot, seq, False
        if new.place is not Place.NEXT:
            self.harvested.restart(report.harvested_j)
            self.spent.restart(report.spent_j)
        return last.boot, max(seq, last.seq + 1), False

    def _charge(
        self, node: Node, new: Arrival, last: Figures | None, watched_s: float, faults: list[str]
    ) -> Charge | None:
        """Too great a `battery_j` is believed when the next agrees, unless it is stuck."""
        report, doubted_j, self.doubted_j = new.report, self.doubted_j, None
        told_j, harvested_j, known_faults = report.battery_j, report.harvested_j, len(faults)
        earlier_j, self.earlier_j = self.earlier_j, last.battery_j if last else 0.0
        if node.mains:
            return Charge(told_j or 0.0)
        if told_j is not None:
            gain_j = abs((harvested_j or 0) + (self.harvested.offset or 0) - self.harvested.total)
            is_exact = harvested_j is not None and new.place is Place.NEXT
            is_exact &= watched_s >= DAY_S or told_j > node.capacity_j
            held_j = max(last.battery_j if last else 0, earlier_j)
            most_j = self.bounds.most_charge_j(node, held_j, gain_j, is_exact)
            is_stuck = told_j == doubted_j and told_j > node.capacity_j
            is_agreed = doubted_j and abs(told_j - doubted_j) < doubted_j / 2 and not is_stuck
            if told_j <= most_j or is_agreed:
                return gauged(told_j, max(self.bounds.size_j(node), told_j))
            self.doubted_j = told_j
            faults.append("`battery_j` was more than its battery could hold, and was passed over")
        if charge := charge_of(node, report, faults):
            return charge
        if told_j and not last and (harvested_j or 0) > node.capacity_j:
            return gauged(node.capacity_j, node.capacity_j)  # Nothing speaks against a full one.
        if not report.faults and len(faults) == known_faults:
            faults.append("A report had no `battery_j`, `battery_mv` or `battery_percent`")
        return None

    def _take_spending(
        self, node: Node, report: Telemetry, span_s: float, change_j: float, faults: list[str]
    ) -> float | None:
        """Return what it spent in this span, if it tells."""
        bounds, before_j, is_first = self.bounds, self.spent.total, self.spent.offset is None
        planned_w = self.balance.planned.watts if self.balance else 0.0
        usual_w = min(bounds.spending_w or planned_w, max(bounds.peak_w, planned_w))
        most_j = bounds.most_spent_j(node, span_s, change_j, planned_w)
        tell(self.spent.take(report.spent_j, usual_w * span_s, most_j), "spent_j", faults)
        if report.spent_j is None:
            return None
        if (spent_j := self.spent.total - before_j) >= 0 and span_s > 0 and not is_first:
            bounds.spending_w = spent_j / span_s
        return spent_j

    def _take_harvest(
        self,
        node: Node,
        report: Telemetry,
        span_s: float,
        watched_s: float,
        shown_j: float,
        faults: list[str],
    ) -> None:
        bounds, before_j = self.bounds, self.harvested.total
        most_j = bounds.most_harvest_j(node, max(span_s, self.time.interval_s), shown_j)
        most_j += bounds.unknown_j(node, span_s, report.battery_j or 0, watched_s < DAY_S)
        has_a_past = watched_s > 1.5 * span_s
        usual_w = min(bounds.harvest_w, bounds.peak_w) if has_a_past else bounds.harvest_w
        step = self.harvested.take(report.harvested_j, usual_w * span_s, most_j)
        tell(step, "harvested_j", faults)
        if step is Step.JUMPED and span_s > 0:  # If it was true, the like will pass sooner.
            bounds.peak_w = most_j / span_s
        elif step in (Step.SOUND, Step.WRAPPED) and self.harvested.total >= before_j:
            bounds.peak_w = max(bounds.peak_w, bounds.harvest_w)


def _held(value: N | None, is_possible: bool, key: str, faults: list[str]) -> N | None:
    if is_possible:
        return value
    faults.append(f"`{key}` was a sentinel or impossible, and was passed over")
    return None
