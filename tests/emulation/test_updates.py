"""Updates over the air, from the bridge's calls to the files and settings of emulated motes."""

import json
import random
from dataclasses import replace
from functools import cache

import pytest

from sunmesh.radio.flashing.image import build_image
from sunmesh.radio.keyring import node_settings
from sunmesh.radio.updates.packing import Wanted
from sunmote.wire import frames, payloads
from tests.emulation.fields import deliver_again, emulation, slots_until, small_site
from tests.released import FIRST_RELEASE, modules_of
from tests.samples import site_from

LINE = [("gw", "a"), ("a", "b"), ("b", "c")]
FORK = [("gw", "a"), ("a", "b"), ("a", "c"), ("a", "d")]
FLOORS = "initial_j = 2500\nmax_interval_s = 600"
FAST_BAND = 'modem = "sx1262"\nfrequency_mhz = 869.525'
MODULE = "/sunmote/mesh/dice"


@cache
def image():
    return build_image("pico", {"name": "rylr998"}, "# the old sensors")


def changed(size):
    """The firmware with a module that no compression makes smaller than this."""
    old, content = image(), random.Random(size).randbytes(size)
    sources, compiled = {MODULE + ".py": content}, {MODULE + ".mpy": content}
    return replace(old, sources=old.sources | sources, compiled=old.compiled | compiled)


class Site:
    def __init__(self, links, loss=0.2, radio=FAST_BAND, old=(), **options):
        self.text = small_site(links, radio, FLOORS)
        self.running = emulation(self.text, loss=loss, **options)
        self.field, self.pieces = self.running.field, []
        self.field.install(image(), self.field.boards.keys() - set(old))
        self.field.air.observers.append(self._watch)

    def _watch(self, station, frame, _):
        if frame[0] & 7 == frames.UPDATE and len(frame) == frames.MAX_BYTES:
            self.pieces.append(station.name)

    @property
    def updates(self):
        return self.field.bridge.updates

    def join(self):
        deliver_again(self.running, self.field.boards, 100)
        return self

    def start(self, wanted, names=None, first=None):
        names = names or self.field.boards
        each = wanted if callable(wanted) else lambda _: wanted
        update = self.updates.pack({name: each(name) for name in names}, self.field.unix_ms())
        self.updates.start(update, first)
        return update

    def settings(self, site, **keyring):
        keys = replace(self.field.keyring, **keyring)
        return lambda name: Wanted(node_settings(site, keys, name))

    def reach(self, stage, names=None, most=300):
        def stages():
            return {self.updates.states()[name].stage for name in names or self.field.boards}

        return slots_until(self.running, lambda: stages() == {stage}, most)

    def change_over(self, site, network_key=None):
        slots_until(self.running, lambda: self.field.unix_ms() >= self.updates.moment_ms, 200)
        self.field.backend.change_over(site)
        self.running.change_over(site, network_key)

    def commit(self, names=None):
        self.reach("ready", names)
        assert self.updates.is_ready
        self.updates.commit(self.updates.earliest_moment_ms(self.field.unix_ms()))

    def files(self, name):
        return self.field.boards[name].flash.files

    def firmware(self, name):
        return {p: c for p, c in self.files(name).items() if "/" in p or p.endswith(".py")}

    def assert_floors_held(self):
        result = self.running.finish()
        assert (result.worst_coverage, result.readings_repeated) == (1, 0)
        assert result.max_duty_share <= 1


@pytest.mark.parametrize("radio", [FAST_BAND, 'modem = "rylr998"'])
def test_a_module_reaches_every_mote_within_floors_and_duty_cycles(radio):
    site = Site(LINE, radio=radio).join()
    before, new = site.firmware("c"), changed(2000)
    update = site.start(Wanted(firmware=new))
    assert update.changes["c"].files == ("sunmote/mesh/dice.mpy", "sunmote/version")
    expected_s = site.updates.estimate(update).duration_s
    assert 0.3 < 60 * site.reach("done", most=800) / expected_s < 3
    site.running.run(3)
    for name in "abc":
        assert site.firmware(name) == before | {
            "sunmote/mesh/dice.mpy": new.compiled[MODULE + ".mpy"],
            "sunmote/version": new.version.encode(),
        }
        assert site.updates.states()[name].version == new.version
    assert not site.updates.pack({"c": Wanted(firmware=new)}, 0).changes
    site.assert_floors_held()


def test_a_relay_sends_a_piece_once_for_all_behind_it_and_keeps_its_own_firmware():
    site = Site(FORK, loss=0).join()
    before = site.firmware("a")
    update = site.start(Wanted(firmware=changed(4000)), "bcd")
    site.reach("done", "bcd")
    assert update.pieces <= site.pieces.count("a") < 1.5 * update.pieces
    assert site.firmware("a") == before


def test_those_who_follow_the_first_get_it_from_their_relay():
    site = Site(FORK, loss=0).join()
    site.start(Wanted(firmware=changed(2000)), "bc", first="b")
    site.reach("done", "b")
    assert (site.updates.states()["c"].stage, site.updates.is_busy) == ("held", True)
    site.running.run(60)
    assert not site.field.boards["a"].mote.porter.updater
    site.pieces.clear()
    site.updates.release()
    site.reach("done", "bc")
    assert set(site.pieces) == {"a"}


def test_it_resumes_after_a_restart_of_mote_and_gateway():
    site = Site(LINE[:1], loss=0).join()
    update = site.start(Wanted(firmware=changed(12_000)))
    slots_until(site.running, lambda: len(site.pieces) > update.pieces // 2, 100)
    site.field.boards["a"].boot()
    site.field.stop_gateway()
    site.running.run(5)
    site.field.start_gateway()
    site.reach("done")
    assert len(site.pieces) < 1.3 * update.pieces


def test_each_mote_gets_its_own_settings():
    site = Site(LINE).join()
    new = site_from(site.text.replace("b = {}", "b = { max_interval_s = 300 }"))
    update = site.start(site.settings(new))
    assert (list(update.changes), update.is_together) == (["b"], False)
    site.reach("done", "b")
    values = node_settings(new, site.field.keyring, "b")
    assert json.loads(site.files("b")["settings.json"]) == values
    assert not site.updates.inventory("b").changes_to(values)


def test_the_site_moves_to_longer_slots_with_no_gap_in_its_floors():
    site = Site(LINE).join()
    new = site_from(site.text.replace("slot_s = 60", "slot_s = 120"))
    assert site.start(site.settings(new)).is_together
    site.commit()
    site.change_over(new)
    site.reach("done", most=60)
    tables = [board.mote.link.timetable for board in site.field.boards.values()]
    assert {table.slot_ms * table.plan_slots for table in tables} == {120_000}
    site.assert_floors_held()


def test_a_mote_that_missed_the_moment_finds_the_new_channel():
    site = Site(LINE[:2]).join()
    new = site_from(site.text.replace("869.525", "869.5"))
    site.start(site.settings(new))
    site.commit()
    site.field.boards["b"].is_broken = True
    site.change_over(new)
    site.reach("done", "a")
    assert site.updates.states()["b"].stage == "ready"
    site.field.boards["b"].is_broken = False
    site.reach("done")
    deliver_again(site.running, "b", 20)


def test_motes_come_back_if_the_gateway_never_changes_over():
    site = Site(LINE[:1]).join()
    before = site.files("a")["settings.json"]
    site.start(site.settings(site_from(site.text.replace("869.525", "869.5"))))
    site.commit()
    site.reach("armed")
    site.field.boards["a"].is_cut_off = True
    site.updates.cancel(site.field.unix_ms())
    slots_until(site.running, lambda: site.files("a")["settings.json"] != before, 60)
    site.field.boards["a"].is_cut_off = False
    site.reach("cancelled")
    assert site.files("a")["settings.json"] == before


def test_a_new_network_key_leaves_out_a_stolen_mote():
    site, key = Site(FORK).join(), bytes(range(16))
    site.start(site.settings(site.field.site, network_key=key), "abc")
    site.commit("abc")
    site.change_over(site.field.site, key)
    site.reach("done", "abc")
    heard_in = site.field.readings.tallies["d"].last_delivery_slot
    deliver_again(site.running, "abc", 30)
    site.running.run(30)
    assert site.field.readings.tallies["d"].last_delivery_slot == heard_in


@pytest.mark.parametrize("stage", ["offered", "fetching", "trying"])
def test_a_cancelled_update_leaves_the_mote_as_it_was(stage):
    site = Site(LINE[:1]).join()
    before = site.firmware("a")
    site.start(Wanted(firmware=changed(3000)))
    site.reach(stage)
    site.updates.cancel(site.field.unix_ms())
    site.reach("cancelled")
    site.running.run(3)
    assert site.firmware("a") == before
    site.start(Wanted(sensors="# the next"))
    site.reach("done")


def test_a_mote_that_does_not_rejoin_goes_back_and_says_so():
    site = Site(LINE[:1]).join()
    board, before = site.field.boards["a"], site.firmware("a")
    board.on_boot = lambda: setattr(board, "is_cut_off", site.firmware("a")[path] != before[path])
    path = "sunmote/version"
    site.start(Wanted(firmware=changed(100)))
    site.reach("failed")
    assert site.updates.states()["a"].reason == "it did not rejoin, and went back"
    assert site.firmware("a").items() >= before.items()
    site.assert_floors_held()


def test_a_watchdog_reset_on_trial_takes_the_mote_back():
    site = Site(LINE[:1]).join()
    site.start(Wanted(sensors="while True: pass"))
    site.reach("trying")
    site.field.boards["a"].boot(payloads.WATCHDOG)
    site.reach("failed")
    assert site.updates.states()["a"].reason == "it hung, and went back"
    assert site.files("a")["my_sensors.py"] == b"# the old sensors"


def test_a_mote_that_was_changed_by_hand_refuses_a_difference_and_takes_the_whole():
    site = Site(LINE[:1], loss=0)
    values = json.loads(site.files("a")["settings.json"])
    site.files("a")["settings.json"] = json.dumps(values | {"stop_mv": 3001}).encode()
    new = site_from(site.text.replace("report_slots = 15", "report_slots = 10"))
    site.join().start(site.settings(new))
    site.reach("failed")
    assert "something else than was thought" in site.updates.states()["a"].reason
    assert not site.start(site.settings(new)).is_together
    site.reach("done")
    assert json.loads(site.files("a")["settings.json"]) == values | {"report_slots": 10}


def test_a_mote_that_is_short_of_charge_spends_nothing_on_firmware():
    site = Site(LINE[:1], sun=0.0).join()
    site.running.run(15)  # Or it would overhear pieces, at the doors where it welcomes others.
    board = site.field.boards["a"]
    board.battery_j = 0.9 * node_settings(site.field.site, site.field.keyring, "a")["doze_mj"] / 1e3
    site.start(Wanted(firmware=changed(3000)))
    site.running.run(120)
    assert (site.updates.states()["a"].stage, site.updates.states()["a"].progress) == (
        "fetching",
        0,
    )
    site.assert_floors_held()


def test_a_mote_tells_what_it_runs_when_asked():
    site = Site(LINE[:2]).join()
    flashed = site.updates.states()["b"]
    site.updates.ask("b")
    slots_until(site.running, lambda: site.updates.states()["b"].is_reported, 40)
    assert site.updates.states()["b"] == replace(flashed, is_reported=True)


def test_an_update_passes_a_relay_of_the_first_release():
    (old,) = modules_of(FIRST_RELEASE, "sunmote.mote")
    site = Site(LINE[:2], loss=0.1, radio='modem = "rylr998"', old="a")
    site.field.boards["a"].firmware = lambda settings, clock, *board: old.Mote(
        settings, clock.ticks_ms, *board
    )
    site.join().start(Wanted(sensors="# behind an old relay, " + "0123456789" * 9), "b")
    site.reach("done", "b")
    assert site.files("b")["my_sensors.py"].startswith(b"# behind")
    deliver_again(site.running, "a", 20)


@pytest.mark.parametrize("forged", ["pieces", "offer"])
def test_whoever_has_opened_one_mote_cannot_update_another(forged):
    """They have the network key and that mote's own, and are even granted a message's short tag."""
    site = Site(LINE[:2], loss=0).join()
    before, keys = site.firmware("b"), site.field.keyring.nodes
    theirs = site.updates.pack({"b": Wanted(sensors="# theirs")}, 0)
    update = site.start(Wanted(sensors="# ours"), "b")
    if forged == "pieces":
        site.updates.update = replace(update, bundle=theirs.bundle)
    else:
        site.updates._motes["b"].identity = replace(keys["b"], key=keys["a"].key)
    site.reach("failed", "b")
    assert site.updates.states()["b"].reason == "what reached it was not authentic"
    assert site.firmware("b") == before


def test_a_mote_without_room_says_so_and_works_on():
    site = Site(LINE[:1]).join()
    flash, before = site.field.boards["a"].flash, site.firmware("a")

    def append(name, content):
        if name.startswith("update.new"):
            raise OSError("no space")
        type(flash).append(flash, name, content)

    flash.append = append
    site.start(Wanted(firmware=changed(100)))
    site.reach("failed")
    assert site.updates.states()["a"].reason == "it could not store or unpack the update: OSError"
    assert site.firmware("a") == before
    site.assert_floors_held()
