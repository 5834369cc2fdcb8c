"""What `size` answers, put to the real firmware in the worst days of a real year."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from sunmesh.emulation.emulate import Emulation, InProcess
from sunmesh.replay.floor_life import floored, lives_of
from sunmesh.replay.simulation import setting_of
from sunmesh.replay.sizing import size_site, with_sizes
from sunmesh.traces.reader import read_trace
from tests.samples import site_from

pytestmark = pytest.mark.slow

SITE = """
    name = "hedge"
    slot_s = 120
    links = [["gw", "relay"], ["relay", "sunny"], ["relay", "shady"]]
    [radio]
    modem = "sx1262"
    board = "esp32-s3"
    region = "eu868"
    frequency_mhz = 869.525
    spreading_factor = 7
    sense_j = 0.09
    report_slots = 20
    [defaults]
    capacity_j = 3000
    reserve_j = 100
    panel_cm2 = 3.5
    max_interval_s = 600
    [nodes]
    gw = { mains = true, sink = true }
    relay = {}
    sunny = { panel_cm2 = 4 }
    shady = { shade = 0.2 }
"""
DAYS_BEFORE, DAYS_AFTER = 7, 3


@pytest.fixture(scope="module")
def year(traces):
    trace = read_trace(traces / "nsrdb/psm4_30min_2023_colorado.csv")
    # From summer to summer, so that the winter is in one piece.
    summer = 182 * 48
    trace = replace(trace, irradiance_w_m2=np.roll(trace.irradiance_w_m2, -summer))
    setting = setting_of(site_from(SITE), trace, None)
    return trace, with_sizes(setting, size_site(setting, 0.01))


def with_nodes(setting, key, values):
    nodes, names = dict(setting.site.nodes), list(setting.site.nodes)
    for number, value in zip(floored(setting.site), values.tolist(), strict=True):
        nodes[names[number]] = structs.replace(nodes[names[number]], **{key: value})
    return replace(setting, site=structs.replace(setting.site, nodes=nodes))


def charges_j(setting):
    """Hours × motes, through a year that follows one like it."""
    lives = lives_of(setting, floored(setting.site))
    each, capacity_j = np.arange(len(lives.motes.capacity_j)), lives.motes.capacity_j
    return np.array(list(lives.charges_j(each, capacity_j, setting.site.dark_days))), capacity_j


def worst_weeks(year, share):
    """With that share of the batteries that were found."""
    trace, sized = year
    levels_j, capacity_j = charges_j(sized)
    first_day = (levels_j / capacity_j).mean(axis=1).argmin() // 24 - DAYS_BEFORE
    setting = with_nodes(sized, "capacity_j", share * capacity_j)
    site = with_nodes(setting, "initial_j", charges_j(setting)[0][24 * first_day - 1]).site
    return Emulation(site, trace, InProcess(site), first_day, loss=0.1, seed=0)


def test_the_batteries_that_are_found_keep_the_floor(year):
    running, lowest = worst_weeks(year, 1), []
    boards = [board for board in running.field.boards.values() if not board.node.mains]
    running.run(
        running.slots_in(DAYS_BEFORE + DAYS_AFTER),
        lambda _: lowest.append([board.battery_j / board.node.capacity_j for board in boards]),
    )
    result = running.finish()
    assert result.brownouts == 0
    assert result.worst_coverage >= 0.999
    assert np.all(np.min(lowest, axis=0) < 0.3)  # No battery is much larger than it must be.


def test_smaller_ones_do_not(year):
    running = worst_weeks(year, 0.5)
    running.run(running.slots_in(DAYS_BEFORE + DAYS_AFTER))
    result = running.finish()
    assert result.brownouts > 0
    assert result.worst_coverage < 0.99
