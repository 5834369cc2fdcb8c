"""Replays of recorded months, against an independent implementation of Scheme-LB.

That one solves (30) with cvxpy and Clarabel in every slot, from the trace's first row.
"""

import pytest

from sunmesh.replay.simulation import replay_site
from sunmesh.site.loading import load_site
from sunmesh.traces.reader import read_trace
from tests.samples import EXAMPLES

JUNE, MARCH = "midc/bms_ghi_1min_2023-06.txt", "midc/nwtc_wind80m_1min_2014-03.txt"


@pytest.mark.parametrize(
    ("site", "trace", "slots", "expected"),
    [
        ("paper-solar", JUNE, 2880, (4.46514, 4.18274, 4.89741)),
        ("paper-solar", JUNE, 43200, (4.74887, 4.69146, 4.89163)),
        ("paper-wind", MARCH, 2880, (1.61975, 1.11103, 2.74623)),
        ("uneven-100", JUNE, 2880, (4.49865, 4.21491, 4.93001)),
        ("uneven-100", JUNE, 43200, (4.78226, 4.72467, 4.92428)),
        ("collect-100", JUNE, 2880, (41.90367, 40.53722, 48.10744)),
    ],
)
def test_utilities_and_the_bound_agree(traces, site, trace, slots, expected):
    result = replay_site(load_site(EXAMPLES / f"{site}.toml"), read_trace(traces / trace), slots)
    found = (result.utility, result.mean_slot_utility, result.upper_bound)
    assert found == pytest.approx(expected, rel=1e-4)
    assert result.fallbacks == 0


@pytest.mark.slow
def test_both_solvers_replay_the_first_dawn_alike(traces):
    site, june = load_site(EXAMPLES / "collect-100.toml"), read_trace(traces / JUNE)
    warm, cold = (replay_site(site, june, 360, solver=solver) for solver in ("warm", "cvxpy"))
    assert warm.mean_slot_utility == pytest.approx(cold.mean_slot_utility, rel=1e-4)
    assert warm.rates == pytest.approx(cold.rates, rel=1e-2)
    assert cold.fallbacks == 0
