"""Motes that were flashed from the first release, with its firmware and its settings."""

import msgspec
import pytest

from sunmesh.emulation.conditions import Conditions, Outage
from sunmesh.radio.keyring import Keyring, node_settings
from sunmesh.site.radio_presets import MODEMS
from sunmote.settings import Settings
from tests.emulation.fields import ORCHARD, emulation, slots_until, small_site, without_floors
from tests.released import FIRST_RELEASE, modules_of

_NAMES = "sunmote.mote", "sunmote.settings", "sunmesh.radio.keyring", "sunmesh.site.loading"


@pytest.fixture
def flashed(tmp_path):
    """The old firmware's `Mote`, and the settings that the old `node flash` gave it."""
    mote, settings, keyring, loading = modules_of(FIRST_RELEASE, *_NAMES)

    def flash(text, field, name):
        (tmp_path / "site.toml").write_text(without_floors(text))
        values = keyring.node_settings(
            loading.load_site(tmp_path / "site.toml"), field.keyring, name
        )
        return mote.Mote, settings.Settings(values)

    return flash


def old_keys(keyring):
    return msgspec.json.encode({"network_key": keyring.network_key, "nodes": keyring.nodes})


def moments(table):
    doors = [table.door_ms(address, 99, round_) for address in range(40) for round_ in range(3)]
    windows = [table.window_ms(cell, 99) for cell in range(table.cells)]
    return table.airtime_ms, table.guard_ms, table.beacon_ms(1, 99), doors, windows


@pytest.mark.parametrize("slot_s", [15, 60, 600])
@pytest.mark.parametrize("modem", MODEMS)
def test_a_site_with_their_keyring_keeps_their_timetable(flashed, modem, slot_s):
    region = "ism2400" if modem.startswith("xbee") else "eu868"
    text = small_site([("gw", "a")], f'modem = "{modem}"\nregion = "{region}"', slot_s=slot_s)
    field = emulation(text).field
    theirs = msgspec.json.decode(old_keys(field.keyring), type=Keyring)
    today = Settings(node_settings(field.site, theirs, "a"))
    assert moments(flashed(text, field, "a")[1].timetable) == moments(today.timetable)


def mixed_orchard(flashed, old_columns, text, **options):
    # That firmware cannot bear the time that an SX1262's driver takes, but can a RYLR's.
    text = text.replace('"sx1262"', '"rylr998"').replace("slot_s = 60", "slot_s = 90")
    text = text.replace("panel_cm2 = 2.4", "panel_cm2 = 4")
    running = emulation(text, has_turns=False, **options)
    field, hops = running.field, set()
    old = {name for name in field.boards if name[1] in old_columns}
    for name in old:
        kind, settings = flashed(text, field, name)
        field.boards[name].firmware = lambda _, clock, *board, kind=kind, settings=settings: kind(
            settings, clock.ticks_ms, *board
        )
    running.run(250)
    names = {node.address: name for name, node in field.keyring.nodes.items()}
    for name, board in field.boards.items():
        assert hasattr(board.mote.link, "latencies") == (name not in old)
        assert name in old or not board.mote.link.is_lean
        hops |= {(name in old, names[hop.address] in old) for hop in board.mote.hops.in_use}
    assert hops >= {(True, False), (False, True)}
    return running, field.boards.keys() - old


@pytest.mark.slow
@pytest.mark.parametrize("old_columns", ["135", "246"])
def test_they_send_and_relay_beside_new_ones(flashed, old_columns):
    result = mixed_orchard(flashed, old_columns, without_floors(ORCHARD))[0].finish()
    assert (result.readings_delivered, result.readings_repeated) == (result.readings_taken, 0)
    assert all(
        mote.readings_delivered > 0.8 * mote.readings_planned for mote in result.nodes.values()
    )


@pytest.mark.slow
def test_they_relay_floors_backlogs_and_receipts(flashed):
    outage = Conditions(outages=(Outage("gw", 1, 2),))
    running, new = mixed_orchard(flashed, "135", ORCHARD, conditions=outage)
    running.run(150)
    result = running.finish()
    assert (running.score(new).coverage, result.readings_repeated) == (1, 0)
    flashes = [running.field.boards[name].flash for name in new]
    assert all(flash.writes > 10 for flash in flashes)
    slots_until(running, lambda: all(len(flash.files) == 2 for flash in flashes), 300)
    assert all(mote.readings_delivered > 30 for mote in result.nodes.values())
