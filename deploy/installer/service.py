"""A systemd unit, which is restarted only if one of its files has changed."""

from dataclasses import replace
from pathlib import Path

from deploy.installer.commands import attempt, run, succeeds
from deploy.installer.errors import InstallError
from deploy.installer.machine import File, Machine
from deploy.installer.places import DEPLOY, SCRATCH, UNITS


class Service:
    def __init__(self, machine: Machine, unit: str) -> None:
        self.machine, self.unit = machine, unit
        self.drop_ins = UNITS / f"{unit}.d"
        self._replaced: list[File] = []
        # On disk, so that the run after an interrupted one still restarts the unit.
        self._stale_mark = SCRATCH / f"{unit}.stale"
        self._is_stale = self._stale_mark.exists()

    def show(self, name: str) -> str:
        return attempt("systemctl", "show", "--value", "-p", name, self.unit).stdout.strip()

    @property
    def exists(self) -> bool:
        return self.show("LoadState") == "loaded"

    @property
    def is_active(self) -> bool:
        return self.show("ActiveState") == "active"

    def put(self, file: File) -> None:
        if not file.is_in_place:
            self.mark_stale()
            if file.path.is_file():
                self._replaced.append(replace(file, content=file.path.read_bytes()))
            self.machine.put(file)

    def remove(self, path: Path) -> None:
        if path.exists():
            self.mark_stale()
            self.machine.remove(path)

    def put_back(self) -> None:
        """The files that this run has replaced."""
        self.mark_stale()
        while self._replaced:
            self.machine.put(self._replaced.pop())

    def mark_stale(self) -> None:
        self._is_stale = True
        if not self.machine.dry_run:
            self._stale_mark.touch()

    def bring_up(self) -> bool:
        """Have it run on its present files, now and at boot. True if it was just started."""
        if self.show("UnitFileState") != "enabled" and self.machine.will(f"enable {self.unit}"):
            run("systemctl", "enable", self.unit)
        return (self._is_stale or not self.is_active) and self._restart()

    def refresh(self) -> None:
        """Have it take up its present files, if it runs at all."""
        if self._is_stale and self.is_active:
            self._restart()

    def bring_down(self) -> None:
        is_up = self.is_active or self.show("UnitFileState") == "enabled"
        if is_up and self.machine.will(f"stop and disable {self.unit}"):
            run("systemctl", "disable", "--now", self.unit)
            attempt("systemctl", "reset-failed", self.unit)  # Or it stays listed until a reboot.

    def failure(self, what: str) -> InstallError:
        log = attempt("journalctl", "--unit", self.unit, "--lines=15", "--output=cat").stdout
        return InstallError("\n    ".join([f"{self.unit} {what}. Its log:", *log.splitlines()]))

    def _restart(self) -> bool:
        if not self.machine.will(f"{'restart' if self.is_active else 'start'} {self.unit}"):
            return False
        run("systemctl", "daemon-reload")
        if not succeeds("systemctl", "restart", self.unit):
            raise self.failure("did not start")
        self._is_stale = False
        self._stale_mark.unlink(missing_ok=True)
        return True


class Server(Service):
    """A unit of another package. Only one that the installer has adopted is ever stopped."""

    @property
    def _adoption(self) -> Path:
        return self.drop_ins / "sunmesh-restart.conf"

    @property
    def is_adopted(self) -> bool:
        return self._adoption.exists()

    def adopt(self) -> None:
        self.put(File(self._adoption, (DEPLOY / "systemd/server-restart.conf").read_bytes()))

    def disown(self) -> None:
        self.remove(self._adoption)

    def retire(self) -> None:
        if self.is_adopted:
            self.bring_down()
            self.disown()
