import numpy as np
import pytest
from distributed import LocalCluster

from sunmesh.planning.policies.outage_bound import decay_rate
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.simulation import Replay, with_policy
from sunmesh.replay.sizing import size_site, with_sizes
from sunmesh.replay.supply import GivenSupply
from tests.samples import diamond_text, midc_file, site_from, sunmesh, sunmesh_json
from tests.servers import free_port

SITE = diamond_text(3600, tables='[defaults]\nreserve_j = 5\n[[flows]]\nsource = "c"')


def setting(clouds, harvests=(0, 1, 1, 0.5)):
    days = np.outer(clouds, np.repeat([2.0, 0.0], 12)).ravel()
    return Setting(site_from(SITE), GivenSupply(np.outer(days, harvests)), len(days))


def test_under_even_days_a_steady_load_needs_a_nights_worth_whatever_the_panel():
    sizing = size_site(setting(np.ones(10)), outage=1e-4)
    assert list(sizing.nodes) == ["a", "b", "c"]
    assert sizing.nodes["a"].trade_off_j == pytest.approx([5 + 12] * 5, rel=0.01)
    assert sizing.nodes["c"].trade_off_j == pytest.approx([5 + 6] * 5, rel=0.01)
    assert sizing.nodes["a"].bound_capacity_j is None


@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
def test_the_size_meets_the_target_in_a_full_replay_and_a_little_less_does_not(policy):
    cloudy = with_policy(
        setting(np.random.default_rng(0).uniform(0.1, 1, 60)), name=policy, epsilon=0.1
    )
    sizing = size_site(cloudy, outage=0.02)

    def outage(share):
        sized, out = with_sizes(cloudy, sizing), []
        nodes = sized.site.nodes
        size_j = 5 + share * (nodes["a"].capacity_j - 5)
        nodes["a"] = type(nodes["a"])(capacity_j=size_j, initial_j=size_j, reserve_j=5)

        def observe(stretch, _):
            starves = (policy == "adaptive") & (stretch.budget_j[:, 1] < 0.05 * cloudy.mean_j[1])
            out.extend((stretch.battery_j[:, 1] <= 5 + 1e-9) | starves)

        Replay(sized).run([observe])
        return np.mean(out)

    assert outage(1) <= 0.02 < outage(0.97)
    size = sizing.nodes["a"]
    assert size.bound_capacity_j > size.capacity_j
    assert size.trade_off_j == sorted(size.trade_off_j, reverse=True)


def test_no_battery_makes_up_for_a_panel_that_cannot_pay_the_upkeep():
    site = site_from(diamond_text(3600, tables='z = { via = "zigbee2mqtt", upkeep_j = 1.6 }'))
    size = size_site(
        Setting(site, GivenSupply(np.ones((48, 5)) * [0, 1, 1, 1, 1]), 48), 0.01
    ).nodes["z"]
    assert [j is not None for j in (size.capacity_j, *size.trade_off_j)] == [False] * 4 + [True] * 2


def test_the_larger_panel_goes_where_the_bottleneck_is():
    (gain,) = size_site(setting(np.ones(2)), 0.01).larger_panels
    assert gain.node == "c"
    assert gain.utility_gain == pytest.approx(
        np.log((1 + np.log(7.25)) / (1 + np.log(6))), rel=0.01
    )


@pytest.mark.parametrize("deficits_j", [[], [-1.0], [-1.0, -2.0], [1.0, -1.0], [0.0, 0.0]])
def test_without_a_drift_and_a_risk_there_is_no_gamma(deficits_j):
    assert decay_rate(np.array(deficits_j)) is None


@pytest.mark.slow
def test_a_dask_cluster_gives_what_the_local_cores_do(tmp_path):
    (site := tmp_path / "site.toml").write_text(diamond_text(tables="[defaults]\npanel_cm2 = 4"))
    arguments = site, "--trace", midc_file(tmp_path / "day.csv", [800] * 60 + [0] * 60)
    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **options) as cluster, cluster.get_client() as client:
        remote = sunmesh_json("size", *arguments, "--dask", cluster.scheduler_address)
        assert client.run(lambda dask_worker: dask_worker.state.executed_count).popitem()[1] >= 6
    assert remote == sunmesh_json("size", *arguments)
    refused = sunmesh("compare", *arguments, "--dask", f"nonsense://127.0.0.1:{free_port()}")
    assert (refused.returncode, refused.stderr.count("\n"), refused.stderr[:7]) == (2, 1, "--dask:")


def test_where_any_battery_will_do_the_answer_is_the_reserve():
    steady = Setting(site_from(SITE), GivenSupply(np.ones((48, 4)) * [0, 1, 1, 1]), 48)
    size = size_site(steady, 0.01).nodes["a"]
    assert [size.capacity_j, *size.trade_off_j] == [5] * 6


def test_a_mote_with_no_harvest_is_starved():
    dark = setting(np.ones(2), harvests=(0, 1, 0, 1))
    size = size_site(dark, 0.01).nodes["b"]
    assert (size.mean_harvest_j, size.capacity_j) == (0, None)
    totals = Replay(dark).run().nodes
    assert (totals["b"].starved_share, totals["gw"].starved_share) == (1, 0)
