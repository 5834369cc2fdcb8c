"""A corner of the least-energy program, followed from slot to slot without the solver.

A corner names the hops that carry data and the rows that are full. Given those, the amounts solve
a linear system in the rates and the limits. Its prices depend on neither, so the corner is the
optimum of every slot in which those amounts are feasible, and that is checked.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sunmesh.arrays import Floats, Indices
from sunmesh.planning.routing.program import AIM, MARGIN, Program, Routing

_NOISE = 1e-14  # Of the greatest rate.
_IMBALANCE = 2e-13  # Of what passes through a node.
_RATE_DRIFT = 1e-8


class Carried(NamedTuple):
    """Each has a row for each slot."""

    rates: Floats
    amounts: Floats
    loads: Floats


class Corner:
    def __init__(
        self,
        program: Program,
        matrix: Floats | sparse.csc_array,
        arcs: Indices,
        loose_flows: Indices,
        full_rows: Indices,
    ) -> None:
        """`matrix` has the rows of resources, then of conservation, over all arcs, then all flows.

        `arcs` stand in an order in which data can flow. `loose_flows` are those whose rates the
        full rows decide; they must come out as they were asked for.
        """
        self._resources, self._arcs = program.link_cost.shape[0], len(arcs)
        self._destinations, self._links = (each[arcs] for each in program.arcs)
        flows = np.arange(len(program.sources))
        columns = matrix[:, np.concatenate((arcs, len(program.arcs[0]) + flows))]
        self._unknown = np.concatenate((np.arange(len(arcs)), len(arcs) + loose_flows))
        self._columns, self._through = columns, abs(columns[self._resources :])
        self._full, self._limited = columns[full_rows], full_rows[full_rows < self._resources]
        self._factors = splu(sparse.csc_array(self._full[:, self._unknown]))

    def carry(self, rates: Floats, limits: Floats) -> Carried:
        """For as many of the leading slots as this corner serves, which may be none."""
        asked, limits = rates.T * AIM, limits.T
        values = np.concatenate((np.zeros((self._arcs, len(rates))), asked))
        room = np.zeros((self._full.shape[0], len(rates)))
        room[: len(self._limited)] = limits[self._limited] * AIM
        with np.errstate(invalid="ignore"):  # A full row may have lost its limit.
            for _ in range(2):  # The second pass makes a trickle as exact as a torrent.
                values[self._unknown] += self._factors.solve(room - self._full @ values)
            values[values < _NOISE * asked.max(axis=0)] = 0
            sums, carried = self._columns @ values, values[self._arcs :]
            loads, imbalance = sums[: self._resources], sums[self._resources :]
            checks = (
                loads <= limits * (1 - MARGIN),
                np.abs(imbalance) <= _IMBALANCE * (self._through @ values),
                np.abs(carried - asked) <= _RATE_DRIFT * asked,
            )
        good = np.concatenate(checks).all(axis=0)
        count = len(good) if good.all() else good.argmin()
        return Carried(carried.T[:count], values[: self._arcs].T[:count], loads.T[:count])

    def routing(self, rates: Floats, limits: Floats) -> Routing | None:
        """For one slot, without prices."""
        carried = self.carry(rates[None], limits[None])
        if not len(carried.rates):
            return None
        used = carried.amounts[0] > 0
        hops = self._destinations[used], self._links[used], carried.amounts[0, used]
        return Routing(carried.rates[0], *hops, np.zeros(self._resources), np.inf)
