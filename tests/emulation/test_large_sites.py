"""More motes than a slot has places or windows for. The benchmark has the full sizes."""

from itertools import combinations

import pytest
from msgspec.structs import replace

from benchmarks.large_sites import scattered
from sunmesh.emulation.emulate import Emulation, InProcess
from sunmesh.radio.key_file import load_keyring, save_keyring, with_node
from sunmesh.radio.keyring import node_settings
from sunmesh.site.radio_profile import radio_profile
from sunmote.wire.timetable import BEACON_CYCLE
from tests.emulation.fields import small_site, steady_sun
from tests.samples import site_from


def run_for(site, hours):
    running = Emulation(site, steady_sun(100.0), InProcess(site), 0, 0.1, 0)
    clashes = []
    running.field.air.collisions.append(lambda lost, _: clashes.append(lost.frame[0] & 7))
    running.run(running.slots_in(hours / 24))
    result = running.finish()
    assert (result.worst_coverage, result.readings_repeated, result.brownouts) == (1, 0, 0)
    assert clashes.count(1) < 0.001 * result.readings_delivered  # In windows.
    return running


@pytest.mark.slow
def test_in_slots_of_five_minutes_sixty_motes_deliver_within_three_hours_and_search_little():
    running = run_for(scattered(60, 300, 600, seed=1), hours=5)
    for name, board in running.field.boards.items():
        assert min(row.delivered_s for row in running.rows(name)) < 3 * 3600
        assert board.listened_ms < 3_000_000
    assert running.score(from_s=3 * 3600).timely_share > 0.95


@pytest.mark.slow
def test_forty_slow_modems_share_a_slot_that_has_windows_for_twenty_two():
    site = scattered(40, 60, 600, seed=1)
    running = run_for(replace(site, radio=replace(site.radio, modem="rylr998")), hours=5)
    windows = [allocation.window for allocation in running.field.bridge.newest.values()]
    assert len(windows) == 40
    assert {window.every for window in windows} > {8}
    assert running.score(from_s=3 * 3600).timely_share > 0.95


@pytest.mark.parametrize(("slot_s", "parts"), [(60, 1), (119, 1), (120, 2), (300, 4), (3600, 32)])
def test_turns_part_all_beacons_and_number_every_window_once(slot_s, parts):
    table = radio_profile(site_from(small_site([("gw", "a")], slot_s=slot_s))).with_turns
    assert table.plan_slots == parts
    cycle = range(80, 80 + BEACON_CYCLE)
    beacons = [
        (slot, table.place(address, slot))
        for address in range(BEACON_CYCLE * table.places)
        for slot in cycle
        if table.has_beacon(address, slot)
    ]
    assert len(set(beacons)) == len(beacons) == BEACON_CYCLE * table.places
    for one, other in combinations(range(3, 4 * table.places, table.places), 2):
        assert sum(table.door_ms(one, n, 0) == table.door_ms(other, n, 0) for n in cycle) <= 1
    for every in (1, 2, 8):
        for turn in range(every):
            window = table.window(table.cells - 1, every, turn)
            assert table.window_every(window) == every
            assert [n for n in cycle if table.window_ms(window, n)] == list(cycle[turn::every])


def test_a_new_keyring_has_turns_and_one_of_the_first_release_never_gets_them(tmp_path):
    site = site_from(small_site([("gw", "a")], slot_s=300))
    site = replace(site, storage=replace(site.storage, path=tmp_path))

    def slot_ms():
        save_keyring(tmp_path / "keys.json", with_node(load_keyring(site), "a"))
        return node_settings(site, load_keyring(site), "a")["slot_ms"]

    assert slot_ms() == 75_000
    (tmp_path / "keys.json").write_text('{"network_key": "AAAA", "nodes": {}, "next_address": 1}')
    assert slot_ms() == 300_000
