"""One slot's question to the router."""

from dataclasses import dataclass

from sunmesh.arrays import Floats
from sunmesh.planning import scheme_lb
from sunmesh.planning.network import Network


@dataclass(frozen=True)
class Slot:
    """What is to be routed. The arrays of joules hold one value for each node."""

    network: Network
    limits: Floats
    estimates_j: Floats
    budgets_j: Floats
    online: frozenset[str]

    @property
    def upper_bound_limits(self) -> Floats:
        epsilon = self.network.layout.site.policy.epsilon
        return self.network.limits(scheme_lb.upper_bound_budget_j(self.estimates_j, epsilon))
