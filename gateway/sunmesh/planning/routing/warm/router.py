"""A router that carries paths and prices from slot to slot, and solves only when it must.

Most slots are answered by the `Sensitivity` of a recent solve. Only when no certificate holds is
the slot solved, by column generation from the paths that were in use.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.routing.certificate import gap
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.least_energy import LeastEnergy
from sunmesh.planning.routing.program import MARGIN, Program, Routing, RoutingError
from sunmesh.planning.routing.warm.column_generation import solve_slot
from sunmesh.planning.routing.warm.path_pool import PathPool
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
        rates = self.rates_ahead(program, limits)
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
        self._pool = PathPool.empty(program.link_cost.shape[0])
        self._sensitivities.clear()

    def _certify(self, program: Program, limits: Floats) -> tuple[Floats, Sensitivity]:
        """From spare limits to growth, which without floors are the limits and the rates."""
        if program is not self._program:
            self._adopt(program)
        for age, sensitivity in enumerate(self._sensitivities):
            if len(rates := sensitivity.certified_rates(limits[:1] if age else limits)):
                del self._sensitivities[age]
                self._sensitivities.appendleft(sensitivity)
                return rates, sensitivity

        self.solves += 1
        pool, self._pool = self._pool, PathPool.empty(limits.shape[1])  # A failure starts afresh.
        solved = solve_slot(program, self._finder, limits[0], pool.usable(limits[0]))
        sensitivity = Sensitivity(program, limits[0], solved)
        if not len(rates := sensitivity.certified_rates(limits)):
            raise RoutingError("the slot could not be certified")
        self._sensitivities.appendleft(sensitivity)
        self._pool = solved.pool.aged(len(program.sources))
        return rates, sensitivity
