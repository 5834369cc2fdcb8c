"""A copy of what the installer reads, so that tests may change it and fill its `private/`."""

import shutil
import tomllib

from tests.samples import ROOT

_LEFT_OUT = shutil.ignore_patterns("__pycache__", "private")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def copy_clone(target, folders=("deploy", "dashboards", "gateway", "node_firmware")):
    for name in folders:
        shutil.copytree(ROOT / name, target / name, ignore=_LEFT_OUT)
    for name in ("pyproject.toml", "constraints.txt", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, target)
    return target
