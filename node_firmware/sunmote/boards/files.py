"""`Storage` in the board's file system. Littlefs makes each change whole or not at all."""

# ruff: noqa: PTH107, PTH123, PTH208

import os
from errno import ENOENT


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
