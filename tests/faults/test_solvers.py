import math

import pytest

from tests.servers import eventually


@pytest.mark.parametrize(
    ("cvxpy", "warm", "router"), [("fail", "", "warm"), ("hang", "hang", "fair-tree")]
)
def test_a_feasible_plan_goes_out_within_the_slot(rig, cvxpy, warm, router):
    rig.write_site(8, solver="cvxpy")
    rig.start()
    rig.report("a", harvested_j=1.5 * 60 / 8)
    rig.report("c", harvested_j=100)
    rig.sabotage("cvxpy", cvxpy)
    rig.sabotage("warm", warm)

    def fallback():
        return next((s for s in rig.slots() if s["router"] == router and s["utility"]), None)

    slot = eventually(fallback, every_s=0.2)
    assert (slot["solve_s"] < 8, slot["missed_slots"]) == (True, 0)
    own, relayed = (rig.allocation(node)["rates"]["any"] for node in "ac")
    assert math.log(16) >= own + relayed == pytest.approx(math.log(16), rel=1e-3)
    assert f"The plan came from {router}" in rig.daemon.log
