"""Sizes for floors, and `check --trace`, where the answer can be worked out by hand."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from sunmesh.replay.schemes.base import Setting
from sunmesh.replay.shortfalls import shortfalls
from sunmesh.replay.simulation import setting_of, with_policy
from sunmesh.replay.sizing import size_site, with_sizes
from sunmesh.replay.supply import GivenSupply
from sunmesh.traces.trace import Trace
from tests.samples import EXAMPLES, midc_file, site_from, sunmesh, sunmesh_json

DAY = np.repeat([1.0, 0.0], 12)
# A floor of 1 J an hour, which the panel pays ten times over while the sun is up.
LEAF = """
    name = "leaf"
    slot_s = 3600
    {top}
    [nodes]
    gw = {{ mains = true, sink = true }}
    [nodes.z]
    via = "zigbee2mqtt"
    reading_j = 0.5
    upkeep_j = 0.5
    max_interval_s = 3600
    reserve_j = 10
    panel_cm2 = 1
    {keys}
"""
MESH = """
    name = "mesh"
    links = [["gw", "relay"], ["relay", "far"], ["gw", "alone"]]
    [radio]
    modem = "sx1262"
    region = "eu868"
    [defaults]
    capacity_j = 3000
    initial_j = 1500
    reserve_j = 400
    {floor}
    [nodes]
    gw = {{ mains = true, sink = true }}
    relay = {{}}
    far = {{}}
    alone = {{}}
"""


def leaf(days, keys="", top=""):
    hours_j = 10 * np.outer(days, DAY).ravel()
    site = site_from(LEAF.format(keys=keys, top=top))
    return Setting(site, GivenSupply(np.outer(hours_j, [0, 1])), len(hours_j))


def mesh(harvests_j, floor="max_interval_s = 600", days=10):
    slots_j = np.outer(np.tile(np.repeat(DAY, 60), days), [0, *harvests_j])
    return Setting(site_from(MESH.format(floor=floor)), GivenSupply(slots_j), len(slots_j))


@pytest.mark.parametrize("days", [[1] * 20 + [0] * 5 + [1] * 20, [0] * 2 + [1] * 40 + [0] * 3])
def test_what_is_kept_for_the_dark_carries_the_longest_spell_wherever_the_trace_cuts_it(days):
    sizing = size_site(leaf(days, "capacity_j = 1000"), 0.01)
    size, dark_j = sizing.nodes["z"], 5 * 24 + 12
    # The policy may spend the upper four tenths, and has done so when the days are dark.
    assert dark_j < size.capacity_j - 10 <= 1.05 * dark_j / 0.6
    assert size.floor_j == pytest.approx(1)
    assert sizing.dark_days > 4
    assert (size.panel_scale, size.set_by_frost) == (None, False)  # 2.5 days are kept today.


@pytest.mark.parametrize("policy", ["scheme-lb", "adaptive"])
def test_check_approves_the_size_and_not_a_smaller_one(policy):
    setting = with_policy(leaf([1] * 30 + [0] * 5 + [1] * 5), name=policy)
    sizing = size_site(setting, 0.01)
    assert shortfalls(with_sizes(setting, sizing)) == {}
    size = sizing.nodes["z"]
    smaller = replace(sizing, nodes={"z": replace(size, capacity_j=0.85 * size.capacity_j)})
    assert shortfalls(with_sizes(setting, smaller))["z"].from_s // 86_400 == 34


def test_a_mote_that_takes_only_its_floor_needs_no_more_than_the_dark_costs():
    size = size_site(leaf([1] * 20 + [0] * 5, "min_interval_s = 3600"), 0.01).nodes["z"]
    assert size.capacity_j == pytest.approx(10 + 1.03 * (5 * 24 + 12), rel=0.02)


def test_the_smallest_panel_pays_for_the_dullest_season():
    size = size_site(leaf([1] * 20 + [0.1] * 100, "capacity_j = 100"), 0.01).nodes["z"]
    # A dull day brings 12 J of the 24 that are needed, and the battery hardly helps.
    assert size.panel_cm2 == size.panel_scale == pytest.approx(1.03 * 2, rel=0.04)
    assert size.trade_off_j == sorted(size.trade_off_j, reverse=True)


def test_no_battery_will_do_for_a_floor_that_costs_more_than_the_harvest():
    size = size_site(leaf([0.15] * 10), 0.01).nodes["z"]
    assert [j is not None for j in size.trade_off_j] == [False, False, True, True, True]
    assert (size.capacity_j, size.panel_scale) == (None, pytest.approx(4 / 3, rel=0.1))


@pytest.mark.parametrize(("cold_days", "by_frost"), [(6, True), (0, False)])
def test_frost_is_told_from_darkness(cold_days, by_frost):
    sun = 20 * np.outer([1] * 10 + [0] + [1] * 19, DAY).ravel()
    air = np.repeat([5.0] * 20 + [-5.0] * cold_days + [5.0] * (10 - cold_days), 24)
    trace = Trace("test", len(sun), datetime(2026, 1, 1, tzinfo=UTC), 3600, sun * 5, None)
    site = site_from(LEAF.format(keys="min_charge_c = 0", top=""))
    size = size_site(setting_of(site, replace(trace, temperature_c=air), None), 0.01).nodes["z"]
    assert size.set_by_frost == by_frost
    assert (size.capacity_j > 3 * size.thawed_capacity_j) == by_frost


def test_a_relay_needs_more_than_a_mote_in_the_same_sun():
    sizes = size_site(mesh([1, 1, 1], days=2), 0.01).nodes
    assert sizes["relay"].floor_j > sizes["alone"].floor_j
    assert sizes["relay"].capacity_j > sizes["alone"].capacity_j


@pytest.mark.parametrize(
    ("harvests_j", "floor", "causes"),
    [
        ([2, 2, 2], "max_interval_s = 600", {}),
        ([2, 2, 0], "max_interval_s = 600", {"alone": "no harvest"}),
        ([0.01, 2, 2], "max_interval_s = 600", {"relay": "flat", "far": "relays"}),
        ([2, 2, 2], "", {}),
        ([0.01, 2, 0], "", {"relay": "upkeep", "far": "relays", "alone": "no harvest"}),
    ],
)
def test_those_that_would_go_without_are_named_with_the_cause(harvests_j, floor, causes):
    found = shortfalls(mesh(harvests_j, floor))
    assert {name: shortfall.cause for name, shortfall in found.items()} == causes


def test_a_mote_that_the_best_plan_passes_over_is_named():
    flows = '[[flows]]\nsource = "relay"\nweight = 100\n[[flows]]\nsource = "far"'
    site = site_from(MESH.format(floor="") + flows)
    found = shortfalls(replace(mesh([0.8, 2, 2], days=1), site=site))
    assert {name: shortfall.cause for name, shortfall in found.items()} == {"far": "no share"}


def test_check_fails_only_under_weather_that_starves(tmp_path):
    orchard = EXAMPLES / "orchard.toml"
    bright, dull = (midc_file(tmp_path / f"{w}.csv", [w] * 1440) for w in (300, 1))
    assert sunmesh_json("check", orchard, "--trace", bright)["without"] == {}
    (site := tmp_path / "low.toml").write_text(orchard.read_text().replace("= 2000", "= 1100"))
    done = sunmesh("check", site, "--trace", dull)
    assert (done.returncode, "is fine" in done.stdout) == (1, False)
    assert "24 motes would go without" in done.stdout
    assert "  d6 runs low: in its reserve on " in done.stdout
    refused = sunmesh("check", orchard, "--from", "2023-01")
    assert (refused.returncode, refused.stderr[:8]) == (2, "--trace:")
