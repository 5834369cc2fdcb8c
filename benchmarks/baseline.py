"""The yardstick: the program written plainly in cvxpy, compiled once, and solved by Clarabel."""

import time
import warnings
from contextlib import suppress

import cvxpy as cp
import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.routing.program import Program


class Baseline:
    """It gives rates only. Its link amounts are not made fit for motes, nor is it checked."""

    def __init__(self, program: Program, limits: Floats) -> None:
        self._rows = np.flatnonzero(np.isfinite(limits))
        sending, making = program.balance
        cost = program.link_cost[:, program.arcs[1]][self._rows]
        w = cp.Variable(sending.shape[1], nonneg=True)
        x = cp.Variable(making.shape[1], nonneg=True)
        self._limits = cp.Parameter(len(self._rows), nonneg=True)
        loads = cost @ w
        if program.flow_cost.nnz:
            loads += program.flow_cost[self._rows] @ x
        constraints = [sending @ w == making @ x, loads <= self._limits]
        if program.floor:
            constraints.append(x >= program.floor_rates)
        self._problem = cp.Problem(cp.Maximize(program.weights @ cp.log1p(x)), constraints)
        self.solve_s(limits)  # Compiling is not counted.

    def solve_s(self, limits: Floats) -> float:
        self._limits.value = limits[self._rows]
        started = time.process_time()
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            self._problem.solve(cp.CLARABEL)
        return time.process_time() - started
