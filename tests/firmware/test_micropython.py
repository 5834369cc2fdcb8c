"""The core's tests once more, compiled, under a real MicroPython. The rig has the real heap."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import mpy_cross
import pytest

from tests.samples import ROOT

CORE_TESTS = Path(__file__).parent / "core"


def tool(name):
    path = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return path or pytest.fail(f"{name} is missing; on this machine, build it and put it on PATH")


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mpy")
    for root in ROOT / "node_firmware", CORE_TESTS:
        for source in root.rglob("*.py"):
            output = folder / source.relative_to(root).with_suffix(".mpy")
            output.parent.mkdir(parents=True, exist_ok=True)
            assert mpy_cross.run("-o", output, source).wait() == 0, source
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
def test_under_micropython(compiled, module, test):
    command = [tool("micropython"), "run.py", module, test]
    done = subprocess.run(command, cwd=compiled, capture_output=True, text=True)
    assert done.stdout == "passed\n", done.stdout + done.stderr
