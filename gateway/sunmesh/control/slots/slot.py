"""One slot's question to the router."""

from dataclasses import dataclass

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.planning.networks.network import Network
from sunmesh.planning.policies import scheme_lb


@dataclass(frozen=True)
class Slot:
    """What is to be routed. The arrays of joules hold one value for each node."""

    network: Network
    limits: Floats
    estimates_j: Floats
    wanted_j: Floats
    budgets_j: Floats
    """The policy's, or more where that would not pay for the floors."""
    online: frozenset[str]
    probing: frozenset[str] = frozenset()
    """Who is given more than the policy would, because a full battery hides the harvest."""

    @property
    def upper_bound_limits(self) -> Floats:
        """Those of Scheme-UB, or the slot's own where the adaptive policy draws a battery down."""
        epsilon = self.network.numbering.site.policy.epsilon
        bound_j = scheme_lb.upper_bound_budget_j(self.estimates_j, epsilon)
        return self.network.limits(np.maximum(bound_j, self.budgets_j))
