"""The energy budgets of Scheme-LB and Scheme-UB. All amounts are joules in one slot."""

import numpy as np

from sunmesh.arrays import Floats


def wanted_j(mean_harvest_j: Floats, epsilon: float) -> Floats:
    """(1 − ε) r̂: what a node spends whenever its battery allows."""
    return (1 - epsilon) * mean_harvest_j


def budget_j(wanted_j: Floats, stored_j: Floats, reserve_j: Floats, slots: int = 1) -> Floats:
    """Equation (29), e = min((1 − ε) r̂, B + r), with `stored_j` = B + r and a reserve set aside.

    The paper plans every slot, so that what is stored has to last for one.
    """
    return np.minimum(wanted_j, np.maximum(stored_j - reserve_j, 0) / slots)


def upper_bound_budget_j(mean_harvest_j: Floats, epsilon: float) -> Floats:
    """Scheme-UB, equation (26): in the long run no policy beats these budgets, routed."""
    return (1 + epsilon) * mean_harvest_j


class SchemeLb:
    """As a policy for batteries, with the estimate of equation (28), which counts this slot too."""

    def __init__(self, epsilon: float) -> None:
        self._epsilon, self._slots = epsilon, 0
        self._total_j: Floats | float = 0.0

    def wanted_j(self, harvested_j: Floats, level_j: Floats) -> Floats:
        totals_j = self._total_j + np.cumsum(harvested_j, axis=0)
        counts = self._slots + np.arange(1, len(harvested_j) + 1)
        self._total_j, self._slots = totals_j[-1], self._slots + len(harvested_j)
        return wanted_j(totals_j / counts[:, None], self._epsilon)
