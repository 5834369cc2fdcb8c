from dataclasses import replace

import numpy as np
import pytest

from sunmesh.planning.networks.log_rate import log_rate_network
from sunmesh.planning.planner import plan_routes
from sunmesh.planning.routing.cvxpy_router import CvxpyRouter
from tests.planning.programs import assert_deployable
from tests.samples import diamond_text, site_from

SITE = site_from(diamond_text())
NETWORK = log_rate_network(SITE, SITE.links)
LIMITS = np.array([np.inf, 4, 4, 4])


class Spoiling:
    name = "spoiling"

    def __init__(self, spoil):
        self.spoil = spoil

    def route(self, program, limits):
        return self.spoil(CvxpyRouter().route(program, limits))


def with_a_loop(routing):
    program = NETWORK.program
    there_and_back = np.flatnonzero(program.tails + program.heads == 4)  # a ⇄ c
    return replace(
        routing,
        rates=0 * routing.rates,
        links=there_and_back,
        destinations=np.zeros(2, int),
        amounts=np.ones(2),
    )


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda r: replace(r, rates=r.rates * 1.01, amounts=r.amounts * 1.01), "exceeds a limit"),
        (lambda r: replace(r, rates=r.rates * 0.999), "does not conserve"),
        (lambda r: replace(r, amounts=r.amounts * np.nan), "negative or endless"),
        (with_a_loop, "has a loop"),
        (lambda r: 1 / 0, "division by zero"),
    ],
)
def test_a_bad_answer_never_leaves(spoil, reason):
    outcome = plan_routes([Spoiling(spoil)], NETWORK.program, LIMITS)
    assert outcome.router == "fair-tree"
    assert reason in outcome.failures[0]
    assert_deployable(NETWORK.program, LIMITS, outcome.routing)
    assert np.all(outcome.routing.rates > 0)


def test_a_solver_that_runs_out_of_time_is_replaced_by_the_next():
    outcome = plan_routes([CvxpyRouter(time_limit_s=1e-9), CvxpyRouter()], NETWORK.program, LIMITS)
    assert (outcome.router, len(outcome.failures)) == ("cvxpy", 1)
    assert outcome.routing.rates == pytest.approx([8 / 3] * 3, rel=1e-3)
