"""Debian's packages, from whichever mirror the computer is set to."""

from deploy.installer.commands import attempt, run
from deploy.installer.machine import Machine

# A Pi that has just booted may be busy with its own daily update.
_APT = "apt-get", "--quiet", "--yes", "-o", "DPkg::Lock::Timeout=300"


def is_installed(package: str) -> bool:
    return attempt("dpkg-query", "-W", "-f=${db:Status-Status}", package).stdout == "installed"


def is_offered(package: str) -> bool:
    return bool(attempt("apt-cache", "madison", package).stdout.strip())


def install(machine: Machine, *packages: str) -> None:
    missing = [package for package in packages if not is_installed(package)]
    if missing and machine.will(f"install {', '.join(missing)}"):
        attempt(*_APT, "update")  # One dead source must not stop it; a missing package will.
        keep_settings = "-o", "Dpkg::Options::=--force-confold"
        run(*_APT, *keep_settings, "install", "--no-install-recommends", *missing)
