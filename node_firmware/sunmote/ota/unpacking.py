"""From a whole bundle to files that wait beside those they will replace.

These are generators, which yield after each bit of work that fits in a pause.
"""

import json
from binascii import hexlify
from hashlib import sha256
from struct import calcsize, unpack

from sunmote.const import const
from sunmote.ota import swap
from sunmote.wire import updates

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator
    from typing import Any, BinaryIO

    from sunmote.interfaces import Storage

_AT_ONCE_BYTES = const(2048)
_GUARD = (("sunmote/ota/swap", swap.MODULE), ("sunmote/boards/files", swap.FILES_MODULE))


def digest_of(storage: "Storage", name: str) -> "Generator[None, None, bytes]":
    hashed = sha256()
    with storage.open(name) as file:
        while part := file.read(_AT_ONCE_BYTES):
            hashed.update(part)
            yield
    return hashed.digest()


def unpack_bundle(
    storage: "Storage", name: str, address: int, key: updates.UpdateKey
) -> "Iterator[None]":
    """It must be authentic. What is for other motes is passed over."""
    yield from clear(storage)
    plan: list[tuple[str, bool, bool]] = []
    changes: dict[str, Any] = {}
    is_ours = True
    with storage.open(name) as file:
        stream = _inflated(file)
        while True:
            head = stream.read(calcsize(updates.RECORD_HEAD))
            kind, name_bytes, size = unpack(updates.RECORD_HEAD, head)
            if kind == updates.END:
                break
            name = stream.read(name_bytes).decode() if name_bytes else ""
            if kind in (updates.FILE, updates.REMOVAL):
                staged = swap.NEW + str(len(plan))
                for start in range(0, size or kind == updates.FILE, _AT_ONCE_BYTES):
                    part = stream.read(min(size - start, _AT_ONCE_BYTES)) if size else b""
                    if is_ours:
                        storage.append(staged, part)
                    yield
                if is_ours:
                    plan.append((name, storage.size(name) >= 0, kind == updates.FILE))
                continue
            content = stream.read(size)
            if kind == updates.SCOPE:
                is_ours = address in unpack(f">{size // 2}H", content)
            elif kind == updates.SETTINGS and is_ours:
                changes[name] = json.loads(content)
            elif kind == updates.NETWORK_KEY and is_ours:
                changes["network_key"] = hexlify(key.reveal(content)).decode()
            yield
    if changes:
        values = updates.patched(json.loads(storage.read(updates.SETTINGS_FILE)), changes)
        storage.write(swap.NEW + str(len(plan)), json.dumps(values).encode())
        plan.append((updates.SETTINGS_FILE, True, True))
    yield from _copy_the_guard(storage)
    storage.write(swap.PLAN, json.dumps(plan).encode())


def clear(storage: "Storage") -> "Iterator[None]":
    """Of all that waited, or was replaced."""
    others = (swap.PLAN, swap.MAIN, swap.HANDOVER)
    for name in storage.names():
        is_guard = name.split(".")[0] in (swap.MODULE, swap.FILES_MODULE)
        if is_guard or name in others or name.startswith(swap.NEW) or name.startswith(swap.OLD):
            storage.remove(name)
            yield


def _copy_the_guard(storage: "Storage") -> "Iterator[None]":
    """From the firmware that is known to work, to where no update reaches."""
    for path, module in _GUARD:
        ending = ".py" if storage.size(path + ".py") >= 0 else ".mpy"
        storage.write(module + ending, storage.read(path + ending))
        yield
    storage.write(swap.MAIN, storage.read("main.py"))


def _inflated(file: "BinaryIO") -> "BinaryIO":
    try:
        import deflate  # type: ignore[import-not-found]
    except ImportError:
        import zlib
        from io import BytesIO

        return BytesIO(zlib.decompressobj(-updates.WINDOW_BITS).decompress(file.read()))
    return deflate.DeflateIO(file, deflate.RAW, updates.WINDOW_BITS)
