"""The paper's theory, checked in numbers."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sunmesh.paper.experiments import SOLAR, paper_site, poisson_setting
from sunmesh.planning.policies.outage_bound import decay_rate
from sunmesh.replay.outages import Trial
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.simulation import Replay, with_policy
from sunmesh.replay.supply import GivenSupply
from sunmesh.site.loading import load_site
from tests.samples import EXAMPLES


def mu(joules):
    return math.log1p(10 * joules)


def one_node(kind, slots=200_000):
    """Independent slots, or days and nights under weather that lingers."""
    setting = poisson_setting(slots)
    if kind == "days":
        weather = np.repeat(np.random.default_rng(1).uniform(0, 2, slots // 200), 200)
        sun = weather * np.maximum(np.sin(np.arange(slots) * math.tau / 50), 0)
        setting = replace(setting, supply=GivenSupply(np.transpose([sun, 0 * sun])))
    return setting


@pytest.mark.parametrize("kind", ["poisson", "days"])
def test_proposition_1_no_schedule_sends_more_than_mu_of_the_mean_harvest(kind):
    setting = one_node(kind, 20_000)
    (best,) = Replay(with_policy(setting, name="clairvoyant")).run().rates
    assert 0.99 * mu(setting.mean_j[0]) < best <= mu(setting.mean_j[0])


@pytest.mark.parametrize("epsilon", [0.05, 0.2])
@pytest.mark.parametrize("kind", ["poisson", "days"])
def test_proposition_2_scheme_lbone_reaches_its_lower_bound(kind, epsilon):
    setting = one_node(kind)
    (rate,), mean_j = Replay(with_policy(setting, epsilon=epsilon)).run().rates, setting.mean_j[0]
    assert mu((1 - epsilon) ** 2 * mean_j) <= rate < mu(mean_j)


def test_proposition_5_the_bounds_close_in_as_epsilon_shrinks():
    setting = Setting(paper_site("sun", SOLAR), GivenSupply(np.ones((1, 100))), 1)
    mean_j, network, gaps = np.random.default_rng(0).uniform(0.05, 6, 100), setting.network, []
    for epsilon in (0.5, 0.1, 0.02, 0.004):
        upper = setting.optimum(network.limits((1 + epsilon) * mean_j)).bound
        lower = network.program.utility(
            setting.optimum(network.limits((1 - epsilon) ** 2 * mean_j)).rates
        )
        assert (1 - epsilon) ** 3 * upper <= lower <= upper
        gaps.append(upper - lower)
    assert np.all(np.diff(np.log(gaps)) < math.log(0.3))


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [0.05, 0.1])
def test_the_battery_grows_with_the_logarithm_of_the_outage_and_within_the_bound(epsilon):
    setting = with_policy(poisson_setting(400_000), epsilon=epsilon)
    gamma = decay_rate((1 - epsilon) * setting.mean_j[0] - setting.supply.harvested_j[:, 0])
    assert gamma * (1 - epsilon) == pytest.approx(1 - math.exp(-gamma), rel=2e-3)  # Poisson's own.
    sizes_j = np.arange(1.5, 5) / gamma
    outages = Trial(setting, np.array([0])).outages(sizes_j[:, None])[:, 0]
    assert np.all(outages <= np.exp(-gamma * sizes_j))
    assert -np.diff(np.log(outages)) == pytest.approx([1, 1, 1], abs=0.3)


def test_the_papers_network_is_that_of_the_examples():
    ours, example = paper_site("sun", SOLAR), load_site(EXAMPLES / "paper-solar.toml")
    assert (set(ours.links), ours.flows) == (set(example.links), example.flows)
