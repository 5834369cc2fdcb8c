"""The core's tests once more, compiled, under a real MicroPython with a small heap."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.samples import ROOT

CORE_TESTS = Path(__file__).parent / "core"


def tool(name):
    path = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return path or pytest.fail(f"{name} is missing; on this machine, build it and put it on PATH")


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mpy")
    (folder / "sunmote").mkdir()
    sources = dict.fromkeys((ROOT / "node_firmware/sunmote").glob("*.py"), folder / "sunmote")
    sources |= dict.fromkeys(CORE_TESTS.glob("*.py"), folder)
    for source, target in sources.items():
        output = target / f"{source.stem}.mpy"
        # The firmware goes without line numbers and file names. The tests must keep their asserts.
        flags = ("-s", "test") if target == folder else ("-O3", "-s", "sunmote")
        subprocess.run([tool("mpy-cross"), *flags, "-o", output, source], check=True)
    shutil.copy(CORE_TESTS / "run.py", folder)
    return folder


@pytest.mark.parametrize(
    ("module", "test"),
    [
        (path.stem, name)
        for path in sorted(CORE_TESTS.glob("test_*.py"))
        for name in re.findall(r"^def (test_\w+)", path.read_text(), re.MULTILINE)
    ],
)
def test_in_a_small_heap(compiled, module, test):
    # Every table full, beside a sink and a crowd of children, is more than any one mote holds.
    heap = "128k" if module == "test_full_relay" else "96k"
    command = [tool("micropython"), "-X", f"heapsize={heap}", "run.py", module, test]
    done = subprocess.run(command, cwd=compiled, capture_output=True, text=True)
    assert done.stdout == "passed\n", done.stdout + done.stderr
