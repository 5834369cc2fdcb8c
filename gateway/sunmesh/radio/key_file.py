"""The site's keys on disk, readable by their owner alone. Nothing here ever prints or logs one."""

import fcntl
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import msgspec

from sunmesh.errors import InputError, SunmeshError
from sunmesh.radio.inventory import Inventory
from sunmesh.radio.keyring import Identity, Keyring
from sunmesh.site.schema import Site
from sunmesh.storage.files import private_file, put_in_place
from sunmote.wire.payloads import EDITION

FILE_NAME = "keys.json"
_KEY_BYTES = 16
_LAST_ADDRESS = 0xFFFE


def key_path(site: Site) -> Path:
    return site.storage.path / FILE_NAME


def load_keyring(site: Site) -> Keyring:
    """A new, empty one if the site has none yet."""
    try:
        return read_keyring(key_path(site))
    except FileNotFoundError:
        return Keyring(secrets.token_bytes(_KEY_BYTES), {}, has_turns=True)


def read_keyring(path: Path) -> Keyring:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Keyring)
    except FileNotFoundError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; run as the user that owns it") from None
    except (msgspec.DecodeError, UnicodeError):
        mend = "`sunmesh restore` a backup, or remove it and flash every mote anew"
        raise InputError(f"{path}: is damaged; {mend}") from None


def change_keyring(site: Site, change: Callable[[Keyring], Keyring]) -> Keyring:
    """Under a lock, so that commands which run side by side keep each other's keys."""
    path = key_path(site)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.with_suffix(".lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            keyring = change(load_keyring(site))
            save_keyring(path, keyring)
    except OSError as error:
        raise SunmeshError(f"{path}: cannot be written: {error.strerror}") from None
    return keyring


@contextmanager
def changing_key(site: Site, name: str, identity: Identity, inventory: Inventory) -> Iterator[None]:
    """Around the moment in which a board takes a new key. If that fails, the key stays pending."""
    identity = replace(identity, inventory=inventory)
    change_keyring(site, lambda keyring: with_pending(keyring, name, identity))
    yield
    change_keyring(site, lambda keyring: with_identity(keyring, name, identity))


def save_keyring(path: Path, keyring: Keyring) -> None:
    """Whole or not at all, and at no moment readable by others."""
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with private_file(draft) as file:
        file.write(msgspec.json.format(msgspec.json.encode(keyring)))
    put_in_place(draft, path)


def with_node(keyring: Keyring, name: str) -> Keyring:
    """Addresses are never used twice: a removed mote may still be out there."""
    if name in keyring.nodes:
        return keyring
    if keyring.next_address > _LAST_ADDRESS:
        raise SunmeshError("All addresses are used; start a new site")
    identity = Identity(keyring.next_address, secrets.token_bytes(_KEY_BYTES))
    return replace(with_identity(keyring, name, identity), next_address=identity.address + 1)


def renewed(old: Identity) -> Identity:
    """For each flashing. The board may be new or erased, and would count from the start again."""
    generation = max(int(time.time()), *(each.generation + 1 for each in (old, *old.pending)))
    key = secrets.token_bytes(_KEY_BYTES)
    return Identity(old.address, key, old.flashes + 1, generation, edition=EDITION)


def with_pending(keyring: Keyring, name: str, identity: Identity) -> Keyring:
    """Before a board is told to change keys. Earlier ones stay, for it may have taken any."""
    if (old := keyring.nodes.get(name)) is None:
        raise SunmeshError(f"{name} was removed while it was being flashed; add it again")
    return with_identity(keyring, name, replace(old, pending=(*old.pending, identity)))


def with_identity(keyring: Keyring, name: str, identity: Identity) -> Keyring:
    return replace(keyring, nodes=keyring.nodes | {name: identity})


def without_node(keyring: Keyring, name: str) -> Keyring:
    return replace(keyring, nodes={n: each for n, each in keyring.nodes.items() if n != name})


def sink_keyring(site: Site, sink: str) -> Keyring:
    """The keyring for a sink's bridge. Only the site's main gateway may make up what is missing."""
    keyring = load_keyring(site)
    if sink not in keyring.nodes:
        if site.nodes[sink].remote:
            mend = f"run `sunmesh node add SITE {sink}` on the main gateway, and copy its file here"
            raise InputError(f"{key_path(site)}: has no key for {sink}; {mend}")
        keyring = change_keyring(site, lambda old: with_node(old, sink))
    return keyring
