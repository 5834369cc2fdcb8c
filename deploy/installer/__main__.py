"""The steps of an install or upgrade, and of an uninstall, in their order."""

import os
from argparse import Namespace
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from deploy.installer import gateway, grafana, influxdb, mosquitto, options, packages, site_file
from deploy.installer.commands import run
from deploy.installer.connections import Connection, connections, is_chosen_anew
from deploy.installer.errors import InstallError, UsageError, reported
from deploy.installer.lock import sole_installer
from deploy.installer.machine import File, Machine
from deploy.installer.options import EXISTING, LOCAL, NONE, REMOTE, Choices
from deploy.installer.places import ADMIN, CHOICES, CLONE, CONFIG, KEYS, SITE, STATE
from deploy.installer.release import PACKAGES, release_of
from deploy.installer.service import Service
from deploy.installer.vault import Vault

_NO_GRAFANA = (
    "Grafana was left out, as Debian does not carry it. Run this again with --grafana-repository "
    "and the address that Grafana's manual gives under 'Install on Debian or Ubuntu'."
)


def install(machine: Machine, arguments: Namespace) -> list[str]:
    vault, before = Vault(machine, ADMIN), options.remembered(CHOICES)
    choices = options.choose(arguments, before, grafana.is_the_owners(machine))
    reaching = connections(arguments, choices, before, vault)
    _refuse_early(vault, choices, arguments)

    # Whatever goes wrong here, a running gateway has not been touched.
    packages.install(machine, *PACKAGES)
    gateway.make_user(machine)
    release = release_of(CLONE)
    release.build(machine, CLONE)
    source = arguments.site or (SITE if SITE.exists() else None)
    anew = [c for c in reaching if source != SITE or is_chosen_anew(c, arguments, choices, before)]
    site = None
    if release.is_built:  # In a dry run it may not be.
        site = site_file.draft(release, source, anew, choices.bridge, arguments.keys)
    backup = gateway.back_up(machine, release, site.state if site else STATE)

    repository = arguments.grafana_repository
    lacks_grafana = choices.grafana == LOCAL and not grafana.can_be_had(machine, repository)
    for_now = replace(choices, grafana=NONE) if lacks_grafana else choices
    _set_up_servers(vault, for_now, repository)
    service = gateway.service_of(machine, choices.bridge)
    _put_credentials(service, reaching, anew)
    if site:
        _put_site(service, site.text)
    elif anew or source != SITE:
        machine.will(f"write {SITE}")
    if arguments.keys:  # A running bridge takes them up by itself.
        machine.put(File(KEYS, arguments.keys.read_bytes(), 0o600, gateway.OWNER))
    machine.folder(ADMIN, 0o700)
    service.put(File(CHOICES, choices.as_json()))
    gateway.switch_to(release, service, backup, can_be_asked=choices.broker == LOCAL)
    return _summary(service, for_now) + [_NO_GRAFANA] * lacks_grafana


def uninstall(machine: Machine) -> list[str]:
    gateway.remove(machine)
    grafana.retire(Vault(machine, ADMIN))
    influxdb.retire(machine)
    mosquitto.retire(machine)
    if machine.changes and not machine.dry_run:
        run("systemctl", "daemon-reload")
    return [f"Kept: {STATE}, {CONFIG}, {ADMIN}, the backups, and the servers' packages and data."]


def _refuse_early(vault: Vault, choices: Choices, arguments: Namespace) -> None:
    if choices.bridge and not (arguments.site or SITE.exists()):
        raise UsageError("--bridge: add --site with a copy of the gateway's site file")
    if choices.bridge and not (arguments.keys or KEYS.exists()):
        raise UsageError(f"--bridge: add --keys with a copy of the gateway's {KEYS}")
    if choices.broker == LOCAL:
        mosquitto.refuse_if_in_use(vault)
    if choices.influxdb == LOCAL:
        influxdb.refuse_if_in_use()
    if choices.grafana == EXISTING:
        grafana.refuse_if_missing(vault.machine)


def _set_up_servers(vault: Vault, choices: Choices, repository: str | None) -> None:
    if choices.broker == LOCAL:
        mosquitto.set_up(vault)
    else:
        mosquitto.retire(vault.machine)
    if choices.influxdb == LOCAL:
        influxdb.set_up(vault, choices.retention_days, is_shared=choices.grafana == REMOTE)
    else:
        influxdb.retire(vault.machine)
    if choices.grafana in (LOCAL, EXISTING):
        grafana.set_up(vault, choices.grafana == LOCAL, repository)
    else:
        grafana.retire(vault)


def _put_credentials(service: Service, reaching: list[Connection], anew: list[Connection]) -> None:
    for connection in reaching:
        for key, read in connection.credentials.items():
            service.put(File(connection.path(key), read(), 0o600, gateway.OWNER))
        for path in connection.unused if connection in anew else ():
            service.remove(path)


def _put_site(service: Service, text: str) -> None:
    file = File(SITE, text.encode(), 0o640, gateway.OWNER)
    if SITE.exists() and (old := SITE.read_bytes()) != file.content:
        service.machine.put(replace(file, path=SITE.with_suffix(".toml.previous"), content=old))
    service.put(file)


def _summary(service: Service, choices: Choices) -> list[str]:
    lines = [f"{service.unit}: {service.show('StatusText')}", f"The site file is {SITE}."]
    if choices.grafana not in (NONE, REMOTE):
        unless = ", unless it had one" if choices.grafana == EXISTING else ""
        password = ADMIN / grafana.ADMIN_PASSWORD
        lines.append(f"Grafana is on port 3000. The password of admin is in {password}{unless}.")
    return lines


def main() -> None:
    arguments = options.parse()
    machine = Machine(arguments.dry_run)
    with reported():
        if not machine.dry_run and os.geteuid():
            raise InstallError("Installing takes root; run this with sudo, or with --dry-run")
        if not machine.dry_run and not Path("/run/systemd/system").is_dir():
            raise InstallError("systemd is not running; install on the booted system")
        with nullcontext() if machine.dry_run else sole_installer():
            summary = uninstall(machine) if arguments.uninstall else install(machine, arguments)
    if not machine.changes:
        print("Nothing to change.")
    if not machine.dry_run:
        print("", *summary, sep="\n")


if __name__ == "__main__":
    main()
