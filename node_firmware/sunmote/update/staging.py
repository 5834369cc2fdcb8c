"""Receiving a new firmware beside the old one, which goes on working until `commit`.

A board may have any firmware or none, so this is typed into its console, after `switch.py`.
"""

# ruff: noqa: PTH102, PTH104, PTH123

import os
from binascii import a2b_base64, hexlify
from hashlib import sha256

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.update.switch import STAGED, exists, finish, remove

SWITCH_MARK = "# sunmote: switching\n"
"""The first line of a main.py that is the switch."""


def clear(feed: "Callable[[], None]") -> None:
    """What an earlier attempt left is completed if it was committed, and else thrown away."""
    if exists(STAGED + "/main.py") and exists("/main.py"):
        with open("/main.py", "rb") as file:
            is_committed = file.read(len(SWITCH_MARK)) == SWITCH_MARK.encode()
        if is_committed:
            finish(feed)
    remove(STAGED, feed)


def room() -> tuple[int, int]:
    """The bytes in a block, and how many blocks are free."""
    facts = os.statvfs("/")
    return facts[0], facts[3]


def make_folder(path: str) -> None:
    os.mkdir(STAGED + path)


def append(path: str, base64: bytes) -> None:
    with open(STAGED + path, "ab") as file:
        file.write(a2b_base64(base64))


def digest(path: str) -> str:
    hashed = sha256()
    with open(STAGED + path, "rb") as file:
        while piece := file.read(1024):
            hashed.update(piece)
    return hexlify(hashed.digest()).decode()


def digest_of_sensors() -> str:
    """Of the board's own file, which a flashing without one leaves in place."""
    content = b""
    if exists("/my_sensors.py"):
        with open("/my_sensors.py", "rb") as file:
            content = file.read()
    return hexlify(sha256(content).digest()[:4]).decode()


def commit() -> None:
    os.rename(STAGED + "/switch.py", "/main.py")
