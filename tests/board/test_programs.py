"""Real programs in virtual time, and the sink's adapter as they see it."""

import json
import sys
from itertools import pairwise

import pytest

from tests.board.rig import guide
from tests.board.rig.program import Program
from tests.released import FIRST_RELEASE


def python(rig, code):
    rig.programs.append(program := Program(rig.world, (sys.executable, "-c", code), rig.folder, ()))
    assert rig.finish(program, within_s=10_000).returncode == 0, program.stderr
    return json.loads(program.stdout)


def test_every_kind_of_wait_takes_virtual_time_and_computing_takes_none(rig):
    code = """
import asyncio, queue, select, subprocess, sys, threading, time
def took(wait):
    began = time.monotonic()
    wait()
    return time.monotonic() - began
inbox = queue.SimpleQueue()
threading.Timer(1000, inbox.put, [None]).start()
print([
    took(inbox.get),
    took(lambda: time.sleep(200)),
    took(lambda: threading.Event().wait(300)),
    took(lambda: select.select([], [], [], 400)),
    took(lambda: asyncio.run(asyncio.sleep(500))),
    took(lambda: subprocess.run([sys.executable, "-c", "import time; time.sleep(600)"])),
    took(lambda: subprocess.run(["sleep", "0.2"])),
    took(lambda: sum(range(10**7))),
])"""
    assert python(rig, code) == pytest.approx([1000, 200, 300, 400, 500, 600, 0, 0], abs=1e-6)
    assert rig.now_s == pytest.approx(3000)


def answer_times_ms(rig, sink):
    """When it asked, and when the answer was whole."""
    code = f"""
import serial, time
port, times = serial.Serial("{sink.port}", 115200), []
for _ in range(40):
    time.sleep(0.037)
    asked = time.monotonic()
    port.write(b"AT\\r\\n")
    assert port.read(5) == b"+OK\\r\\n"
    times.append([1000 * asked, 1000 * time.monotonic()])
    time.sleep(len(times) / 1000)
print(times)"""
    return python(rig, code)


def test_a_sinks_modem_is_late_by_its_delay_each_way(rig):
    took_ms = [end - start for start, end in answer_times_ms(rig, rig.sink(delay_ms=9))]
    assert took_ms == pytest.approx(40 * [2 * 9 + 9 / 11.52], abs=1e-3)


def test_an_ftdi_adapter_hands_over_only_when_its_timer_expires(rig):
    times_ms = answer_times_ms(rig, rig.sink(ftdi=True))
    took_ms = [end - start for start, end in times_ms]
    assert min(took_ms) < 3 < 15 < max(took_ms) < 17
    periods = [(later[1] - earlier[1]) / 16 for earlier, later in pairwise(times_ms)]
    assert periods == pytest.approx([round(each) for each in periods], abs=0.01)


def test_a_second_command_talks_to_the_running_gateway(rig):
    guide.describe_site(rig, rig.sink(), slot_s=15)
    rig.sunmesh("node", "add", "site.toml", "hedge")
    gateway = guide.run_gateway(rig)
    rig.run(100)
    assert "hedge" in rig.sunmesh("status", "site.toml").stdout
    assert rig.stop(gateway).returncode == 0
    slots_s = [point["at_s"] for point in rig.points("gateway")]
    assert [later - earlier for earlier, later in pairwise(slots_s)] == pytest.approx(6 * [15])


def test_a_past_release_flashes_its_own_firmware(rig):
    sink, pico = rig.sink(), rig.pico("hedge")
    guide.describe_site(rig, sink)
    guide.add_mote(rig, pico, release=FIRST_RELEASE)
    assert {"settings.json", "sunmote/mote.py"} < pico.flash.files().keys()
    rig.run(10)
    # That release opens its UART before the first sleep has moved the clock.
    assert pico.probes.writes[-1].baud == pytest.approx(300_000, rel=0.01)
