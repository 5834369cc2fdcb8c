"""Compose's `setup.sh`: the files that compose.yaml mounts from `private/`."""

import os
from argparse import ArgumentParser

from deploy.installer import certificates, grafana, influxdb, login_command, mosquitto, options
from deploy.installer.errors import UsageError, reported
from deploy.installer.influxdb_accounts import WRITER, accounts_in
from deploy.installer.logins import Logins
from deploy.installer.machine import File, Machine
from deploy.installer.places import DEPLOY
from deploy.installer.vault import Vault

_PRIVATE = DEPLOY / "compose/private"
_FOR_GATEWAY = {"ca_file": "broker.crt", "cert_file": "controller.pem"}


def init(vault: Vault, host: str, retention_days: int | None) -> None:
    certificates.alternative_name(host)
    machine, logins = vault.machine, Logins(vault)
    machine.folder(_PRIVATE, 0o700)
    _mount(machine, "mosquitto", mosquitto.tls_files(logins, host) | logins.access_files())
    _mount(machine, "mosquitto", {"mosquitto.conf": _broker_settings()})

    retention = _PRIVATE / "retention-days"
    days = retention_days or (int(retention.read_text()) if retention.exists() else None)
    accounts = accounts_in(vault, days or options.RETENTION_DAYS)
    machine.put(File(retention, f"{accounts.retention_days}\n".encode()))
    _mount(machine, "influxdb", {"accounts.iql": "\n".join([*accounts.statements(), ""])})
    machine.put(File(_PRIVATE / "grafana.env", grafana.environment(vault).encode(), 0o600))

    credentials = mosquitto.controller_credentials(logins, host)
    copies = {_FOR_GATEWAY[key]: text for key, text in credentials.items()}
    copies["influxdb-password"] = f"{accounts.passwords[WRITER]}\n"
    for name, text in copies.items():
        machine.put(File(_PRIVATE / "for-pi" / name, text.encode(), 0o600))
    address = f"[{host}]" if ":" in host else host
    print(f"""
Start the servers with `docker compose up -d`. The password of Grafana's admin is in
{_PRIVATE / grafana.ADMIN_PASSWORD}.

Copy {_PRIVATE / "for-pi"} to your home on the Pi, and there run:

sudo deploy/install.sh --broker 'mqtts://{address}:{mosquitto.CONTROLLER_PORT}' \\
  --broker-ca-file ~/for-pi/broker.crt --broker-cert-file ~/for-pi/controller.pem \\
  --influxdb 'http://{WRITER}@{address}:{influxdb.PORT}' \\
  --influxdb-password-file ~/for-pi/influxdb-password""")


def _mount(machine: Machine, folder: str, texts: dict[str, str]) -> None:
    """Readable by any container's user. On the host, the closed folder above keeps others out."""
    machine.folder(_PRIVATE / folder)
    for name, text in texts.items():
        machine.put(File(_PRIVATE / folder / name, text.encode()))


def _broker_settings() -> str:
    """As on a Pi, except that the controller is on another host."""
    limits = (DEPLOY / "mosquitto/limits.conf").read_text()
    listeners = (DEPLOY / "mosquitto/listeners.conf").read_text()
    listeners = listeners.replace(f" {mosquitto.HOST}\n", "\n")
    return f"persistence_location /mosquitto/data/\n\n{limits}\n{listeners}"


def main() -> None:
    parser = ArgumentParser("setup.sh", description="Secrets and logins for compose.yaml.")
    actions = parser.add_subparsers(dest="action", required=True)
    add = actions.add_parser("init", help="generate what is missing").add_argument
    add("host", help="this computer's name or address, as the gateway will know it")
    add("--retention-days", metavar="N", type=options.days, help="older data is deleted")
    login_command.add_actions(actions)
    arguments = parser.parse_args()
    os.umask(0o022)
    vault = Vault(Machine(), _PRIVATE)
    with reported():
        if arguments.action == "init":
            init(vault, arguments.host, arguments.retention_days)
            return
        if not (_PRIVATE / "mosquitto").is_dir():
            raise UsageError("There is no broker yet; run `setup.sh init HOST` first")
        login_command.act(Logins(vault), arguments)
        if arguments.action != "list":
            _mount(vault.machine, "mosquitto", Logins(vault).access_files())
            print("Have the broker take that up: docker compose exec mosquitto kill -HUP 1")


if __name__ == "__main__":
    main()
