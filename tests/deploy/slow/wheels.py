"""Downloading the pinned dependencies for another Python, with this computer's pip settings."""

import os
import subprocess
import sys
from pathlib import Path

from tests.samples import ROOT

CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "sunmesh-tests")
# Python and glibc.
SYSTEMS = {"bookworm": ("3.11", 36), "trixie": ("3.13", 41)}


def download(folder, *arguments):
    command = [sys.executable, "-m", "pip", "download", "-q", "-c", ROOT / "constraints.txt"]
    done = subprocess.run([*command, "-d", folder, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def download_wheels(folder, suite, processor, requirements):
    python, glibc = SYSTEMS[suite]
    platforms = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, glibc + 1))]
    target = [f"--platform={platform}_{processor}" for platform in platforms]
    download(folder, "--only-binary=:all:", f"--python-version={python}", *target, *requirements)
