"""Days of a site's life under recorded weather, with the real firmware and the real controller."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.control.controller import Controller
from sunmesh.control.effects import Now
from sunmesh.emulation.conditions import FAIR, Conditions
from sunmesh.emulation.field import Backend, Field
from sunmesh.emulation.purposes import Purposes
from sunmesh.emulation.series import Row, Score, score
from sunmesh.errors import InputError
from sunmesh.mqtt import topics
from sunmesh.mqtt.messages import Message
from sunmesh.planning.planner import Outcome, make_routers, plan_routes
from sunmesh.planning.routing.program import Program
from sunmesh.replay.harvest import Harvest
from sunmesh.site.choices import Solver
from sunmesh.site.schema import Site
from sunmesh.traces.trace import Trace

DAY_S = 86400
_LOST_AFTER_SLOTS = 240  # Motes can take nearly this long to find a gateway again.


class InProcess:
    """The controller with no broker and no journal. Its state is kept, so that it can restart."""

    def __init__(self, site: Site, solver: Solver = "warm") -> None:
        self._site, self._routers = site, make_routers(solver)
        self.controller: Controller | None = None
        self._state: dict[str, bytes] = {}
        self._last: tuple[Program, Floats, Outcome] | None = None

    def restart(self) -> None:
        self.controller = None

    def change_over(self, site: Site) -> None:
        self._site, self.controller, self._last = site, None, None

    def run_slot(self, uplinks: list[Message], now: Now) -> list[Message]:
        controller = self.controller = self.controller or Controller(self._site, self._state, now)
        for message in uplinks:
            self._state |= controller.receive(message, now).state
        slot, effects = controller.open_slot(now)
        outcome = self._plan(slot.network.program, slot.limits)
        effects.add(controller.close_slot(slot, outcome, now))
        self._state |= effects.state
        return [
            message for message in effects.messages if message.topic.endswith(topics.ALLOCATION)
        ]

    def _plan(self, program: Program, limits: Floats) -> Outcome:
        """In most slots no report has come, and the question is the same as before."""
        last = self._last
        if not (last and last[0] is program and np.array_equal(last[1], limits)):
            last = self._last = program, limits, plan_routes(self._routers, program, limits)
        return last[2]


@dataclass(frozen=True)
class MoteResult:
    joined_slot: int | None
    readings_planned: int
    readings_taken: int
    readings_delivered: int
    allocations_applied: int
    brownouts: int
    harvested_j: float
    """What its panel offered."""
    taken_j: float
    """What its charger took of that."""
    spent_j: float
    spent_on_j: Purposes
    battery_j: float
    radio_on_share: float
    max_duty_share: float
    readings_undated: int
    coverage: float | None
    timely_share: float | None
    worst_stamp_error_s: float | None


@dataclass(frozen=True)
class EmulationResult:
    slots: int
    readings_planned: int
    readings_taken: int
    readings_delivered: int
    readings_repeated: int
    max_hops: int
    max_duty_share: float
    control_airtime_share: float
    brownouts: int
    readings_undated: int
    worst_coverage: float | None
    worst_mote: str | None
    timely_share: float | None
    worst_stamp_error_s: float | None
    nodes: dict[str, MoteResult]


class Emulation:
    def __init__(
        self,
        site: Site,
        trace: Trace,
        backend: Backend,
        skip_days: float,
        loss: float,
        seed: int,
        conditions: Conditions = FAIR,
        has_turns: bool = True,
    ) -> None:
        self._trace, self._harvest = trace, Harvest(site, trace)
        self._first = round(skip_days * DAY_S / site.slot_s)
        self.start = trace.start + timedelta(seconds=self._first * site.slot_s)
        self.field = Field(site, backend, self.start, loss, seed, conditions, has_turns)
        self._ended_s: float | None = None
        self._weather = self._harvests(self._first)

    def slots_in(self, days: float) -> int:
        slots, slot_s = round(days * DAY_S / self.field.site.slot_s), self.field.site.slot_s
        if not 1 <= slots <= (left := self._harvest.slots - self._first):
            covered = f"the trace has {max(left, 0) * slot_s / DAY_S:.4g} days from that start"
            raise InputError(f"--days: {covered}; ask for at least a slot, and at most that")
        return slots

    def run(self, slots: int, after_slot: Callable[[int], None] = lambda _: None) -> None:
        for _ in range(slots):
            self.field.step(next(self._weather))
            after_slot(1)

    def change_over(self, site: Site, network_key: bytes | None = None) -> None:
        """As `Field.change_over`, and the weather goes on in the new slots."""
        self.field.change_over(site, network_key)
        self._harvest = Harvest(site, self._trace)
        passed_s = (self.start - self._trace.start).total_seconds() + self.field.now_s
        self._weather = self._harvests(int(passed_s / site.slot_s) % self._harvest.slots)

    @property
    def span_s(self) -> float:
        """For how long readings have been counted."""
        return self.field.now_s if self._ended_s is None else self._ended_s

    def rows(self, mote: str) -> Iterator[Row]:
        return self.field.readings.series[mote].rows(0, self.span_s)

    def score(
        self, motes: Iterable[str] | None = None, from_s: float = 0.0, to_s: float | None = None
    ) -> Score:
        """Of all motes and the whole run, unless fewer are named, or a part of it."""
        series = self.field.readings.series
        chosen = [series[name] for name in (series if motes is None else motes)]
        return score(chosen, from_s, self.span_s if to_s is None else to_s)

    def finish(self) -> EmulationResult:
        """Stop counting, and give the readings that are in flight up to a day to arrive."""
        field, air = self.field, self.field.air_meter
        slots = field.slot
        energy = {name: self._energy(name) for name in field.boards}
        field.readings.is_counting = air.is_counting = False
        self._ended_s = field.now_s
        self._drain()

        legal_ms = field.radio.duty_cycle * 3_600_000
        duty = {name: air.worst_hour_ms[name] / legal_ms for name in field.site.nodes}
        tallies = field.readings.tallies
        whole, scores = self.score(), {name: self.score([name]) for name in tallies}
        covered = {name: s.coverage for name, s in scores.items() if s.coverage is not None}
        return EmulationResult(
            slots=slots,
            readings_planned=round(sum(tally.planned for tally in tallies.values())),
            readings_taken=sum(tally.taken for tally in tallies.values()),
            readings_delivered=sum(tally.delivered for tally in tallies.values()),
            readings_repeated=sum(tally.repeated for tally in tallies.values()),
            max_hops=air.max_hops,
            max_duty_share=max(duty.values()),
            control_airtime_share=air.control_ms / (air.total_ms or 1),
            brownouts=sum(tally.brownouts for tally in tallies.values()),
            readings_undated=whole.undated,
            worst_coverage=whole.coverage,
            worst_mote=min(covered, key=covered.__getitem__, default=None),
            timely_share=whole.timely_share,
            worst_stamp_error_s=whole.stamp_error_s,
            nodes={
                name: MoteResult(
                    t.joined_slot,
                    round(t.planned),
                    t.taken,
                    t.delivered,
                    t.allocations_applied,
                    t.brownouts,
                    *energy[name],
                    duty[name],
                    scores[name].undated,
                    scores[name].coverage,
                    scores[name].timely_share,
                    scores[name].stamp_error_s,
                )
                for name, t in tallies.items()
            },
        )

    def _energy(self, name: str) -> tuple[float, float, float, Purposes, float, float]:
        """As `MoteResult` has it."""
        board, field = self.field.boards[name], self.field
        board.meter()
        purposes = board.purposes(field.air_meter.traffic[name])
        on_share = board.radio_on_ms / (field.air.now_ms or 1)
        return board.harvested_j, board.taken_j, board.spent_j, purposes, board.battery_j, on_share

    def _drain(self) -> None:
        """A reading is given up when its mote's log has emptied, and calm hours bring no other."""
        field, readings = self.field, self.field.readings
        holding, hope_s = set(field.boards), field.now_s
        while readings.in_flight and field.now_s < min(
            self.span_s + DAY_S, hope_s + _LOST_AFTER_SLOTS * field.site.slot_s
        ):
            in_flight = readings.in_flight
            self.run(1)
            holding = {
                name
                for name in holding
                if readings.tallies[name].delivered < readings.tallies[name].taken
                and field.boards[name].backlog > 0
            }
            if holding or field.is_troubled or readings.in_flight < in_flight:
                hope_s = field.now_s

    def _harvests(self, start: int) -> Iterator[dict[str, float]]:
        """When the trace ends, it starts again: readings in flight may need another sunrise."""
        names = list(self.field.site.nodes)
        while True:
            stop = min(start + 1024, self._harvest.slots)
            for row in self._harvest.joules(start, stop).tolist():
                yield dict(zip(names, row, strict=True))
            start = stop % self._harvest.slots
