"""The policies beside Scheme-LB, on harvests whose outcome can be worked out by hand."""

import math
from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

import sunmesh
from sunmesh.errors import InputError, SiteError
from sunmesh.replay.runs import run_of
from sunmesh.replay.schemes import SCHEMES
from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.simulation import Replay, tuned, with_hidden_harvest, with_policy
from sunmesh.replay.supply import GivenSupply
from tests.control.bench import Bench
from tests.samples import EXAMPLES, diamond_text, site_from

DAY = np.repeat([0.0, 2.0], 12)  # In hours: night first.


def diamond(profile, tables="", **policy):
    """a harvests 6.3 times the profile, b 3.1 and c 1.5 times."""
    supply = GivenSupply(np.outer(profile, [0, 6.3, 3.1, 1.5]))
    return with_policy(
        Setting(site_from(diamond_text(3600, tables=tables)), supply, len(profile)), **policy
    )


@pytest.mark.parametrize("policy", SCHEMES)
@pytest.mark.parametrize("losses", ["", "charge_efficiency = 0.8\nself_discharge_per_day = 0.02"])
def test_every_policy_conserves_energy_and_stays_under_the_clairvoyant(policy, losses):
    profile = np.tile(DAY, 20) * np.repeat(np.random.default_rng(0).uniform(0.2, 1, 20), 24)
    initial_j = 900 if policy == "esa" else 60  # It sends nothing until it has stored a lot.
    tables = f"[defaults]\ncapacity_j = {initial_j + 90}\ninitial_j = {initial_j}\n"
    tables += f"reserve_j = 10\n{losses}"
    lowest = []
    result = Replay(tuned(diamond(profile, tables, name=policy))).run(
        [lambda s, _: lowest.append(s.battery_j[:, 1:].min())]
    )
    best = Replay(diamond(profile, tables, name="clairvoyant")).run()
    assert 0 < result.utility <= best.utility * 1.0001
    assert best.utility < best.upper_bound_with_charge
    assert min(lowest) >= (9 if losses else 10 - 1e-9)
    for node in list(result.nodes.values())[1:]:
        gone_j = node.spent_j + node.spilled_j + node.battery_j + node.lost_j
        assert gone_j == pytest.approx(initial_j + node.harvested_j)
        assert (node.lost_j > 0) == (bool(losses) and policy != "clairvoyant")


@pytest.mark.parametrize("iterations", [1, 4])
def test_dualnet_finds_the_optimum_and_counts_only_what_has_arrived(iterations):
    replay = Replay(diamond(np.ones(6000), name="dualnet", iterations=iterations))
    last = []
    result = replay.run([lambda _, rates: last.append(rates)])
    optimum = math.log(64 * 32) / 3
    assert np.concatenate(last)[-1000:].mean(axis=0) == pytest.approx([optimum] * 3, rel=0.02)
    assert replay.scheme.queues.waiting.sum() > 10
    assert sum(result.rates) < 3 * optimum
    assert replay.scheme.queues.carried[:, 0].sum() == pytest.approx(6000 * sum(result.rates))


def test_esa_is_tuned_to_a_v_that_beats_its_neighbours():
    setting = diamond(np.tile(DAY, 60), name="esa")
    v = tuned(setting).site.policy.v
    low, best, high = (Replay(with_policy(setting, v=v * k)).run() for k in (0.2, 1, 5))
    assert low.utility < best.utility > high.utility
    assert best.utility > 0.7 * best.upper_bound


def test_the_clairvoyant_spends_evenly_as_far_as_its_battery_allows():
    def rates(capacity_j):
        tables = f'[defaults]\ncapacity_j = {capacity_j}\n[[flows]]\nsource = "a"'
        return Replay(diamond(np.tile(DAY[::-1], 3), tables, name="clairvoyant")).run().rates

    assert rates("inf") == pytest.approx([math.log(64)], rel=1e-3)
    assert rates(12) == pytest.approx([(math.log(117) + math.log(11)) / 2], rel=1e-3)


def test_the_fixed_tree_has_the_highest_rate_that_starves_no_mote():
    tables, profile = "[defaults]\ncapacity_j = 24\ninitial_j = 24", np.tile(DAY, 5)
    result = Replay(diamond(profile, tables, name="fixed-tree")).run()
    rate = math.log1p(10 * 2) / 2  # A relay has 2 J an hour of the night, for two flows.
    assert result.rates == pytest.approx([rate] * 3, rel=1e-4)
    assert not any(node.starved_share for node in result.nodes.values())
    more = Replay(diamond(profile, tables, name="fixed-tree", rate=1.05 * rate)).run()
    assert sorted(node.starved_share > 0 for node in more.nodes.values()) == [False] * 3 + [True]
    assert more.rates[2] < rate


@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
def test_the_planned_tree_is_the_sites_own_policy_on_the_fixed_trees_links(policy):
    ours = diamond(np.tile(DAY, 5), "[defaults]\ncapacity_j = 150\ninitial_j = 60", name=policy)
    fixed, planned = (run_of(with_policy(ours, name=n)) for n in ("fixed-tree", "planned-tree"))
    used = np.flatnonzero(fixed.link_amounts)
    assert np.flatnonzero(planned.link_amounts).tolist() == used.tolist()
    assert fixed.result.utility < planned.result.utility < Replay(ours).run().utility

    tree = structs.replace(ours.site, links=[ours.network.numbering.links[n] for n in used])
    assert planned.result.rates == pytest.approx(Replay(replace(ours, site=tree)).run().rates)


def test_with_empty_batteries_the_fixed_tree_waits_a_day():
    result = Replay(diamond(np.tile(DAY, 5), name="fixed-tree")).run()
    assert result.rates == pytest.approx([0.8 * result.settings["rate"]] * 3)
    assert result.settings["rate"] > 1


@pytest.mark.parametrize("policy", SCHEMES)
def test_no_harvest_and_a_single_slot_are_ordinary_input(policy):
    assert Replay(tuned(diamond(np.zeros(1), name=policy))).run().utility == 0


def test_a_policy_that_does_not_suit_is_refused_by_name():
    orchard = sunmesh.load_site(EXAMPLES / "orchard.toml")
    with pytest.raises(SiteError, match="dualnet knows only the paper's model"):
        Replay(with_policy(Setting(orchard, GivenSupply(np.ones((9, 25))), 9), name="dualnet"))
    with pytest.raises(SiteError, match="esa runs only in a replay"):
        Bench(diamond_text().replace("epsilon = 0", 'name = "esa"'))


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["scheme-lb", "dualnet"])
def test_on_the_papers_network_in_june_it_delivers_96_percent_of_the_bound(traces, policy):
    site = sunmesh.load_site(EXAMPLES / "paper-solar.toml")
    trace = sunmesh.read_trace(traces / "midc/bms_ghi_1min_2023-06.txt")
    result = sunmesh.replay_site(site, trace, policy=policy)
    assert 0.96 <= result.utility / result.upper_bound < 1


def test_a_leaf_pays_its_upkeep_whatever_its_budget():
    leaf = 'z = { via = "zigbee2mqtt", upkeep_j = 2, initial_j = 100 }'
    supply = GivenSupply(np.ones((10, 5)) * [0, 1, 1, 1, 0.5])
    result = Replay(Setting(site_from(diamond_text(tables=leaf)), supply, 10)).run()
    assert (result.nodes["z"].spent_j, result.rates[-1]) == (20, 0)


def test_a_dead_mote_does_not_silence_the_fixed_tree():
    supply = GivenSupply(np.ones((10, 4)) * [0, 1, 1, 0])
    result = Replay(
        with_policy(Setting(site_from(diamond_text()), supply, 10), name="fixed-tree")
    ).run()
    assert (result.settings["rate"] > 1, result.settings["motes_short_of_upkeep"]) == (True, 1)


def test_without_flows_the_queued_policies_are_refused():
    site = site_from(diamond_text(top="flows = []"))
    with pytest.raises(SiteError, match="needs a flow"):
        Replay(with_policy(Setting(site, GivenSupply(np.ones((2, 4))), 2), name="dualnet"))


def test_no_fixed_rate_is_safe_where_the_upkeep_alone_starves_a_mote():
    orchard = sunmesh.load_site(EXAMPLES / "orchard.toml")
    winter = GivenSupply(np.full((30_000, 25), 0.1) * (np.arange(25) > 0))
    scheme = Replay(with_policy(Setting(orchard, winter, 30_000), name="fixed-tree")).scheme
    assert scheme.settings == {"rate": 0, "motes_short_of_upkeep": 24}


@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
def test_behind_a_charger_a_live_policy_begun_full_still_finds_the_harvest(policy):
    setting = diamond(
        np.tile(DAY, 14), "[defaults]\ncapacity_j = 400\ninitial_j = 400", name=policy
    )
    seen, hidden = Replay(setting).run(), Replay(with_hidden_harvest(setting)).run()
    assert 0.95 * seen.utility < hidden.utility != seen.utility
    for node in list(hidden.nodes.values())[1:]:
        assert node.spilled_j < 0.05 * node.harvested_j


def test_only_a_policy_that_runs_live_can_be_put_behind_a_charger():
    with pytest.raises(InputError, match="is for policies that run live, not esa"):
        with_hidden_harvest(diamond(DAY, name="esa"))


def test_a_replay_spends_a_dark_spells_charge_on_the_floor_alone():
    leaf = 'z = { via = "zigbee2mqtt", reading_j = 1, max_interval_s = 3600, initial_j = 120 }'
    site = site_from(diamond_text(3600, tables=leaf))
    supply = GivenSupply(np.outer(np.repeat([1.0, 0.0], [24, 56]), [0, 1, 1, 1, 20]))
    rates = []
    Replay(Setting(site, supply, supply.slots)).run([lambda _, some: rates.extend(some[:, -1])])
    assert max(rates) > 10
    assert rates[-48:] == pytest.approx([1] * 48)
