"""The local Grafana: its package, and the files that give it the dashboards."""

import urllib.request
from http.client import HTTPException
from pathlib import Path

from deploy.installer import packages
from deploy.installer.errors import InstallError, UsageError
from deploy.installer.influxdb_accounts import READER
from deploy.installer.machine import File, Machine
from deploy.installer.places import CLONE
from deploy.installer.service import Server
from deploy.installer.vault import Vault

ADMIN_PASSWORD = "grafana-admin"

_APT = Path("/etc/apt")
_KEY = _APT / "keyrings/sunmesh-grafana.asc"
_SOURCE = _APT / "sources.list.d/sunmesh-grafana.list"

_UNIT = "grafana-server.service"
_SHIPPED = CLONE / "dashboards"
_DASHBOARDS = Path("/var/lib/grafana/dashboards/sunmesh")
_PROVISIONING = Path("/etc/grafana/provisioning")
_ENVIRONMENT = "grafana.env"


def is_the_owners(machine: Machine) -> bool:
    """Whether there is a Grafana that the installer has not put there."""
    server = Server(machine, _UNIT)
    return server.exists and not server.is_adopted


def refuse_if_missing(machine: Machine) -> None:
    if not Server(machine, _UNIT).exists:
        raise UsageError(f"--grafana existing: there is no {_UNIT}; choose local or none")


def can_be_had(machine: Machine, repository: str | None) -> bool:
    return bool(repository) or Server(machine, _UNIT).exists or packages.is_offered("grafana")


def set_up(vault: Vault, with_package: bool, repository: str | None) -> None:
    machine, server = vault.machine, Server(vault.machine, _UNIT)
    if with_package:
        server.adopt()
        if not server.exists:
            if repository:
                _add_repository(machine, repository.rstrip("/"))
            packages.install(machine, "grafana")
    else:
        server.disown()

    # Grafana's package sets these owners and modes whenever it is upgraded.
    boards = [
        File(_DASHBOARDS / path.name, path.read_bytes(), owner="grafana:grafana")
        for path in sorted(_SHIPPED.glob("json/*.json"))
    ]
    machine.fill(_DASHBOARDS, boards)  # It watches these, and needs no restart for them.
    for path in sorted(_SHIPPED.glob("provisioning/*/sunmesh.yaml")):
        place = _PROVISIONING / path.parent.name / path.name
        server.put(File(place, path.read_bytes(), 0o640, "root:grafana"))

    # Anyone can read a unit's Environment=, but not its EnvironmentFile=.
    secrets = vault.folder / _ENVIRONMENT
    server.put(File(secrets, environment(vault).encode(), 0o600))
    drop_in = (_SHIPPED / "systemd/sunmesh.conf").read_text() + f"EnvironmentFile={secrets}\n"
    server.put(File(server.drop_ins / "sunmesh.conf", drop_in.encode()))
    server.bring_up()


def retire(vault: Vault) -> None:
    """Its package and its database stay. Files that were put there by hand stay too."""
    server, secrets = Server(vault.machine, _UNIT), vault.folder / _ENVIRONMENT
    server.retire()
    if secrets.exists():
        provisioning = sorted(_PROVISIONING.glob("*/sunmesh.yaml"))
        for path in (*provisioning, _DASHBOARDS, server.drop_ins / "sunmesh.conf", secrets):
            server.remove(path)
        server.refresh()


def environment(vault: Vault) -> str:
    return (
        f"GF_SECURITY_ADMIN_PASSWORD={vault.password(ADMIN_PASSWORD)}\n"
        f"SUNMESH_INFLUXDB_USER={READER}\n"
        f"SUNMESH_INFLUXDB_PASSWORD={vault.password(f'influxdb-{READER}')}\n"
    )


def _add_repository(machine: Machine, repository: str) -> None:
    """apt refuses a source that is listed twice with different keys."""
    lists = (*_APT.glob("sources.list"), *_APT.glob("sources.list.d/*"))
    if any(repository in path.read_text(errors="replace") for path in lists):
        return
    if machine.will(f"fetch the signing key of {repository}"):
        machine.put(File(_KEY, _signing_key(repository)))
    machine.put(File(_SOURCE, f"deb [signed-by={_KEY}] {repository} stable main\n".encode()))


def _signing_key(repository: str) -> bytes:
    url, mend = f"{repository}/gpg-full.key", "try again, or go on with --grafana none"
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            key: bytes = response.read()
    except (OSError, HTTPException, ValueError) as error:
        raise InstallError(f"{url}: {error}; {mend}") from None
    if b"-----BEGIN PGP PUBLIC KEY BLOCK-----" not in key:
        raise InstallError(f"{url}: is no signing key; {mend}")
    return key
