"""The paths that the warm router knows, each reduced to what it takes from every row."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from sunmesh.arrays import Floats, Indices, Mask
from sunmesh.planning.routing.program import headroom

_IDLE_BELOW = 1e-3  # of its flow's rate
_FORGOTTEN_AFTER = 5  # solves in which it was idle


@dataclass(frozen=True)
class PathPool:
    """Paths stand in the order of their flows."""

    cost: sparse.csc_array
    """Rows × paths."""
    flows: Indices
    amounts: Floats
    """What each carried when it was last solved for."""
    idle: Indices
    """For how many solves in a row it has carried nothing."""

    @staticmethod
    def empty(rows: int) -> "PathPool":
        none = np.zeros(0, np.intp)
        return PathPool(sparse.csc_array((rows, 0)), none, np.zeros(0), none)

    def __getitem__(self, chosen: Mask | Indices) -> "PathPool":
        if chosen.dtype == bool and chosen.all():
            return self
        parts = (self.flows[chosen], self.amounts[chosen], self.idle[chosen])
        return PathPool(self.cost[:, chosen], *parts)

    def with_paths(self, cost: sparse.csc_array, flows: Indices) -> "PathPool":
        joined = PathPool(
            sparse.hstack((self.cost, cost), "csc"),
            np.concatenate((self.flows, flows)),
            np.concatenate((self.amounts, np.zeros(len(flows)))),
            np.concatenate((self.idle, np.zeros_like(flows))),
        )
        return joined[np.argsort(joined.flows, kind="stable")]

    def usable(self, limits: Floats) -> "PathPool":
        return self[headroom(self.cost, limits) > 0]

    def aged(self, flow_count: int) -> "PathPool":
        """After a solve: without the paths that have been idle for long."""
        in_use = self.amounts > _IDLE_BELOW * self.rates(flow_count)[self.flows]
        idle = np.where(in_use, 0, self.idle + 1)
        return replace(self, idle=idle)[idle < _FORGOTTEN_AFTER]

    def rates(self, flow_count: int) -> Floats:
        return np.bincount(self.flows, self.amounts, flow_count).astype(float)

    def fill(self, per_limit: Floats) -> sparse.csc_array:
        """`cost`, as shares of each row's limit."""
        cost = self.cost
        data = cost.data * per_limit[cost.indices]
        return sparse.csc_array((data, cost.indices, cost.indptr), cost.shape)

    def best_prices(self, row_prices: Floats, flow_count: int) -> Floats:
        """What each flow pays on the cheapest of its known paths."""
        best = np.full(flow_count, np.inf)
        np.minimum.at(best, self.flows, self.cost.T @ row_prices)
        return best
