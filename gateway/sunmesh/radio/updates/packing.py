"""One bundle for all the motes of an update: what each lacks, and each thing only once."""

import json
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sunmesh.errors import InputError
from sunmesh.radio.flashing.image import Image
from sunmesh.radio.inventory import Inventory, firmware_among, site_wide
from sunmesh.radio.keyring import Identity
from sunmote.wire import updates

_MOST_PIECES = 0x7FFF
_Record = tuple[int, str, bytes]


@dataclass(frozen=True)
class Wanted:
    """What a mote should have. Whatever is None stays as it is."""

    settings: dict[str, Any] | None = field(default=None, repr=False)
    """From `node_settings`, with the site and the network key as they are to be."""
    sensors: str | None = None
    """The text of its sensor file."""
    firmware: Image | None = None


@dataclass(frozen=True)
class Change:
    before: bytes
    """The marks of what the mote must be running."""
    after: Inventory
    files: tuple[str, ...]
    """Those that are sent or removed."""
    settings: tuple[str, ...]
    """The names of those that change."""


@dataclass(frozen=True)
class Update:
    """It holds no secret in the clear, and msgspec can carry it to a site's other bridges."""

    serial: int
    bundle: bytes = field(repr=False)
    is_together: bool
    """It changes the slot, timetable, channel or network key, and so waits for `commit`."""
    changes: dict[str, Change]
    """By mote. Those that have what is wanted are left out, so there may be none."""

    @property
    def pieces(self) -> int:
        return len(self.bundle) // updates.PIECE_BYTES


def pack(serial: int, motes: Mapping[str, tuple[Identity, Inventory, Wanted]]) -> Update:
    needed_by: dict[_Record, list[int]] = defaultdict(list)
    changes, is_together = {}, False
    for name, (identity, has, wanted) in motes.items():
        settings = has.changes_to(wanted.settings) if wanted.settings else {}
        files, after = _files(has, wanted)
        if not (files or settings):
            continue
        if wanted.settings and settings:
            values = updates.patched(has.settings, settings)
            after = replace(after, settings=values, settings_digest=updates.settings_digest(values))
            for record in _settings(identity, settings, wanted.settings["network_key"]):
                needed_by[record].append(identity.address)
        for record in files:
            needed_by[record].append(identity.address)
        changes[name] = Change(has.marks, after, tuple(each[1] for each in files), tuple(settings))
        is_together = is_together or bool(site_wide(settings))
    update = Update(serial, _bundle(needed_by, len(changes)), is_together, changes)
    if update.pieces > _MOST_PIECES:
        most_kb = _MOST_PIECES * updates.PIECE_BYTES // 1024
        raise InputError(f"the update has {len(update.bundle) // 1024} KB; the most is {most_kb}")
    return update


def _files(has: Inventory, wanted: Wanted) -> tuple[list[_Record], Inventory]:
    records: list[_Record] = []
    if image := wanted.firmware:
        code = firmware_among(image.code(is_compiled=not image.misfit(has.mpy)))
        digests = {path: updates.short_digest(content) for path, content in code.items()}
        records += [(updates.FILE, p, code[p]) for p in code if digests[p] != has.files.get(p)]
        records += [(updates.REMOVAL, path, b"") for path in has.files if path not in code]
        has = replace(has, version=image.version, files=digests)
    if wanted.sensors is not None:
        text = wanted.sensors.encode()
        if (digest := updates.short_digest(text)) != has.sensors_digest:
            records.append((updates.FILE, updates.SENSORS_FILE, text))
            has = replace(has, sensors_digest=digest)
    return records, has


def _settings(identity: Identity, changes: dict[str, Any], network_key: str) -> Iterator[_Record]:
    for name, value in changes.items():
        if name == "network_key":
            hidden = updates.UpdateKey(identity.key).hide(bytes.fromhex(network_key))
            yield updates.NETWORK_KEY, "", hidden
        else:
            yield updates.SETTINGS, name, json.dumps(value, separators=(",", ":")).encode()


def _bundle(needed_by: Mapping[_Record, list[int]], motes: int) -> bytes:
    """What is for all comes first. Each other group of records follows the addresses it is for."""
    groups: dict[tuple[int, ...], list[_Record]] = {(): []}
    for record, addresses in needed_by.items():
        groups.setdefault(tuple(addresses) if len(addresses) < motes else (), []).append(record)
    plain = b""
    for scope, records in groups.items():
        if scope:
            plain += _encoded(updates.SCOPE, "", struct.pack(f">{len(scope)}H", *scope))
        plain += b"".join(_encoded(*record) for record in records)
    packed = zlib.compress(plain + _encoded(updates.END, "", b""), 9, -updates.WINDOW_BITS)
    return packed + bytes(-len(packed) % updates.PIECE_BYTES)


def _encoded(kind: int, name: str, content: bytes) -> bytes:
    head = struct.pack(updates.RECORD_HEAD, kind, len(name.encode()), len(content))
    return head + name.encode() + content
