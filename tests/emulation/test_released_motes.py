"""Motes that were flashed from the first release, with its firmware and its settings."""

import re

import pytest

from sunmesh.radio.keyring import node_settings
from sunmesh.site.radio_presets import MODEMS
from sunmote.settings import Settings
from tests.emulation.fields import ORCHARD, emulation, small_site
from tests.released import FIRST_RELEASE, modules_of

_NAMES = "sunmote.mote", "sunmote.settings", "sunmesh.radio.keyring", "sunmesh.site.loading"


@pytest.fixture
def flashed(tmp_path):
    """The old firmware's `Mote`, and the settings that the old `node flash` gave it."""
    mote, settings, keyring, loading = modules_of(FIRST_RELEASE, *_NAMES)

    def flash(text, field, name):
        (tmp_path / "site.toml").write_text(re.sub(r"(?m)^max_interval_s.*", "", text))
        values = keyring.node_settings(
            loading.load_site(tmp_path / "site.toml"), field.keyring, name
        )
        return mote.Mote, settings.Settings(values)

    return flash


def moments(table):
    doors = [table.door_ms(address, 99, round_) for address in range(40) for round_ in range(3)]
    windows = [table.window_ms(cell, 99) for cell in range(table.cells)]
    return table.airtime_ms, table.guard_ms, table.beacon_ms(1, 99), doors, windows


@pytest.mark.parametrize("slot_s", [15, 60, 600])
@pytest.mark.parametrize("modem", MODEMS)
def test_their_timetable_is_todays(flashed, modem, slot_s):
    region = "ism2400" if modem.startswith("xbee") else "eu868"
    text = small_site([("gw", "a")], f'modem = "{modem}"\nregion = "{region}"', slot_s=slot_s)
    field = emulation(text).field
    today = Settings(node_settings(field.site, field.keyring, "a"))
    assert moments(flashed(text, field, "a")[1].timetable) == moments(today.timetable)


@pytest.mark.slow
@pytest.mark.parametrize("old_columns", ["135", "246"])
def test_they_send_and_relay_beside_new_ones(flashed, old_columns):
    # That firmware cannot bear the time that an SX1262's driver takes, but can a RYLR's.
    text = ORCHARD.replace('"sx1262"', '"rylr998"').replace("slot_s = 60", "slot_s = 90")
    running = emulation(text.replace("panel_cm2 = 2.4", "panel_cm2 = 4"))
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
        hops |= {(name in old, names[hop.address] in old) for hop in board.mote.hops.in_use}
    result = running.finish()
    assert hops >= {(True, False), (False, True)}
    assert (result.readings_delivered, result.readings_repeated) == (result.readings_taken, 0)
    assert all(
        mote.readings_delivered > 0.8 * mote.readings_planned for mote in result.nodes.values()
    )
