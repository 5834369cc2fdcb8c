"""The paper's bound on outages, (23) and (24): their probability is at most exp(−γ · M)."""

import math

import numpy as np

from sunmesh.arrays import Floats


def decay_rate(deficits_j: Floats) -> float | None:
    """γ by Kingman's bound: the root of mean(exp(γ · deficit)) = 1.

    The deficits, spending less harvest, are of periods that are taken to be independent. There is
    no γ unless their mean is below 0 and at least one is above.
    """
    if len(deficits_j) < 2 or deficits_j.max() <= 0 or deficits_j.mean() > -1e-7 * deficits_j.std():
        return None
    from scipy.optimize import brentq  # It takes a moment, which a replay need not spend.
    from scipy.special import logsumexp

    unit_j, count = float(deficits_j.max()), len(deficits_j)

    def growth(gamma: float) -> float:  # Divided by γ, which takes away the root at 0.
        return (logsumexp(gamma * deficits_j / unit_j) - math.log(count)) / gamma

    least = -deficits_j.mean() * unit_j / np.mean(deficits_j**2) / 100
    return brentq(growth, least, math.log(count) + 1) / unit_j


def bound_capacity_j(gamma: float, outage: float) -> float:
    return math.log(1 / outage) / gamma
