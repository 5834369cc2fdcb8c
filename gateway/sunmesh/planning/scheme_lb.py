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
    """Scheme-UB, equation (27): in the long run no policy beats these budgets, routed."""
    return (1 + epsilon) * mean_harvest_j
