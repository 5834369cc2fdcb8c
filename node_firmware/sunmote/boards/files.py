"""`Storage` in the board's file system. Littlefs makes each change whole or not at all.

A copy of this serves `ota/swap.py`, so it imports nothing of sunmote.
"""

# ruff: noqa: PTH102, PTH104, PTH107, PTH116, PTH123, PTH208

import os
from errno import ENOENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO


class Files:
    def free_bytes(self) -> int:
        status = os.statvfs(".")
        return status[0] * status[3]

    def names(self) -> list[str]:
        return os.listdir()

    def read(self, name: str) -> bytes:
        try:
            with open(name, "rb") as file:
                return file.read()
        except OSError as error:
            # To take unreadable flash for new would start the boot numbers again, under one key.
            if error.errno != ENOENT:
                raise
            return b""

    def write(self, name: str, content: bytes) -> None:
        with open(name, "wb") as file:
            file.write(content)

    def append(self, name: str, content: bytes) -> None:
        with open(name, "ab") as file:
            file.write(content)

    def remove(self, name: str) -> None:
        os.remove(name)

    def size(self, name: str) -> int:
        try:
            return os.stat(name)[6]
        except OSError as error:
            if error.errno != ENOENT:
                raise
            return -1

    def open(self, name: str) -> "BinaryIO":
        return open(name, "rb")

    def rename(self, name: str, new_name: str) -> None:
        parts = new_name.split("/")
        for depth in range(1, len(parts)):
            if self.size(folder := "/".join(parts[:depth])) < 0:
                os.mkdir(folder)
        os.rename(name, new_name)
