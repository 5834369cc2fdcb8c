"""Putting a backup in place. The motes have lived on since, so no counter may go back to it."""

import math
import sqlite3
import tempfile
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgspec

from sunmesh.backup.archive import SPOOLS, Manifest, unpack
from sunmesh.control.intake.mote import Mote
from sunmesh.control.slots.plan_numbers import plan_state, saved_plan
from sunmesh.errors import InputError, SunmeshError
from sunmesh.radio.key_file import FILE_NAME as KEYS
from sunmesh.radio.key_file import read_keyring, save_keyring
from sunmesh.radio.keyring import Keyring
from sunmesh.radio.spool import Spool
from sunmesh.site.schema import Site
from sunmesh.storage.damage import database_files, set_aside
from sunmesh.storage.files import put_in_place
from sunmesh.storage.journal import FILE_NAME as JOURNAL
from sunmesh.storage.journal import Journal
from sunmesh.storage.lock import sole_user
from sunmesh.storage.salvage import salvage

_CLOCK_SLACK = timedelta(minutes=5)
_ADDRESSES_SKIPPED = 1000  # For motes that were added after the backup.


@dataclass(frozen=True)
class Restored:
    manifest: Manifest
    set_aside: Path | None
    """Where the files are that stood there before."""


def restore(site: Site, path: Path) -> Restored:
    """All is unpacked and checked before anything is replaced."""
    folder = site.storage.path
    with ExitStack() as stack:
        for lockable in (folder, *(spool.parent for spool in folder.glob(SPOOLS))):
            stack.enter_context(sole_user(lockable))
        try:
            new = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=".new-", dir=folder)))
            manifest = unpack(path, new)
            _check(site, manifest, path)
            if JOURNAL in manifest.files:
                _carry_journal_on(site, manifest, new)
            if KEYS in manifest.files:
                save_keyring(new / KEYS, _merged_keys(read_keyring(new / KEYS), folder / KEYS))
            return Restored(manifest, _swap(manifest, new, folder))
        except (OSError, sqlite3.Error) as error:
            raise SunmeshError(f"{folder}: cannot restore: {error}") from None


def _check(site: Site, manifest: Manifest, path: Path) -> None:
    if manifest.site != site.name:
        raise InputError(f"{path}: is of the site {manifest.site}, not {site.name}; name its file")
    if datetime.now(UTC) < manifest.made - _CLOCK_SLACK:
        raise SunmeshError(
            f"The clock is earlier than the backup, of {manifest.made:%Y-%m-%d %H:%M} UTC. "
            "Set it first: it tells how many plans may have gone out since"
        )


def _carry_journal_on(site: Site, manifest: Manifest, new: Path) -> None:
    """Past every plan that can have gone out, and with the messages that only the old one has."""
    old_state, unsent = salvage(site.storage.path / JOURNAL)
    since_s = max((datetime.now(UTC) - manifest.made).total_seconds(), 0)
    with closing(Journal(new)) as journal:
        state = journal.state()
        plan = saved_plan(state) + math.ceil(since_s / min(site.slot_s, 1)) + 1
        with suppress(ValueError):
            plan = max(plan, saved_plan(old_state))
        reset = {
            key: old
            for key, old in old_state.items()
            if _life(key, old) > _life(key, state.get(key))
        }
        journal.commit(unsent, plan_state(plan) | reset)


def _life(key: str, record: bytes | None) -> int:
    """A mote that was reset after the backup counts anew, so its later record is the true one."""
    with suppress(msgspec.DecodeError):
        return (
            msgspec.json.decode(record, type=Mote).life if record and key.startswith("mote/") else 0
        )
    return 0


def _merged_keys(kept: Keyring, present_file: Path) -> Keyring:
    """A mote that was flashed after the backup has the newer key, so that one stays."""
    with suppress(SunmeshError, FileNotFoundError):
        present = read_keyring(present_file)
        if present.network_key == kept.network_key:
            nodes = dict(kept.nodes)
            for name, identity in present.nodes.items():
                if name not in nodes or identity.generation >= nodes[name].generation:
                    nodes[name] = identity
            next_address = max(kept.next_address, present.next_address)
            return Keyring(kept.network_key, nodes, next_address, kept.has_turns)
    return replace(kept, next_address=kept.next_address + _ADDRESSES_SKIPPED)


def _swap(manifest: Manifest, new: Path, folder: Path) -> Path | None:
    """A bridge's present spool has later counters and unsent uplinks, so it is only added to."""
    replaced = [name for name in manifest.files if name in (JOURNAL, KEYS)]
    old = [file for name in replaced for file in database_files(folder / name)]
    aside = set_aside(old, folder, "replaced") if old else None
    for name in manifest.files:
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            for leftover in database_files(folder / name):
                leftover.unlink()
            put_in_place(new / name, folder / name)
        else:
            with closing(Spool(new / name)) as kept, closing(Spool(folder / name)) as present:
                present.commit([], kept.state() | present.state())
    return aside
