"""Updates over the air on the real chip: its littlefs, its watchdog, its restarts and its heap."""

import json
import sys
from pathlib import Path

import pytest

from tests.board.rig import guide
from tests.board.rig.program import Program
from tests.samples import ROOT, SUNMESH

long = pytest.mark.long
SOURCE = ROOT / "gateway", ROOT / "node_firmware"
DICE = "/sunmote/mesh/dice.py"
DICE_SOURCE = (ROOT / "node_firmware" / DICE[1:]).read_text()


def sensors(body, name="chip_c"):
    return f"from sunmote.sensors import sensor\n\n@sensor(decimals=1)\ndef {name}():\n    {body}\n"


class Site:
    def __init__(self, rig, slot_s=15, is_compiled=True, **radio):
        self.rig, self.slot_s = rig, slot_s
        sink, self.pico = rig.sink(), rig.pico("hedge", ppm=30)
        rig.join(sink, self.pico)
        guide.describe_site(rig, sink, radio=radio, slot_s=slot_s)
        if is_compiled:
            guide.add_mote(rig, self.pico)
        else:
            self._flash_source()
        self.pico.usb.unplug()
        command = (
            sys.executable,
            Path(__file__).with_name("updating_gateway.py"),
            "run",
            "site.toml",
        )
        self.gateway = Program(rig.world, command, rig.folder, SOURCE)
        rig.programs.append(self.gateway)
        self.await_reading(21)

    def _flash_source(self):
        rig, options = self.rig, ("--port", self.pico.port, "--sensors", "sensors.py")
        rig.sunmesh("node", "add", "site.toml", "hedge")
        (rig.folder / "mpy_cross.py").write_text("raise ImportError")
        command = SUNMESH, "node", "flash", "site.toml", "hedge", *options
        rig.programs.append(Program(rig.world, command, rig.folder, (rig.folder, *SOURCE)))
        assert rig.finish(rig.programs[-1]).returncode == 0

    def request(self, **request):
        (self.rig.folder / "request.json").write_text(json.dumps(request))

    def state(self):
        is_taken = not (self.rig.folder / "request.json").exists()
        return is_taken and json.loads((self.rig.folder / "states.json").read_text())["hedge"]

    def update(self, within_slots=40, **request):
        self.request(**request)
        return self.await_end(within_slots)

    def await_end(self, within_slots=40):
        def ended():
            return (state := self.state()) and state["stage"] in ("done", "failed") and state

        return self.rig.run_until(ended, within_slots * self.slot_s, self.slot_s)

    def await_reading(self, value, within_slots=25):
        """The next that is taken and arrives must have this value."""
        since_s = self.rig.now_s

        def newer():
            return [each for each in self.rig.readings("hedge") if each["at_s"] > since_s]

        found = self.rig.run_until(newer, within_slots * self.slot_s, self.slot_s)
        assert found[0]["value"] == pytest.approx(value, abs=0.5)

    def firmware(self):
        files = self.pico.flash.files()
        return {p: files[p] for p in files if "/" in p or p in ("my_sensors.py", "settings.json")}


def fast_site(rig):
    """Short slots, in the band whose duty cycle can keep up with them."""
    return Site(rig, frequency_mhz=869.525)


def test_a_new_sensor_file_changes_the_value_within_five_minutes(rig):
    site = Site(rig, slot_s=60)
    rig.run(61 - rig.now_s % 60)  # The worst moment to ask is just after a slot has begun.
    asked_s, main = rig.now_s, site.pico.flash.files()["main.py"]
    fahrenheit = (rig.folder / "sensors.py").read_text().replace("chip_c", "chip_f")
    site.request(sensors=fahrenheit.replace("return 27 - ", "return 80.6 - 1.8 * "))

    def changed():
        return [each for each in rig.readings("hedge") if each["sensor"] == "chip_f"]

    assert rig.run_until(changed, 300, every_s=5)[0]["value"] == pytest.approx(69.8, abs=1)
    print(f"The new value came after {rig.now_s - asked_s:.0f} s")
    on_trial = site.pico.probes.collections[-1].free_bytes
    assert site.await_end()["stage"] == "done"
    rig.run(120)
    files, collections = site.pico.flash.files(), site.pico.probes.collections
    assert files["main.py"] == main
    assert {name.split(".")[1] for name in files if name.startswith("update.")} == {
        "bundle",
        "state",
    }
    assert [start.cause for start in site.pico.probes.starts] == ["power", "software"]
    before = [each.free_bytes for each in collections if each.at_s < asked_s][-1]
    least = min(each.free_bytes for each in collections if each.at_s > asked_s)
    after = collections[-1].free_bytes
    print(f"Free heap: {before} before, {on_trial} on trial, {least} at least, {after} after")
    assert least > 50_000
    assert after > on_trial + 15_000  # It has unloaded the code, but MicroPython keeps the names.


def test_a_hang_a_crash_a_forgery_and_a_replay_each_leave_the_mote_as_it_was(rig):
    site = fast_site(rig)
    before = site.firmware()
    for request, reason in (
        ({"sensors": sensors("while True: pass")}, "it hung, and went back"),
        ({"modules": {DICE: "class Dice:\n def __init__(self, _): 1 / 0"}}, "ZeroDivisionError"),
        ({"sensors": sensors("return 1"), "forged_sensors": sensors("return 2")}, "not authentic"),
    ):
        state = site.update(**request)
        assert (state["stage"], reason in state["reason"]) == ("failed", True), state
        assert site.firmware() == before

    # There and back again, so that only its age speaks against the replay.
    assert site.update(sensors=sensors("return 5"))["stage"] == "done"
    assert site.update(sensors=before["my_sensors.py"].decode())["stage"] == "done"
    assert site.update(replay=3)["reason"] == "it has had a later update"
    site.await_reading(21)
    assert site.firmware() == before


@long
@pytest.mark.parametrize(
    ("wanted", "reason"),
    [
        ({"sensors": "while True: pass"}, "it hung"),
        ({"sensors": "import no_such_driver"}, "ImportError"),
        ({"modules": {"/sunmote/boards/pico.py": "1 / 0"}}, "ZeroDivisionError"),
        (
            {"modules": {"/sunmote/start.py": "def run_mote(_, r, c, *__):\n c.sleep_ms(10**8)"}},
            "it hung",
        ),
    ],
    ids=["loading hangs", "import fails", "entry point crashes", "sleeps for ever"],
)
def test_other_faults_take_the_mote_back_too(rig, wanted, reason):
    site = fast_site(rig)
    before = site.firmware()
    assert reason in site.update(**wanted)["reason"]
    assert site.firmware() == before
    site.await_reading(21)


@long
def test_a_mote_that_runs_from_source_is_sent_source(rig):
    site = Site(rig, is_compiled=False, frequency_mhz=869.525)
    modules = {DICE: DICE_SOURCE + "SIDES = 6\n"}
    assert site.update(sensors=sensors("return 5"), modules=modules)["stage"] == "done"
    assert site.firmware()[DICE[1:]].decode() == modules[DICE]
    site.await_reading(5)


@pytest.mark.parametrize("every", [12, pytest.param(1, marks=long)])
def test_power_cuts_throughout_leave_one_whole_firmware_that_runs(rig, every):
    site = fast_site(rig)
    pico, old = site.pico, site.firmware()
    site.request(sensors=sensors("return 5"), modules={DICE: DICE_SOURCE + "SIDES = 6\n"})
    pico.cut_power_in_write(2)  # As it takes note of the offer.
    rig.run_until(lambda: not pico.is_on, 10 * site.slot_s)
    pico.power_on()

    def has_bundle():
        files = pico.flash.files()
        return any(name.startswith("update.bundle") and files[name] for name in files)

    while not has_bundle():
        writes = pico.flash.writes
        rig.run_until(lambda: pico.flash.writes > writes, 40 * site.slot_s)  # noqa: B023
    pico.power_off()
    fetched = pico.flash.image
    rig.stop(site.gateway)

    def start_from(image):
        pico.power_off()
        pico.flash.image = image
        pico.power_on()

    def await_life():
        """It has loaded all its modules when it speaks to its modem."""
        seen = len(pico.probes.writes)
        rig.run_until(lambda: pico.probes.writes[seen:], 30)

    start_from(fetched)
    writes = pico.flash.writes
    rig.run_until(lambda: pico.flash.files().get("update.phase") == b"trial 1", 60, every_s=1)
    new, writes = site.firmware(), pico.flash.writes - writes
    assert new.keys() == old.keys()
    assert sum(new[path] != old[path] for path in old) == 3
    outcomes = set()
    for number in sorted({*range(1, writes, every), *range(writes - 6, writes, 1 + every // 4)}):
        start_from(fetched)
        pico.cut_power_in_write(number)
        rig.run_until(lambda: not pico.is_on, 60)
        pico.power_on()
        rig.run(3)  # Into the grace period, by which a switch has been completed.
        assert site.firmware() in (old, new)
        outcomes.add(site.firmware() == new)
        await_life()
        rig.run_until(lambda: site.firmware() == new, 30, every_s=2)
    print(f"The update takes {writes} writes")
    assert outcomes == {False, True}
    assert "Traceback" not in pico.probes.text

    guide.run_gateway(rig)
    site.await_reading(5)
