"""Running other programs: never through a shell, and never with a secret as an argument."""

import os
import subprocess
from pathlib import Path

from deploy.installer.errors import InstallError

_LINES_SHOWN = 25


def attempt(*command: str | Path, stdin: str = "") -> subprocess.CompletedProcess[str]:
    environment = os.environ | {"DEBIAN_FRONTEND": "noninteractive", "LC_ALL": "C.UTF-8"}
    environment["PATH"] = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
    environment.pop("PYTHONPATH", None)  # It was set to find the installer.
    try:
        return subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=environment,
            cwd="/",
        )
    except FileNotFoundError:
        return subprocess.CompletedProcess(command, 127, "", f"{command[0]} is not installed")


def succeeds(*command: str | Path) -> bool:
    return attempt(*command).returncode == 0


def run(*command: str | Path, stdin: str = "") -> str:
    """Its output. If it fails, the error has its last words."""
    done = attempt(*command, stdin=stdin)
    if done.returncode:
        lines = (done.stdout + done.stderr).strip().splitlines()[-_LINES_SHOWN:]
        raise InstallError("\n    ".join([f"`{' '.join(map(str, command))}` failed:", *lines]))
    return done.stdout
