"""A bundle as the gateway packs it and a mote unpacks it, and what the bridge allows."""

import json
import zlib
from dataclasses import replace

import msgspec
import pytest

from sunmesh.emulation.flash import Flash
from sunmesh.errors import InputError
from sunmesh.radio.bridge import Bridge
from sunmesh.radio.flashing.image import Image
from sunmesh.radio.inventory import inventory_of
from sunmesh.radio.keyring import Identity, Keyring, node_settings
from sunmesh.radio.updates.packing import Update, Wanted
from sunmote.ota import swap, unpacking
from sunmote.wire import messages, updates
from tests.samples import diamond_text, site_from

SITE = site_from(diamond_text(tables='[radio]\nmodem = "sx1262"\nregion = "eu868"'))
BARE = Keyring(bytes(16), {n: Identity(at, n.encode() * 16) for at, n in enumerate(SITE.nodes)})
NEW_KEY, NOW_MS = bytes(range(16)), 1_800_000_000_000


def image(**modules):
    sources = {f"/sunmote/{name}.py": text for name, text in modules.items()}
    compiled = {path[:-2] + "mpy": b"M\6" + text for path, text in sources.items()}
    return Image("pico", sources, compiled, None, "# sensors")


OLD = image(same=b"1", changed=b"2", gone=b"3")
NEW = image(same=b"1", changed=b"4" * 5000, **{"folder/added": b""})


def files_of(name, firmware=OLD):
    """`b` runs from source."""
    return firmware.files(node_settings(SITE, BARE, name), is_compiled=name != "b")


def bridge(saved=None):
    flashed = {n: replace(BARE.nodes[n], inventory=inventory_of(files_of(n))) for n in "ab"}
    return Bridge(SITE, replace(BARE, nodes=BARE.nodes | flashed), saved or {})


def unpacked(update, name):
    flash, identity = Flash(lambda _: None), BARE.nodes[name]
    flash.files = {path[1:]: content for path, content in files_of(name).items()}
    flash.files["bundle"] = update.bundle
    key = updates.UpdateKey(identity.key)
    list(unpacking.unpack_bundle(flash, "bundle", identity.address, key))
    return flash


def in_use(flash):
    is_ours = ("bundle", "update.", "sunmote_", "main.py")
    return {f"/{path}": each for path, each in flash.files.items() if not path.startswith(is_ours)}


def switched(update, name):
    swap.begin(flash := unpacked(update, name))
    assert swap.settle(flash, True, lambda: None)
    return in_use(flash)


def test_each_mote_ends_with_what_a_flashing_would_have_given_it():
    update = bridge().updates.pack(dict.fromkeys("ab", Wanted(firmware=NEW)), NOW_MS)
    assert not any("same" in path for path in update.changes["a"].files)
    for name in "ab":
        wanted = files_of(name, NEW)
        assert update.changes[name].after == inventory_of(wanted)
        del wanted["/main.py"]
        assert switched(update, name) == wanted


def test_a_network_key_is_hidden_from_all_but_each_mote():
    keyring = replace(BARE, network_key=NEW_KEY)
    settings = {name: node_settings(SITE, keyring, name) for name in "ab"}
    update = bridge().updates.pack({name: Wanted(settings[name]) for name in "ab"}, NOW_MS)
    assert update.is_together
    told = zlib.decompressobj(-15).decompress(update.bundle) + msgspec.json.encode(update)
    for secret in NEW_KEY, NEW_KEY.hex().encode(), settings["a"]["key"].encode():
        assert secret not in told
    for name in "ab":
        assert json.loads(switched(update, name)["/settings.json"]) == settings[name]
    assert msgspec.json.decode(msgspec.json.encode(update), type=Update) == update


class PowerCutError(Exception):
    pass


def settle_with_cuts(flash, was_cut, writes):
    """The power fails before the next write after so many, again and again."""

    def failing(change):
        def changed(*arguments):
            if flash.writes >= fatal:
                raise PowerCutError
            change(flash, *arguments)

        return changed

    flash.write, flash.rename = failing(Flash.write), failing(Flash.rename)
    while True:
        fatal = flash.writes + writes
        try:
            return swap.settle(flash, was_cut, lambda: None)
        except PowerCutError:
            was_cut = True


@pytest.mark.parametrize("writes", range(1, 10))
def test_the_way_in_and_back_survives_a_cut_at_every_write(writes):
    update = bridge().updates.pack({"a": Wanted(sensors="# new", firmware=NEW)}, NOW_MS)
    flash = unpacked(update, "a")
    old, main = in_use(flash), flash.files["main.py"]
    swap.begin(flash)
    assert settle_with_cuts(flash, False, writes)
    assert in_use(flash) == switched(update, "a") != old
    assert not settle_with_cuts(flash, False, writes)
    assert (in_use(flash), flash.files["main.py"]) == (old, main)
    assert swap.phase(flash) == ("back", "hung")


def test_a_firmware_under_which_the_power_keeps_failing_is_given_up():
    swap.begin(flash := unpacked(bridge().updates.pack({"a": Wanted(firmware=NEW)}, NOW_MS), "a"))
    assert [swap.settle(flash, True, lambda: None) for _ in range(6)] == [True] * 5 + [False]
    assert swap.phase(flash) == ("back", "power")


def test_what_cannot_be_done_is_refused_with_the_cause():
    running, wanted = bridge().updates, {"a": Wanted(firmware=NEW)}
    with pytest.raises(InputError, match="c cannot be updated over the air"):
        running.pack({"c": Wanted(firmware=NEW)}, NOW_MS)
    with pytest.raises(InputError, match="no update is under way"):
        running.cancel(NOW_MS)
    stale, update = running.pack(wanted, NOW_MS), running.pack(wanted, NOW_MS + 1000)
    with pytest.raises(InputError, match="changes nothing on b"):
        running.start(update, ["b"])
    running.start(update)
    with pytest.raises(InputError, match="no change of the whole site"):
        running.commit(NOW_MS)
    with pytest.raises(InputError, match="another update is under way"):
        running.start(running.pack(wanted, NOW_MS))
    running.cancel(NOW_MS)
    with pytest.raises(InputError, match="pack it again"):
        running.start(stale)
    assert running.pack(wanted, now_ms=0).serial == update.serial + 1


def test_a_restarted_bridge_knows_the_update_and_its_moment():
    first, keyring = bridge(), replace(BARE, network_key=NEW_KEY)
    wanted = {name: Wanted(node_settings(SITE, keyring, name)) for name in "ab"}
    first.updates.start(first.updates.pack(wanted, NOW_MS), ["a"])
    first.updates.commit(NOW_MS + 60_000)
    second = bridge(first.changed_state()).updates
    assert (second.states(), second.moment_ms) == (first.updates.states(), NOW_MS + 60_000)
    assert [second.states()[name].stage for name in "abc"] == ["offered", "held", "idle"]
    with pytest.raises(InputError, match="already changed over"):
        second.cancel(NOW_MS + 60_000)
    second.cancel(NOW_MS + 60_000, "ab")
    assert (second.is_busy, second.moment_ms) == (False, NOW_MS + 60_000)


@pytest.mark.parametrize("note", [b"\1", b"\1" + bytes(4) + b"\x63" + bytes(12)])
def test_a_garbled_status_is_dropped(note):
    running, identity = bridge(), BARE.nodes["a"]
    message = messages.MoteKey(identity.address, identity.key).seal(messages.NOTE, 1 << 16, note)
    assert running.take_uplink(message, NOW_MS) == []
    assert (running.dropped["malformed"], running.updates.states()["a"].is_reported) == (1, False)
