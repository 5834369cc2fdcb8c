"""A corner of the least-energy program, followed from slot to slot without the solver.

A corner names the hops that carry data and the rows that are full. Given those, the amounts solve
a linear system in the rates and the limits. Its prices depend on neither, so the corner is the
optimum of every slot in which those amounts are feasible, and that is checked.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sunmesh.arrays import Floats, Indices

SOLVER_TOLERANCE = 1e-9
"""Of the greatest rate: by how much an amount or a row may be wrong before the exact stage."""


class Corner:
    def __init__(self, matrix: Floats | sparse.csc_array, flows: int, basic: Indices) -> None:
        """`matrix` has the rows of resources, then of conservation, over the arcs, then the flows.

        `basic` is the solver's basis: a column, or −1 − a row that is not full.
        """
        rows, self._all_arcs = matrix.shape[0], matrix.shape[1] - flows
        unknown = np.sort(basic[basic >= 0])
        self._arcs = unknown[unknown < self._all_arcs]
        self._full = np.setdiff1d(np.arange(rows), -1 - basic[basic < 0], assume_unique=True)
        columns = np.concatenate((self._arcs, np.arange(self._all_arcs, matrix.shape[1])))
        self._matrix, self._unknown = matrix[:, columns], np.searchsorted(columns, unknown)
        self._on_full = self._matrix[self._full]
        self._solve = _solver(self._on_full[:, self._unknown])

    def loads(self, rates: Floats, limits: Floats) -> Floats:
        """Slots × rows, for as many of the leading slots as it serves, which may be none."""
        return self._follow(rates.T, limits.T)[1].T

    def amounts(self, rates: Floats, limits: Floats) -> Floats | None:
        """On each arc, in one slot."""
        values, _ = self._follow(rates[:, None], limits[:, None])
        if not values.size:
            return None
        amounts = np.zeros(self._all_arcs)
        amounts[self._arcs] = values[: len(self._arcs), 0]
        return amounts

    def _follow(self, rates: Floats, limits: Floats) -> tuple[Floats, Floats]:
        """All have a column for each slot."""
        resources, slots = limits.shape
        room = np.zeros((self._matrix.shape[0], slots))
        room[:resources] = limits
        values = np.concatenate((np.zeros((len(self._arcs), slots)), rates))
        with np.errstate(invalid="ignore"):  # A full row may have lost its limit.
            values[self._unknown] += self._solve(room[self._full] - self._on_full @ values)
            sums = self._matrix @ values
            errors = (
                sums - room,
                -sums[resources:],
                -values,
                np.abs(values[len(self._arcs) :] - rates),
            )
            good = np.concatenate(errors).max(axis=0) <= SOLVER_TOLERANCE * rates.max(axis=0)
        count = slots if good.all() else good.argmin()
        return values[:, :count], sums[:resources, :count]


def _solver(square: Floats | sparse.csc_array) -> Callable[[Floats], Floats]:
    if isinstance(square, np.ndarray):
        return np.linalg.inv(square).dot
    solve: Callable[[Floats], Floats] = splu(sparse.csc_array(square)).solve
    return solve
