"""sunmesh's own service: its user and folders, and the change from one release to the next."""

import time
from datetime import UTC, datetime
from pathlib import Path

from deploy.installer.commands import attempt, run, succeeds
from deploy.installer.errors import InstallError
from deploy.installer.machine import File, Machine
from deploy.installer.places import (
    BACKUPS,
    COMMANDS,
    CONFIG,
    CURRENT,
    DEPLOY,
    KEYS,
    PROGRAMS,
    RELEASES,
    SITE,
    STATE,
    UNITS,
    USER,
)
from deploy.installer.release import Release, current_release
from deploy.installer.service import Service

OWNER = f"{USER}:{USER}"

_UNIT_FILES = "sunmesh.service", "sunmesh-bridge@.service"
_BACKUPS_KEPT = 3
_SETTLING_S = 5
_FIRST_PLAN_S = 120


def make_user(machine: Machine) -> None:
    if not succeeds("id", USER) and machine.will(f"add the user {USER}"):
        no_login = "--home-dir", "/nonexistent", "--shell", "/usr/sbin/nologin"
        run("useradd", "--system", "--user-group", *no_login, USER)
    groups = attempt("id", "--name", "--groups", USER).stdout.split()
    if "dialout" not in groups and machine.will(f"let {USER} use serial ports"):
        run("usermod", "--append", "--groups", "dialout", USER)
    machine.folder(CONFIG, 0o755, OWNER)
    machine.folder(STATE, 0o700, OWNER)


def service_of(machine: Machine, sink: str | None) -> Service:
    if sink is None:
        return Service(machine, "sunmesh.service")
    unit = run("systemd-escape", "--template=sunmesh-bridge@.service", "--", sink)
    return Service(machine, unit.strip())


def back_up(machine: Machine, new: Release, state: Path) -> Path | None:
    """Before another release opens the state, since it may migrate the journal."""
    old = current_release()
    has_state = any((state / name).exists() for name in ("journal.sqlite", KEYS.name))
    if old == new or not has_state or not SITE.exists():
        return None
    machine.folder(BACKUPS, 0o700, OWNER)
    path = BACKUPS / f"upgrade-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.tar.gz"
    if machine.will(f"back the state up to {path}"):
        run(*(old if old and old.runs else new).command("backup", SITE, path))
    # The new one stays whatever its date, which may come from a wrong clock.
    others = sorted(set(BACKUPS.glob("upgrade-*.tar.gz")) - {path}, reverse=True)
    for surplus in others[_BACKUPS_KEPT - 1 :]:
        machine.remove(surplus)
    return path


def switch_to(new: Release, service: Service, backup: Path | None, can_be_asked: bool) -> None:
    """The old release is removed only once the new one has been seen to work."""
    machine, old = service.machine, current_release()
    machine.put(File(COMMANDS / "sunmesh", (DEPLOY / "bin/sunmesh").read_bytes(), 0o755))
    for name in _UNIT_FILES:
        service.put(File(UNITS / name, (DEPLOY / "systemd" / name).read_bytes()))
    for other in _enabled_services(machine):
        if other.unit != service.unit:
            other.bring_down()
    if old != new:
        service.mark_stale()
        machine.link(CURRENT, new.folder)
    try:
        if service.bring_up():
            _see_it_work(new, service, can_be_asked)
    except InstallError as error:
        if old is None or old == new or not old.runs:
            raise
        print(error, flush=True)
        _go_back(old, service, backup)
        machine.remove(new.folder)
        raise InstallError("The new release does not work, so the old one runs again.") from None
    for folder in sorted(set(RELEASES.glob("*")) - {new.folder}):
        machine.remove(folder)


def remove(machine: Machine) -> None:
    """The user stays, as the owner of the data."""
    for service in _enabled_services(machine):
        service.bring_down()
    Service(machine, "sunmesh.service").bring_down()  # It may run without being enabled.
    for path in (*(UNITS / name for name in _UNIT_FILES), COMMANDS / "sunmesh", PROGRAMS):
        machine.remove(path)


def _enabled_services(machine: Machine) -> list[Service]:
    wanted = UNITS / "multi-user.target.wants"
    patterns = (name.replace("@", "@*") for name in _UNIT_FILES)
    # Path.glob would pass over a link whose target is gone.
    links = sorted(wanted.iterdir()) if wanted.is_dir() else []
    return [Service(machine, link.name) for name in patterns for link in links if link.match(name)]


def _see_it_work(release: Release, service: Service, can_be_asked: bool) -> None:
    """A broker elsewhere may be away, which is no fault of the release. Then it is not asked."""
    run_id, deadline_s = service.show("InvocationID"), time.monotonic() + _FIRST_PLAN_S
    time.sleep(_SETTLING_S)
    while service.is_active and service.show("InvocationID") == run_id:
        if not can_be_asked:
            return
        status = attempt(*release.command("status", SITE))
        if status.returncode == 0:
            return
        if time.monotonic() > deadline_s:
            raise service.failure(f"does not answer `sunmesh status` ({status.stderr.strip()})")
        time.sleep(1)
    raise service.failure("stopped soon after its start")


def _go_back(old: Release, service: Service, backup: Path | None) -> None:
    service.put_back()
    service.machine.link(CURRENT, old.folder)
    try:
        service.bring_up()
    except InstallError:  # It refuses a journal that the new release has migrated.
        if backup is None:
            raise
        service.machine.will(f"restore {backup}")
        run("systemctl", "stop", service.unit)
        run(*old.command("restore", SITE, backup))
        service.bring_up()
