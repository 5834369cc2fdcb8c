"""`sunmesh node flash`, against the board of `raw_repl.py`. tests/board has it on the real chip."""

import fcntl
import io
import json
import os
import shlex
import shutil
import subprocess
import sys
import threading
import tty
import urllib.error
import urllib.request
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path

import mpy_cross
import pytest

from sunmesh.cli import node
from sunmesh.errors import InputError, SunmeshError
from sunmesh.radio.flashing import console, image, installation
from sunmesh.radio.key_file import read_keyring
from sunmote.settings import Settings
from tests.firmware.test_micropython import tool
from tests.samples import ROOT, sunmesh, sunmesh_json

BENCH = ROOT / "tests/firmware/boards/bench"
RYLR = 'modem = "rylr998"\nregion = "eu868"'
XBEE = 'modem = "xbee3"\nregion = "ism2400"\nxbee_firmware = "802.15.4"'
XIAO = 'modem = "sx1262"\nregion = "eu868"\nboard = "esp32-s3"'
HARVEST = {"0x40": ["Ina226", 4000, 1250]}
SENSOR = "from sunmote.sensors import sensor\n@sensor(decimals=1)\ndef soil():\n    return 0.26\n"


class Desk:
    """A site with the mote `a`, and a board whose flash is a folder."""

    def __init__(self, folder):
        self.folder, self.site_file, self.root = folder, folder / "site.toml", folder / "flash"
        self.root.mkdir(exist_ok=True)

    def describe(self, radio=RYLR, mote=""):
        nodes = f"gw = {{ mains = true, sink = true }}\na = {{ {mote} }}"
        tables = f"[radio]\n{radio}\n[defaults]\ncapacity_j = 9000\n[nodes]\n{nodes}\n"
        self.site_file.write_text(f'name = "roof"\n{tables}')
        with redirect_stdout(io.StringIO()):
            node.add(self.site_file, "a")

    def _start(self, job, options, **streams):
        options = json.dumps({"flash": str(self.root)} | options)
        path = os.pathsep.join(map(str, (Path(__file__).parent, BENCH, ROOT / "node_firmware")))
        command = [tool("micropython"), BENCH / "run.py", "raw_repl", job]
        environment = os.environ | {"MICROPYPATH": path, "OPTIONS": options}
        return subprocess.Popen(command, env=environment, **streams)

    @contextmanager
    def plugged_in(self, **options):
        inner, outer = os.openpty()
        tty.setraw(outer)
        streams = {"stdin": inner, "stdout": inner, "stderr": subprocess.PIPE}
        with self._start("serve", options, **streams) as self.board:
            os.close(inner)  # So the port goes when the board does.
            try:
                yield os.ttyname(outer)
            finally:
                self.board.kill()
                os.close(outer)
                print(self.board.stderr.read().decode())  # Why it ended, if it did so by itself.

    def flash_on(self, port, name="a", sensors=None):
        if sensors is not None:
            (self.folder / "mine.py").write_text(sensors)
        with redirect_stdout(io.StringIO()) as printed:
            path = None if sensors is None else self.folder / "mine.py"
            node.flash(self.site_file, name, port, path, as_json=True)
        return json.loads(printed.getvalue())

    def flash(self, name="a", sensors=None, **options):
        with self.plugged_in(**options) as port:
            result = self.flash_on(port, name, sensors)
            self.at_reset = json.loads(self.board.stderr.readline())
        return result

    def checks(self, **options):
        return {c["check"]: (c["ok"], c["text"]) for c in self.flash(**options)["checks"]}

    def boot(self):
        with self._start("boot", {"modem": "Rylr"}, stdout=subprocess.PIPE) as board:
            assert board.stdout.read() == b"passed\n"

    def files(self):
        found = (path for path in self.root.rglob("*") if path.is_file())
        return {str(path.relative_to(self.root)): path.read_bytes() for path in found}

    def firmware(self):
        return {p: data for p, data in self.files().items() if not p.startswith("sunmote.new/")}

    def keys(self):
        return (self.folder / "state/keys.json").read_bytes()

    def identity(self, name="a"):
        return read_keyring(self.folder / "state/keys.json").nodes[name]

    def is_key_known(self):
        key = Settings(json.loads((self.root / "settings.json").read_text())).key
        identity = self.identity()
        return key in [each.key for each in (identity, *identity.pending)]


@pytest.fixture
def desk(tmp_path):
    (tmp_path / "desk").mkdir()
    made = Desk(tmp_path / "desk")
    made.describe()
    return made


@pytest.fixture(autouse=True)
def package_index(monkeypatch):
    """In place of micropython-lib's, and of the network altogether."""

    def urlopen(url):
        if "/package/py/" not in url:
            return io.BytesIO(b"DRIVER = 1\n")
        module = "sx126x" if "lora-sx126x" in url else "sync_modem"
        hashes = [["lora/__init__.py", "aa00"], [f"lora/{module}.py", "bb00"]]
        return io.BytesIO(json.dumps({"hashes": hashes}).encode())

    monkeypatch.setattr(urllib.request, "urlopen", urlopen)


@pytest.fixture(scope="module", autouse=True)
def each_compiler_compiles_the_same_sources_once():
    """Compiling takes longer than flashing."""
    compile_all = image._compile
    once = cache(lambda sources, _compiler: compile_all(dict(sources)))

    def remembered(sources):
        compiler = sys.modules["mpy_cross"] and mpy_cross.mpy_cross
        return once(tuple(sources.items()), compiler)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(image, "_compile", remembered)
        yield


def test_flashing_copies_compiled_firmware_settings_and_sensors(desk):
    (desk.root / "boots.0").write_bytes(b"kept")
    (desk.folder / "mine.py").write_text(sensors := "# 'mine' \\ é\x04\nprint('\\x04noise')\n")
    added = desk.identity()
    with desk.plugged_in(modem="Rylr", chips=HARVEST) as port:
        (desk.folder / "board").symlink_to(port)
        options = ("--port", "board", "--sensors", "mine.py", "--json")
        done = sunmesh("node", "flash", "site.toml", "a", *options, cwd=desk.folder)
    result, files = json.loads(done.stdout), desk.files()
    assert [(c["check"], c["ok"]) for c in result.pop("checks")] == [
        ("modem", True),
        ("harvest", True),
        ("battery", True),
    ]
    assert result == {"id": "a", "board": "pico", "flashes": 1, "compiled": True}

    settings = Settings(json.loads(files["settings.json"]))
    network_key = read_keyring(desk.folder / "state/keys.json").network_key
    assert (settings.address, settings.network_key) == (added.address, network_key)
    assert settings.key == desk.identity().key != added.key
    assert desk.identity().pending == ()
    assert settings.key.hex() not in done.stdout + done.stderr
    assert b"pico.main()" in files["main.py"]
    assert (files["my_sensors.py"].decode(), files["boots.0"]) == (sensors, b"kept")
    names = {"main.py", "settings.json", "my_sensors.py", "boots.0", "sunmote"}
    assert {path.name for path in desk.root.iterdir()} == names
    for name in ("mote", "boards/pico", "modems/rylr", "drivers/ina"):
        assert files[f"sunmote/{name}.mpy"].startswith(b"M\x06")


@pytest.mark.parametrize(
    ("radio", "name", "needed", "left_off"),
    [
        (RYLR, "a", "modems/rylr_lines mote", "modems/xbee leaf boards/xiao gateway_payloads"),
        (XBEE, "a", "modems/xbee_frames mote", "modems/rylr leaf interfaces"),
        (XBEE.replace("802.15.4", "zigbee"), "a", "modems/xbee leaf", "mote relay"),
        (XIAO, "a", "drivers/sx1262 mote", "boards/pico modems/rylr boards/usb_modem"),
        (XIAO, "gw", "drivers/sx1262 modems/slip", "mote drivers/power boards/esp32_s3"),
    ],
)
def test_a_board_gets_what_it_needs_and_no_more(desk, radio, name, needed, left_off):
    desk.describe(radio)
    desk.flash(name)
    names = {path.removeprefix("sunmote/").removesuffix(".mpy") for path in desk.files()}
    assert names & {*needed.split(), *left_off.split()} == set(needed.split())
    assert ("lib/lora/sx126x" in names) == (radio == XIAO)


def compiler_is_missing(monkeypatch, _folder):
    monkeypatch.setitem(sys.modules, "mpy_cross", None)


def compiler_that(script):
    def replace(monkeypatch, folder):
        (folder / "mpy-cross").write_text(script)
        monkeypatch.setattr(mpy_cross, "mpy_cross", str(folder / "mpy-cross"))

    return replace


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (compiler_is_missing, "mpy-cross is not installed"),
        (compiler_that("for another machine"), "mpy-cross does not run: Exec format error"),
        (compiler_that("#!/bin/sh\necho Bus error; exit 1"), "__init__.py: Bus error"),
        (compiler_that("#!/bin/sh\nprintf 'M\\007' > $4"), "7, and the board loads version 6"),
    ],
)
def test_source_is_the_fallback_and_never_stays_to_shadow_compiled_files(
    desk, monkeypatch, capsys, spoil, reason
):
    with monkeypatch.context() as patch:
        spoil(patch, desk.folder)
        assert desk.flash(sensors=SENSOR)["compiled"] is False
    assert reason in capsys.readouterr().err
    for name in ("mote.py", "boards/pico.py", "modems/rylr.py", "drivers/ina.py"):
        source = ROOT / "node_firmware/sunmote" / name
        assert desk.files()[f"sunmote/{name}"] == source.read_bytes()

    assert desk.checks()["sensor soil"] == (True, "0.3")
    assert {path for path in desk.files() if path.endswith(".py")} == {"main.py", "my_sensors.py"}


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_a_cut_at_any_write_leaves_the_old_firmware_or_the_new_and_a_known_key(
    desk, tmp_path, monkeypatch
):
    desk.describe(XIAO)
    (desk.root / "lib").mkdir()
    (desk.root / "lib/owners.py").write_text("# stays")
    (desk.root / "boots.1").write_text("kept")
    with monkeypatch.context() as patch:
        compiler_is_missing(patch, None)
        desk.flash(sensors="# old")
    old, cuts = desk.firmware(), tmp_path / "cuts"
    cuts.mkdir()
    copy = f"cp -r {shlex.quote(str(desk.folder))} {shlex.quote(str(cuts))}/$N"
    desk.flash(sensors="# new", at_each_write=copy)
    new, outcomes = desk.files(), []
    assert (new["lib/owners.py"], new["boots.1"]) == (b"# stays", b"kept")

    for number, folder in enumerate(sorted(cuts.iterdir())):
        cut = Desk(folder)
        if number % 7 == 3:  # The next flashing comes before any start, and does not get far.
            with pytest.raises(SunmeshError, match="KB free"):
                cut.flash(sensors="# new", free_blocks=0)
        elif number % 40 == 0:
            again = Desk(shutil.copytree(folder, tmp_path / f"again-{number}"))
            again.flash(sensors="# new")
            assert again.files() | {"settings.json": b""} == new | {"settings.json": b""}
            assert again.identity().pending == ()
        cut.boot()
        firmware = cut.firmware()
        assert firmware in (old, new), folder
        assert cut.is_key_known(), folder
        outcomes.append(firmware == new)
        shutil.rmtree(folder)
    assert outcomes == sorted(outcomes)
    assert min(outcomes.count(False), outcomes.count(True)) > 50


def test_the_key_is_known_after_two_flashings_that_are_cut_at_the_commit(desk):
    desk.flash()
    first = desk.identity()
    for moment in ("after the commit", "before the commit"):
        with pytest.raises(SunmeshError, match="the gateway will take either key"):
            desk.flash(dies=moment)
    desk.boot()
    assert (desk.identity().key, len(desk.identity().pending)) == (first.key, 2)
    key = Settings(json.loads(desk.files()["settings.json"])).key
    assert key == desk.identity().pending[0].key


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"free_blocks": 20}, r"needs \d+ KB beside the old, and the board has 80 KB free"),
        ({"platform": "esp32"}, "this is an ESP32, but radio.board and radio.modem are for a Pico"),
        ({"garbles": "mote.mpy"}, "/sunmote/mote.mpy did not read back"),
        ({"sensors": "import sys\nsys.exit()"}, "would never start.* at line 2 with SystemExit"),
    ],
)
def test_a_failure_before_the_commit_changes_neither_board_nor_keys(desk, options, complaint):
    desk.flash()
    before = desk.files(), desk.keys()
    with pytest.raises(SunmeshError, match=complaint):
        desk.flash(**options)
    assert (desk.files(), desk.keys()) == before


def test_firmware_that_does_not_start_is_shown_with_its_line_and_the_old_stays(desk, monkeypatch):
    desk.flash()
    before, real = (desk.files(), desk.keys()), image.firmware_source
    broken = b"class Mote:\n    def __init__(self, *_):\n        1 // 0\n"
    monkeypatch.setattr(
        image, "firmware_source", lambda path: broken if path == "/sunmote/mote.py" else real(path)
    )
    with pytest.raises(SunmeshError, match=r'(?s)does not start.*"sunmote/mote.py", line 3'):
        desk.flash()
    assert (desk.files(), desk.keys()) == before


def test_a_driver_that_cannot_be_downloaded_leaves_the_board_alone(desk, monkeypatch):
    def urlopen(_url):
        raise urllib.error.URLError("no route")

    desk.describe(XIAO)
    monkeypatch.setattr(urllib.request, "urlopen", urlopen)
    with pytest.raises(SunmeshError, match="lora driver cannot be downloaded: no route"):
        desk.flash()
    assert not desk.files()


def test_a_mote_that_is_added_while_another_is_being_flashed_keeps_its_key(desk, monkeypatch):
    def add_another(*_):
        sunmesh_json("node", "add", desk.site_file, "b")
        return []

    monkeypatch.setattr(installation, "try_out", add_another)
    desk.flash()
    assert [desk.identity(name).flashes for name in ("gw", "a", "b")] == [0, 1, 0]


@pytest.mark.parametrize(
    ("radio", "name", "modem", "wire"),
    [
        (RYLR, "a", "Rylr", "GP0 (pin 1) to its RXD"),
        (XBEE, "a", "XBee", "GP3 (pin 5) to SLEEP_RQ"),
        (XIAO, "a", "Modem", "board-to-board connector"),
        (XIAO, "gw", "Modem", "board-to-board connector"),
    ],
)
def test_the_modem_is_asked_without_a_frame_a_boot_number_or_sleep(desk, radio, name, modem, wire):
    desk.describe(radio)
    is_ok, text = desk.checks(name=name)["modem"]
    assert (is_ok, wire in text) == (False, True), text
    assert desk.checks(name=name, modem=modem, chips=HARVEST)["modem"][0]
    assert desk.at_reset["sent"] == 0
    assert desk.at_reset["slept_ms"] <= (0 if radio == XIAO else 2)  # A XIAO's USB would drop.
    assert "boots.0" not in desk.files()


def test_a_modem_that_answers_wrongly_is_no_matter_of_wires(desk):
    desk.describe(XBEE.replace("802.15.4", "digimesh"))
    text = "the XBee runs 802.15.4 firmware, not digimesh; check the module against [radio]"
    assert desk.checks(modem="XBee")["modem"] == (False, text)


@pytest.mark.parametrize(
    ("gauge", "chips", "check", "is_ok", "words"),
    [
        ("voltage", HARVEST, "harvest", True, "ina226 reads 4000 mV and 12.5 mA"),
        ("voltage", {}, "harvest", False, "nothing else answers on I2C; check SDA to GP4 (pin 6)"),
        ("voltage", {"0x44": ["Ina226", 1, 1]}, "harvest", False, "0x44; if one of those is it"),
        ("ina219", HARVEST, "gauge", False, "I2C works and has 0x40; check this chip's own wires"),
        ("ina219", HARVEST | {"0x44": ["Ina219", 1, 1]}, "gauge", False, "bridge A0"),
        ("ina219", {"0x41": ["Ina219", 3700, -2000]}, "gauge", True, "3700 mV and -20.0 mA"),
        ("max17048", {"0x36": ["Max17048", 3800, 60]}, "gauge", True, "3800 mV and 60% of charge"),
        ("max17048", {"0x36": ["Max17048", 3200, 5]}, "battery", False, "3200 mV, so the mote"),
    ],
)
def test_power_chips_are_read_or_their_wire_is_named(desk, gauge, chips, check, is_ok, words):
    desk.describe(mote=f'gauge = "{gauge}"')
    found_ok, text = desk.checks(chips=chips)[check]
    assert (found_ok, words in text) == (is_ok, True), text


@pytest.mark.parametrize("wire", ["SDA", "SCL"])
def test_a_bus_that_is_held_low_is_told_from_an_empty_one(desk, wire):
    assert "the I2C bus is held low" in desk.checks(held_low=wire)["harvest"][1]


def test_a_mote_without_a_harvest_sensor_is_not_warned_of_one(desk):
    desk.describe(mote='harvest_sensor = "none", capacity_j = 8000, gauge = "ina226"')
    checks = desk.checks()
    assert "harvest" not in checks
    assert "nothing else answers on I2C" in checks["gauge"][1]


def test_a_xiao_s_own_pins_are_named(desk):
    desk.describe(XIAO)
    checks = desk.checks(battery_mv=0)
    assert "SDA to D4" in checks["harvest"][1]
    assert "start_mv, 3300; charge it, or check the divider" in checks["battery"][1]


def test_each_sensor_is_read_and_mistakes_are_warnings_with_their_line(desk):
    bodies = {
        "unwired": "raise OSError(5)",
        "empty": "return None",
        "wordy": "return 'dry'",
        "endless": "return float('nan')",
        "huge": "return 1e6",
    }
    more = "".join(f"@sensor()\ndef {name}():\n    {body}\n" for name, body in bodies.items())
    (desk.folder / "mine.py").write_text(SENSOR + more + "import dht\n")
    with desk.plugged_in() as port:
        options = ("--port", port, "--sensors", desk.folder / "mine.py")
        done = sunmesh("node", "flash", desk.site_file, "a", *options)
    assert done.returncode == 0
    for line in (
        "ok sensor soil 0.3",
        "WARN sensor file fails at line 20 with ImportError: no module named 'dht'",
        "WARN sensor unwired fails at line 7 with OSError: [Errno 5] EIO; if it is on I2C, check",
        "WARN sensor empty returns None",
        "WARN sensor wordy gives no number",
        "WARN sensor endless gives no number",
        "WARN sensor huge is too large",
        "a is flashed, and has restarted.",
    ):
        assert line in " ".join(done.stdout.split())


def test_sensors_that_are_too_slow_for_the_timetable_are_told(desk):
    slow = SENSOR.replace("return", "__import__('time').sleep_ms(750); return")
    assert "took 750 ms" in desk.checks(sensors=slow)["sensor file"][1]


def test_a_board_that_sleeps_is_waited_for(desk, capsys):
    assert desk.flash(deaf_for_bytes=20)["flashes"] == 1
    assert "does not answer. Reset the board now" in capsys.readouterr().err


@pytest.mark.slow
def test_a_port_that_has_dropped_off_is_waited_for(desk, capsys):
    (link := desk.folder / "link").symlink_to(target := desk.folder / "device")
    with desk.plugged_in() as port:
        (returning := threading.Timer(4, target.symlink_to, [port])).start()
        assert desk.flash_on(str(link))["flashes"] == 1
        returning.join()
    assert "is not there. Reset the board now" in capsys.readouterr().err


def test_waiting_ends_with_the_cause(desk, monkeypatch):
    monkeypatch.setattr(console, "WAIT_FOR_RESET_S", 0.5)
    with pytest.raises(SunmeshError, match="no answer; check that this is the board's port"):
        desk.flash(deaf_for_bytes=1000)
    (link := desk.folder / "link").symlink_to("nowhere")
    with pytest.raises(InputError, match="--port: there is no"):
        desk.flash_on(str(link))


def test_a_port_that_is_taken_or_is_none_fails_at_once_and_leaves_the_mote_its_key(desk):
    before = desk.keys()
    with desk.plugged_in() as port, open(os.open(port, os.O_RDONLY | os.O_NOCTTY)) as holder:  # noqa: PTH123
        fcntl.flock(holder, fcntl.LOCK_EX)
        for path, complaint in (
            (port, "another program has the port"),
            (desk.site_file, "is not a serial port"),
            (os.devnull, "is not a serial port"),
        ):
            done = sunmesh("node", "flash", desk.site_file, "a", "--port", path)
            assert (done.returncode, complaint in done.stderr) == (1, True), done.stderr
            assert "Reset the board" not in done.stderr
    assert desk.keys() == before
