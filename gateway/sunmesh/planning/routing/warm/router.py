"""A router that carries paths and prices from slot to slot, and solves only when it must.

Most slots are answered by the `Sensitivity` of a recent solve. Only when no certificate holds is
the slot solved, by column generation from the paths that were in use.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.routing.certificate import gap
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.least_energy import LeastEnergy
from sunmesh.planning.routing.program import MARGIN, Program, Routing, RoutingError
from sunmesh.planning.routing.warm.column_generation import Solved, solve_slot
from sunmesh.planning.routing.warm.sensitivity import Sensitivity

_SENSITIVITIES_KEPT = 12  # Budgets come back to where they were: each dusk is much like the last.


class WarmRouter:
    name = "warm"

    def __init__(self) -> None:
        self._program: Program | None = None
        self._sensitivities: deque[Sensitivity] = deque(maxlen=_SENSITIVITIES_KEPT)
        self._least_energy: LeastEnergy | None = None
        self.solves = 0

    def route(self, program: Program, limits: Floats) -> Routing:
        spare = program.spare(limits)
        (growth,), sensitivity = self._certify(program, spare[None])
        routing = self._carrier(program).carry(program.grown(growth), limits)
        prices, bound = sensitivity.proof(spare)
        if gap(program.utility(routing.rates), bound) > 1:
            raise RoutingError("the least-energy routes fell short of the certified rates")
        return replace(routing, prices=prices, bound=bound)

    def rates_ahead(self, program: Program, limits: Floats) -> Floats:
        """Feasible and certified rates, without routes, for one or more of the leading slots."""
        return program.grown(self._certify(program, program.spare(limits))[0])

    def loads_ahead(self, program: Program, limits: Floats) -> tuple[Floats, Floats]:
        """Those rates, and what their least-energy routes take from each row."""
        rates = program.grown(self._certify(program, program.spare(limits), from_near=True)[0])
        loads = self._carrier(program).loads_ahead(rates, limits[: len(rates)])
        return rates[: len(loads)], loads

    def bound(self, program: Program, limits: Floats) -> float:
        """The optimum's utility, from above, without routes."""
        spare = program.spare(limits)
        return self._certify(program, spare[None])[1].proof(spare)[1]

    def _carrier(self, program: Program) -> LeastEnergy:
        self._least_energy = self._least_energy or LeastEnergy(program, self._finder)
        return self._least_energy

    def _adopt(self, program: Program) -> None:
        """Floors often change only their way, which leaves all that is known of growth true."""
        before, self._program = self._program, program
        if before and program.has_network_of(before):
            if self._least_energy:
                self._least_energy.adopt(program)
            if np.allclose(program.growth_units, before.growth_units, rtol=0.01 * MARGIN, atol=0):
                return
        else:
            self._least_energy = None
        self._finder = PathFinder(program)
        self._last: Solved | None = None
        self._sensitivities.clear()

    def _promising(self, limits: Floats) -> Iterator[Sensitivity]:
        """The last that served, then those whose bounds are as tight as any: no other can hold."""
        kept = list(self._sensitivities)
        yield from kept[:1]
        bounds = [sensitivity.bound(limits) for sensitivity in kept]
        least = min(bounds, default=math.inf)
        for sensitivity, bound in zip(kept[1:], bounds[1:], strict=True):
            if bound < math.inf and gap(least, bound) <= 1:
                yield sensitivity

    def _certify(
        self, program: Program, limits: Floats, from_near: bool = False
    ) -> tuple[Floats, Sensitivity]:
        """From spare limits to growth, which without floors are the limits and the rates.

        A solve `from_near` the last is quicker, but ends on other last digits. Those of plans and
        of the paper's replays are to stay as they were published.
        """
        if program is not self._program:
            self._adopt(program)
        for sensitivity in self._promising(limits[0]):
            if len(rates := sensitivity.certified_rates(limits)):
                self._sensitivities.remove(sensitivity)
                self._sensitivities.appendleft(sensitivity)
                return rates, sensitivity

        self.solves += 1
        last, self._last = self._last, None  # A failure starts afresh.
        solved = solve_slot(program, self._finder, limits[0], last, from_near)
        sensitivity = Sensitivity(program, limits[0], solved)
        if not len(rates := sensitivity.certified_rates(limits)):
            raise RoutingError("the slot could not be certified")
        self._sensitivities.appendleft(sensitivity)
        self._last = solved
        return rates, sensitivity
