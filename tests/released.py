"""A release's own code, taken from git, and loaded beside today's."""

import importlib
import subprocess
import sys
from pathlib import Path
from types import ModuleType

from tests.board.rig.cache import cached
from tests.samples import ROOT

FIRST_RELEASE = "9b30e33"
_PACKAGES = ("sunmesh", "sunmote")


def checked_out(commit: str) -> Path:
    def unpack(folder: Path) -> None:
        command = ["git", "-C", ROOT, "archive", commit, "gateway", "node_firmware"]
        archive = subprocess.check_output(command)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)

    return cached(f"release-{commit}", unpack)


def modules_of(commit: str, *names: str) -> list[ModuleType]:
    """They keep hold of each other, and no later import finds them."""
    folder, path, today = checked_out(commit), sys.path[:], _unload()
    sys.path[:0] = str(folder / "gateway"), str(folder / "node_firmware")
    try:
        modules = [importlib.import_module(name) for name in names]
    finally:
        _unload()
        sys.path[:] = path
        sys.modules.update(today)
    assert all(folder in Path(module.__file__).parents for module in modules)
    return modules


def _unload() -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] in _PACKAGES]
    return {name: sys.modules.pop(name) for name in names}
