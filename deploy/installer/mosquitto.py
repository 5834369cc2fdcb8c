"""The local broker."""

import re
from pathlib import Path

from deploy.installer import packages
from deploy.installer.certificates import without_key
from deploy.installer.commands import run
from deploy.installer.errors import InstallError, UsageError
from deploy.installer.logins import Logins
from deploy.installer.machine import File, Machine
from deploy.installer.places import COMMANDS, DEPLOY, PROGRAMS
from deploy.installer.service import Server
from deploy.installer.vault import Vault

HOST = "127.0.0.1"
CONTROLLER_PORT = 8884

_UNIT = "mosquitto.service"
_ETC = Path("/etc/mosquitto")
_OURS = _ETC / "sunmesh"
_SETTINGS = {name: _ETC / f"conf.d/sunmesh-{name}" for name in ("limits.conf", "listeners.conf")}
_OWNER = "mosquitto:mosquitto"
_ABOUT_ACCESS = re.compile(
    r"^\s*(listener|port|allow_anonymous|password_file|acl_file|per_listener_settings|\w*plugin)\s",
    re.MULTILINE,
)


def refuse_if_in_use(vault: Vault) -> None:
    """Its clients would be locked out."""
    if _SETTINGS["listeners.conf"].exists() or any(vault.folder.glob("*.pem")):
        return  # It was set up by an earlier run.
    for path in (*_ETC.glob("mosquitto.conf"), *sorted(_ETC.glob("conf.d/*.conf"))):
        if setting := _ABOUT_ACCESS.search(path.read_text(errors="replace")):
            raise UsageError(
                f"{path}: sets {setting[1]}, so this Mosquitto is in use. Take that out, or keep "
                "the broker as it is with --broker mqtt://USER@127.0.0.1"
            )


def set_up(vault: Vault) -> None:
    machine, logins = vault.machine, Logins(vault)
    packages.install(machine, "mosquitto", "mosquitto-clients", "openssl")
    server = Server(machine, _UNIT)
    server.adopt()
    machine.folder(_OURS, 0o750, "root:mosquitto")
    for file in _closed(tls_files(logins, HOST) | logins.access_files()):
        server.put(file)
    for name, path in _SETTINGS.items():
        server.put(File(path, (DEPLOY / "mosquitto" / name).read_bytes()))
    try:
        server.bring_up()
    except InstallError as error:
        raise InstallError(f"{error}\nIts own log is /var/log/mosquitto/mosquitto.log") from None
    _install_login_command(machine)


def retire(machine: Machine) -> None:
    """Its package, its queue and the logins stay."""
    Server(machine, _UNIT).retire()
    for path in (*_SETTINGS.values(), _OURS, COMMANDS / "sunmesh-login", PROGRAMS / "deploy"):
        machine.remove(path)


def apply_logins(vault: Vault) -> None:
    for file in _closed(Logins(vault).access_files()):
        vault.machine.put(file)
    if Server(vault.machine, _UNIT).is_active:
        run("systemctl", "reload", _UNIT)


def tls_files(logins: Logins, host: str) -> dict[str, str]:
    """What listeners.conf names."""
    return {
        "broker.pem": logins.broker_pem(host),
        "controller.crt": without_key(logins.controller_pem()),
    }


def controller_credentials(logins: Logins, host: str) -> dict[str, str]:
    """The content of the files that these keys of `[mqtt]` name."""
    return {"ca_file": without_key(logins.broker_pem(host)), "cert_file": logins.controller_pem()}


def _closed(texts: dict[str, str]) -> list[File]:
    return [File(_OURS / name, text.encode(), 0o600, _OWNER) for name, text in texts.items()]


def _install_login_command(machine: Machine) -> None:
    """With a copy of what it imports, so that the clone may go."""
    copy = PROGRAMS / "deploy"
    sources = sorted((*DEPLOY.glob("installer/*.py"), *DEPLOY.glob("mosquitto/roles/*.acl")))
    machine.fill(
        copy, [File(copy / path.relative_to(DEPLOY), path.read_bytes()) for path in sources]
    )
    script = (DEPLOY / "bin/sunmesh-login").read_bytes()
    machine.put(File(COMMANDS / "sunmesh-login", script, 0o755))
