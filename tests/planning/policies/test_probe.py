import numpy as np
import pytest

from sunmesh.planning.policies import probe
from sunmote.power.probe import Probe


@pytest.mark.parametrize(("capacity_j", "kept_j"), [(3000, 0), (3000, 2400), (50, 50), (np.inf, 9)])
def test_a_mote_alone_probes_alike_in_integers(capacity_j, kept_j):
    mote, is_on = Probe(0 if np.isinf(capacity_j) else 1000 * capacity_j, 1000 * kept_j), False
    for level_j in (40, 2650, 2720, 3000, 3100, 2500, 2300, 2200, 2650, 2900):
        charges_j = [np.array([joules], float) for joules in (level_j, capacity_j, kept_j)]
        is_on = probe.is_on(is_on, *charges_j)
        (wanted_w,) = is_on * probe.wanted_w(np.array([0.004]), *charges_j, 60)
        if capacity_j > kept_j:
            assert mote.wanted_uw(1000 * level_j, 4000) == pytest.approx(1e6 * wanted_w, abs=2)
        else:
            assert mote.wanted_uw(1000 * level_j, 4000) == 0
