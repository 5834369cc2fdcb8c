"""A release: one state of the source, in a virtual environment of its own."""

import hashlib
import json
import math
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from deploy.installer.commands import attempt, run, succeeds
from deploy.installer.errors import InstallError
from deploy.installer.machine import Machine
from deploy.installer.places import CURRENT, RELEASES, USER

# systemd-python compiles, and the units' ExecReload needs procps.
PACKAGES = (
    "ca-certificates",
    "gcc",
    "libc6-dev",
    "libsystemd-dev",
    "pkg-config",
    "procps",
    "python3-dev",
    "python3-venv",
)

_SOURCES = "pyproject.toml", "constraints.txt", "gateway/sunmesh/**/*", "node_firmware/sunmote/**/*"
_ROOM_MB = 1500

# With one joule, this mote sends ln(1 + gain) units of data, which are worth ln(1 + data).
_TRIAL_SITE = """
name = "trial"
links = [["gw", "a"]]
rate.gain = 10
nodes = { gw = { mains = true, sink = true }, a = {} }
"""
_TRIAL_UTILITY = math.log1p(math.log1p(10))


@dataclass(frozen=True)
class Release:
    folder: Path

    @property
    def python(self) -> Path:
        return self.folder / "bin/python"

    @property
    def is_built(self) -> bool:
        return (self.folder / "checked").exists()

    @property
    def runs(self) -> bool:
        """One does not after an upgrade of the system has replaced its Python."""
        return succeeds(self.folder / "bin/sunmesh", "--version")

    def command(self, *arguments: str | Path) -> tuple[str | Path, ...]:
        """`sunmesh …` as the service's user."""
        become = "setpriv", "--reuid", USER, "--regid", USER, "--init-groups"
        return *become, self.folder / "bin/sunmesh", *arguments

    def build(self, machine: Machine, clone: Path) -> None:
        if self.is_built or not machine.will(f"build and check {self.folder} (some minutes)"):
            return
        shutil.rmtree(self.folder, ignore_errors=True)  # What an interrupted run has left.
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        if (free_mb := shutil.disk_usage(self.folder.parent).free // 10**6) < _ROOM_MB:
            raise InstallError(f"{self.folder.parent}: has {free_mb} MB free; it takes {_ROOM_MB}")
        try:
            run(sys.executable, "-m", "venv", self.folder)
            # If a wheel is missing, say so now rather than after an hour of compiling.
            wheels = "--only-binary=:all:", "--no-binary=systemd-python"
            pins = "--constraint", clone / "constraints.txt"
            run(self.python, "-m", "pip", "install", "-q", *wheels, *pins, f"{clone}[systemd]")
            self.check()
        except InstallError as error:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise InstallError(f"{error}\nThe new release was not put to use.") from None
        os.sync()  # The mark must not reach the card before the files do.
        (self.folder / "checked").touch()

    def check(self) -> None:
        """The gateway would bear a broken solver, and send worse plans for a year."""
        run(self.python, "-Ic", "import systemd.daemon, systemd.journal, sunmesh.daemon.gateway")
        with tempfile.TemporaryDirectory() as folder:
            (site := Path(folder, "site.toml")).write_text(_TRIAL_SITE)
            (budgets := Path(folder, "budgets.json")).write_text('{"a": 1}')
            options = "--budgets", budgets, "--solver", "cvxpy", "--json"
            done = attempt(self.folder / "bin/sunmesh", "plan", site, *options)
        plan = {} if done.returncode else json.loads(done.stdout)
        if plan.get("router") != "cvxpy":
            raise InstallError(f"cvxpy does not solve here. {done.stderr.strip()}")
        if not math.isclose(plan["utility"], _TRIAL_UTILITY, rel_tol=1e-3):
            raise InstallError(f"cvxpy finds {plan['utility']} here, not {_TRIAL_UTILITY}")


def release_of(clone: Path) -> Release:
    """Named for its content and its Python, so that it is built again just when either changes."""
    digest = hashlib.sha256()
    for path in sorted(path for pattern in _SOURCES for path in clone.glob(pattern)):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(bytes(path.relative_to(clone)))
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return Release(RELEASES / f"{digest.hexdigest()[:12]}-python3.{sys.version_info.minor}")


def current_release() -> Release | None:
    return Release(CURRENT.resolve()) if CURRENT.exists() else None
