"""`sunmesh node flash` on the real chip, with its watchdog, its littlefs and its USB."""

import json
import shutil
from contextlib import closing
from types import SimpleNamespace

import pytest

from sunmesh.radio.key_file import read_keyring
from sunmote.update.staging import SWITCH_MARK
from tests.board.rig import guide
from tests.board.rig.bench import Rig
from tests.board.rig.i2c_chips import Ina219, Ina226, Max17048
from tests.board.rig.program import Program
from tests.released import FIRST_RELEASE
from tests.samples import ROOT, SUNMESH

long = pytest.mark.long
GRACE_S = 4
WATCHDOG_S = 8
SECTOR_BYTES = 4096


def flashing(pico, *options):
    return "node", "flash", "site.toml", "hedge", "--port", pico.port, "--json", *options


def flash(rig, pico, *options):
    return json.loads(rig.sunmesh(*flashing(pico, *options)).stdout)


def checks(result):
    return {check["check"]: (check["ok"], check["text"]) for check in result["checks"]}


def new_site(rig, **keys):
    sink = rig.sink()
    guide.describe_site(rig, sink, "rylr998", **keys)
    rig.sunmesh("node", "add", "site.toml", "hedge")
    return sink


def firmware(files):
    return {p: data for p, data in files.items() if not p.startswith(("sunmote.new/", "boots."))}


def is_key_known(rig, pico):
    identity = read_keyring(rig.folder / "state/keys.json").nodes["hedge"]
    key = json.loads(pico.flash.files()["settings.json"])["key"]
    return key in [each.key.hex() for each in (identity, *identity.pending)]


def first_command_s(rig, pico, within_s):
    """When the firmware next speaks to its modem."""
    seen = len(pico.probes.writes)
    return rig.run_until(lambda: pico.probes.writes[seen:], within_s)[0].at_s


def start_after_grace_s(rig, pico):
    """Just after a flashing. The grace period is a wait, and ends when the chip computes again."""
    rig.run(GRACE_S)
    while True:
        ended_s, busy_s = rig.now_s, pico.busy_s
        rig.run(0.005)
        if pico.busy_s - busy_s > 0.002:
            break
    assert GRACE_S < ended_s - pico.probes.starts[-1].at_s < GRACE_S + 0.5
    took_s = first_command_s(rig, pico, within_s=5) - ended_s
    print(f"From the end of the grace period to the first command: {took_s:.3f} s")
    return took_s


@pytest.fixture(scope="module")
def released(tmp_path_factory, micropython):
    """The flash and the gateway's state that the release leaves."""
    with closing(Rig(tmp_path_factory.mktemp("released"), micropython)) as rig:
        guide.describe_site(rig, rig.sink(), "rylr998", slot_s=15)
        pico = rig.pico("hedge")
        rig.sunmesh("node", "add", "site.toml", "hedge", release=FIRST_RELEASE)
        rig.sunmesh(*flashing(pico, "--sensors", "sensors.py"), release=FIRST_RELEASE)
        files = pico.flash.files()
        return SimpleNamespace(image=pico.flash.image, files=files, state=rig.folder / "state")


def released_mote(rig, released):
    shutil.copytree(released.state, rig.folder / "state")
    sink, pico = new_site(rig, slot_s=15), rig.pico("hedge", image=released.image)
    rig.join(sink, pico)
    return pico


def test_a_wired_board_is_checked_and_starts_compiled_within_a_second_of_its_grace(rig):
    new_site(rig)
    site_file = rig.folder / "site.toml"
    gauge = '[defaults]\ngauge = "max17048"\n'
    site_file.write_text(site_file.read_text().replace("[defaults]\n", gauge))
    pico = rig.pico("hedge", chips={0x40: Ina226(4.0, 0.05), 0x36: Max17048(3.9, 70)})
    result = flash(rig, pico, "--sensors", "sensors.py")
    found = checks(result)
    assert float(found.pop("sensor chip_c")[1]) == pytest.approx(pico.temperature_c, abs=0.5)
    assert found == {
        "modem": (True, "the rylr998 answers, and is set up"),
        "harvest": (True, "the ina226 reads 4000 mV and 50.0 mA"),
        "gauge": (True, "the max17048 reads 3900 mV and 70% of charge"),
        "battery": (True, "3900 mV; start_mv is 3300"),
    }
    files = pico.flash.files()
    assert (result["compiled"], "sunmote/mote.mpy" in files) == (True, True)
    assert (rig.air.sent, "boots.0" in files) == ([], False)

    assert start_after_grace_s(rig, pico) < 1


def test_an_unwired_board_gets_source_without_mpy_cross_and_is_told_its_wires(rig):
    new_site(rig)
    pico = rig.pico("hedge", modem=None, chips={0x44: Ina219()})
    (rig.folder / "mpy_cross.py").write_text("raise ImportError")
    paths = rig.folder, ROOT / "gateway", ROOT / "node_firmware"
    rig.programs.append(done := Program(rig.world, (SUNMESH, *flashing(pico)), rig.folder, paths))
    assert rig.finish(done).returncode == 0
    assert "Flashing source, which is slower to start: mpy-cross is not installed" in done.stderr
    found = checks(json.loads(done.stdout))
    assert (found["modem"][0], found["harvest"][0]) == (False, False)
    assert "GP0 (pin 1) to its RXD" in found["modem"][1]
    assert "I2C works and has 0x44" in found["harvest"][1]
    assert "sunmote/mote.py" in pico.flash.files()
    assert first_command_s(rig, pico, within_s=GRACE_S + WATCHDOG_S)


def test_a_released_mote_is_flashed_while_its_watchdog_runs_and_reports_a_power_on(rig, released):
    pico = released_mote(rig, released)
    first_command_s(rig, pico, within_s=GRACE_S + WATCHDOG_S)
    rig.run(5)
    assert flash(rig, pico)["flashes"] == 2
    files = pico.flash.files()
    assert {path for path in files if path.endswith(".py")} == {"main.py", "my_sensors.py"}
    assert files["my_sensors.py"] == released.files["my_sensors.py"]
    assert start_after_grace_s(rig, pico) < 1

    guide.run_gateway(rig)
    report = rig.run_until(lambda: rig.points("telemetry"), within_s=300, every_s=15)[0]
    assert report["reset_cause"] == "power-on"
    assert [start.cause for start in pico.probes.starts] == ["power", "software"]


def test_a_mote_whose_usb_has_dropped_off_is_waited_for_and_one_left_alone_goes_back_to_work(
    rig, released
):
    pico = released_mote(rig, released)
    keys = (rig.folder / "state/keys.json").read_bytes()
    pico.usb.unplug()
    (link := rig.folder / "by-id").symlink_to(pico.port)
    command = rig.start("node", "flash", "site.toml", "hedge", "--port", link)
    rig.run(3)
    assert "Reset the board now" in command.stderr
    pico.usb.plug()
    pico.power_on()
    rig.run_until(lambda: pico.flash.writes > 40, within_s=10)
    command.kill()

    first_command_s(rig, pico, within_s=2 * WATCHDOG_S + GRACE_S + 1)
    assert pico.probes.starts[-1].cause == "watchdog"
    assert firmware(pico.flash.files()) == firmware(released.files)
    assert (rig.folder / "state/keys.json").read_bytes() == keys


@long
def test_a_sensor_that_hangs_is_a_warning_and_a_file_that_hangs_is_refused(rig):
    new_site(rig)
    pico, path = rig.pico("hedge"), rig.folder / "hangs.py"
    hang = "def wait():\n    while True:\n        time.sleep(1)\n"
    path.write_text(f"import time\nfrom sunmote.sensors import sensor\n@sensor()\n{hang}")
    is_ok, text = checks(flash(rig, pico, "--sensors", path))["sensor wait"]
    assert (is_ok, "still ran at line 6" in text) == (False, True), text

    before = pico.flash.files()
    path.write_text(f"import time\n{hang}wait()\n")
    rig.run(1)
    rig.await_port(pico)
    done = rig.sunmesh(*flashing(pico, "--sensors", path), check=False)
    assert (done.returncode, done.stdout) == (1, "")
    assert "would never start: its sensor file still ran at line 4" in done.stderr
    assert pico.flash.files() == before
    assert "watchdog" not in [start.cause for start in pico.probes.starts]


@long
def test_after_a_power_cut_in_the_switch_the_next_flashing_completes(rig, released):
    pico = released_mote(rig, released)
    command = rig.start(*flashing(pico))
    rig.run_until(lambda: b'"pending": [\n' in (rig.folder / "state/keys.json").read_bytes(), 60)
    pico.cut_power_in_write(30)
    assert rig.finish(command).returncode == 1
    assert "completes it when it next starts" in command.stderr
    assert pico.flash.files()["main.py"].startswith(SWITCH_MARK.encode())
    assert is_key_known(rig, pico)

    pico.power_on()
    rig.await_port(pico)
    assert flash(rig, pico)["flashes"] == 3
    assert firmware(files := pico.flash.files()) == files
    assert is_key_known(rig, pico)
    assert first_command_s(rig, pico, within_s=GRACE_S + 2)


class Recording:
    """One flashing, write by write, from which the flash after any power cut can be made."""

    def __init__(self, rig, pico):
        self._first = self._latest = pico.flash.image
        self._writes, self.keys = [], []

        def about_to_write(_duration_s):
            self._note(pico.flash.image)
            self.keys.append((rig.folder / "state/keys.json").read_bytes())

        pico.flash.on_write = about_to_write
        flash(rig, pico)
        self._note(pico.flash.image)
        del self._writes[0]  # Nothing had changed before the first.
        pico.flash.on_write = lambda _duration_s: None

    def _note(self, image):
        sectors = (slice(at, at + SECTOR_BYTES) for at in range(0, len(image), SECTOR_BYTES))
        sector = next((s for s in sectors if image[s] != self._latest[s]), slice(0, 0))
        changed = [at for at in range(sector.start, sector.stop) if image[at] != self._latest[at]]
        self._writes.append([(at, image[at]) for at in changed])
        self._latest = image

    def cuts(self, every):
        """The flash half way through a write, and the gateway's keys at that moment."""
        image = bytearray(self._first)
        for number, (write, keys) in enumerate(zip(self._writes, self.keys, strict=True)):
            is_at_the_commit = keys not in (self.keys[0], self.keys[-1])
            for step, (at, byte) in enumerate(write):
                if step == len(write) // 2 and (number % every == 0 or is_at_the_commit):
                    yield bytes(image), keys
                image[at] = byte
        assert image == self._latest


@pytest.mark.parametrize(("every", "start_every"), [(10, 6), pytest.param(1, 1, marks=long)])
def test_a_power_cut_in_any_write_leaves_the_release_or_the_new_firmware(
    rig, released, every, start_every
):
    """What is not switching has its firmware in place, so few of those are started."""
    pico = released_mote(rig, released)
    recording = Recording(rig, pico)
    old, new = firmware(released.files), firmware(pico.flash.files())
    outcomes, switching = [], 0
    pico.usb.unplug()
    for image, keys in recording.cuts(every):
        pico.power_off()
        pico.flash.image = image
        (rig.folder / "state/keys.json").write_bytes(keys)
        if pico.flash.files()["main.py"].startswith(SWITCH_MARK.encode()):
            switching += 1
            if (switching - 1) % start_every:
                continue
            pico.power_on()
            pico.cut_power_in_write(1 + switching % 5)  # And once more, as it goes on alone.
            rig.run_until(lambda: not pico.is_on or pico.probes.starts[-1].cause == "software", 9)
            pico.flash.on_write = lambda _duration_s: None
            pico.power_on()
            first_command_s(rig, pico, within_s=20)
            assert firmware(pico.flash.files()) == new
        elif every == 1 and len(outcomes) % 10 == 0:
            pico.power_on()
            first_command_s(rig, pico, within_s=20)
        found = firmware(pico.flash.files())
        assert found in (old, new)
        assert is_key_known(rig, pico)
        outcomes.append(found == new)
    print(f"{len(outcomes)} cuts of {len(recording.keys)} writes; {switching} in the switch")
    assert outcomes == sorted(outcomes)
    assert min(outcomes.count(False), outcomes.count(True)) >= 2
