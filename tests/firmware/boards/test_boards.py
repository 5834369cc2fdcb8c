"""Runs each scenario of `bench/` in its own process, since it replaces `time` and `machine`."""

import os
import re
import subprocess
import sys
from pathlib import Path

import mpy_cross
import pytest

from tests.firmware.test_micropython import tool
from tests.samples import ROOT

BENCH = Path(__file__).parent / "bench"
FIRMWARE = ROOT / "node_firmware"


@pytest.mark.parametrize("interpreter", ["cpython", "micropython"])
@pytest.mark.parametrize(
    ("module", "test"),
    [
        (path.stem, name)
        for path in sorted(BENCH.glob("on_*.py"))
        for name in re.findall(r"^def (test_\w+)", path.read_text(), re.MULTILINE)
    ],
)
def test_on_the_bench(module, test, interpreter, tmp_path):
    command = [sys.executable, "-W", "error"] if interpreter == "cpython" else [tool(interpreter)]
    path = os.pathsep.join(map(str, (tmp_path, FIRMWARE, BENCH)))
    done = subprocess.run(
        [*command, BENCH / "run.py", module, test],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": path, "MICROPYPATH": path},
        capture_output=True,
        text=True,
    )
    assert (done.stdout, done.stderr) == ("passed\n", "")


def test_all_firmware_compiles(tmp_path):
    sources = sorted(FIRMWARE.rglob("*.py"))
    assert FIRMWARE / "sunmote/boards/pico.py" in sources
    for source in sources:
        assert mpy_cross.run("-o", tmp_path / "out.mpy", source).wait() == 0, source
