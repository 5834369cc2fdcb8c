"""The backup file: a gzipped tar of `manifest.json`, `site.toml`, and the state folder's files."""

import shutil
import sqlite3
import tarfile
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath

import msgspec
from msgspec import Struct

from sunmesh import __version__
from sunmesh.errors import InputError, SunmeshError
from sunmesh.radio import spool
from sunmesh.radio.key_file import FILE_NAME as KEYS
from sunmesh.site.schema import Site
from sunmesh.storage.database import open_to_read
from sunmesh.storage.files import private_file, put_in_place
from sunmesh.storage.journal import FILE_NAME as JOURNAL

FORMAT = 1
SPOOLS = f"bridges/*/{spool.FILE_NAME}"
_MANIFEST = "manifest.json"


class Manifest(Struct, frozen=True):
    format: int
    site: str
    made: datetime
    version: str
    files: list[str]
    """Within the state folder."""


def write_backup(site: Site, site_file: Path, path: Path) -> Manifest:
    """The gateway may be running: each database is copied as it was at one moment."""
    folder = site.storage.path
    if path.exists():
        raise InputError(f"{path}: exists already; name a new file")
    if not (files := list(_state_files(folder))):
        raise InputError(f"{folder}: holds no state yet; `sunmesh run` makes it")
    try:
        with tempfile.TemporaryDirectory(prefix=".sunmesh-", dir=path.parent) as scratch:
            copies = {name: Path(scratch, str(number)) for number, name in enumerate(files)}
            for name, copy in copies.items():
                _copy(folder / name, copy)
            manifest = Manifest(FORMAT, site.name, datetime.now(UTC), __version__, files)
            Path(scratch, _MANIFEST).write_bytes(msgspec.json.encode(manifest))
            members = {_MANIFEST: Path(scratch, _MANIFEST), "site.toml": site_file, **copies}
            with (
                private_file(draft := Path(scratch, "draft")) as file,
                tarfile.open(fileobj=file, mode="w:gz", compresslevel=3, dereference=True) as tar,
            ):
                for name, source in members.items():
                    tar.add(source, name, filter=_ownerless)
            put_in_place(draft, path)
    except OSError as error:
        raise SunmeshError(f"{path}: no backup was made: {error}") from None
    return manifest


def unpack(path: Path, folder: Path) -> Manifest:
    """Only files that a backup can hold are written, whatever the archive has."""
    try:
        with tarfile.open(path, "r:gz") as tar:
            manifest = _manifest(tar, path)
            for name in manifest.files:
                member = tar.getmember(name)
                if not (
                    _is_state_file(name) and member.isfile() and (source := tar.extractfile(member))
                ):
                    raise ValueError(f"it lists {name!r}")
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                with private_file(folder / name) as file:
                    shutil.copyfileobj(source, file)
            while tar.fileobj and tar.fileobj.read(2**20):  # gzip's checksum comes at the very end.
                pass
    except OSError as error:
        if error.errno:
            raise InputError(f"{error.filename or path}: {error.strerror}") from None
        raise _not_a_backup(path, error) from None
    except (tarfile.TarError, zlib.error, EOFError, KeyError, ValueError) as error:
        raise _not_a_backup(path, error) from None
    return manifest


def _not_a_backup(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: is no whole backup of sunmesh ({error}); name another")


def _manifest(tar: tarfile.TarFile, path: Path) -> Manifest:
    first = tar.next()
    if not first or first.name != _MANIFEST or not (file := tar.extractfile(first)):
        raise ValueError("it has no manifest")
    keys = msgspec.json.decode(file.read(2**20), type=dict[str, object])
    if keys.get("format") != FORMAT:
        raise InputError(f"{path}: was made by a later sunmesh; upgrade, and try again")
    return msgspec.convert(keys, Manifest)


def _ownerless(member: tarfile.TarInfo) -> tarfile.TarInfo:
    """The computer that it is unpacked on may have other users."""
    member.uid, member.gid, member.uname, member.gname, member.mode = 0, 0, "", "", 0o600
    return member


def _state_files(folder: Path) -> Iterator[str]:
    for pattern in (JOURNAL, KEYS, SPOOLS):
        yield from (file.relative_to(folder).as_posix() for file in sorted(folder.glob(pattern)))


def _is_state_file(name: str) -> bool:
    parts = PurePosixPath(name).parts
    is_spool = len(parts) == 3 and parts[::2] == ("bridges", spool.FILE_NAME) and parts[1] != ".."
    return name in (JOURNAL, KEYS) or is_spool


def _copy(source: Path, copy: Path) -> None:
    if source.name == KEYS:
        shutil.copy(source, copy)
        return
    try:
        with closing(open_to_read(source)) as database:
            database.execute("VACUUM INTO ?", (str(copy),))
    except sqlite3.Error as error:
        raise SunmeshError(f"{source}: no backup was made, for copying failed: {error}") from None
