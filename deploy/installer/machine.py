"""Changes to the computer. Each is announced here, which is all that a dry run does."""

import os
import shutil
import stat
import tempfile
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class File:
    path: Path
    content: bytes
    mode: int = 0o644
    owner: str | None = None
    """`user:group`. By default it is whoever installs."""

    @property
    def is_in_place(self) -> bool:
        return (
            self.path.is_file()
            and self.path.read_bytes() == self.content
            and _has_access(self.path, self.mode, self.owner)
        )


class Machine:
    def __init__(self, dry_run: bool = False) -> None:
        self.dry_run, self.changes = dry_run, 0
        self._announced: set[str] = set()

    def will(self, change: str) -> bool:
        """Announce a change, and say whether to make it."""
        # In a dry run, a later step finds undone what an earlier one has announced.
        if not (self.dry_run and change in self._announced):
            print(f"would {change}" if self.dry_run else change, flush=True)
            self._announced.add(change)
            self.changes += 1
        return not self.dry_run

    def folder(self, path: Path, mode: int = 0o755, owner: str | None = None) -> None:
        if path.is_dir() and _has_access(path, mode, owner):
            return
        if self.will(f"make {path}/"):
            path.mkdir(mode, parents=True, exist_ok=True)
            _set_access(path, mode, owner)

    def put(self, file: File) -> None:
        if not file.is_in_place and self.will(f"write {file.path}"):
            _write(file)

    def fill(self, folder: Path, files: list[File]) -> None:
        """Make these the only files in a folder."""
        present = {path for path in folder.glob("**/*") if not path.is_dir()}
        surplus = present - {file.path for file in files}
        outdated = [file for file in files if not file.is_in_place]
        if (surplus or outdated) and self.will(f"fill {folder}/"):
            for file in outdated:
                _write(file)
            for path in surplus:
                path.unlink()

    def link(self, path: Path, target: Path) -> None:
        if path.resolve() != target.resolve() and self.will(f"point {path} at {target}"):
            draft = path.with_name(f".{path.name}")
            draft.unlink(missing_ok=True)
            draft.symlink_to(target)
            draft.replace(path)

    def remove(self, path: Path) -> None:
        if os.path.lexists(path) and self.will(f"remove {path}"):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()


def _write(file: File) -> None:
    """It is whole even if the power fails, and at no moment open to others."""
    file.path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, name = tempfile.mkstemp(prefix=".", dir=file.path.parent)
    try:
        with os.fdopen(descriptor, "wb") as draft:
            draft.write(file.content)
            draft.flush()
            _set_access(Path(name), file.mode, file.owner)
            os.fsync(descriptor)
        Path(name).replace(file.path)
    finally:
        Path(name).unlink(missing_ok=True)


def _has_access(path: Path, mode: int, owner: str | None) -> bool:
    try:
        is_owned = owner is None or f"{path.owner()}:{path.group()}" == owner
    except KeyError:  # Its owner has no name here, as after a copy from another card.
        return False
    return is_owned and stat.S_IMODE(path.stat().st_mode) == mode


def _set_access(path: Path, mode: int, owner: str | None) -> None:
    if owner:
        shutil.chown(path, *owner.split(":"))
    path.chmod(mode)
