"""A virtual mote's file system, and the time that a Pico spends on it."""

from collections.abc import Callable
from io import BytesIO

_FREE_BYTES = 900_000
_OPEN_MS = 3.0
_READ_MS_PER_BYTE = 0.08  # Most of it is for checking and sorting out a log's records.
_WRITE_MS = 60.0  # An erase, a copy of the file's last block, and the directory.
_INLINE_BYTES = 512  # A shorter file lies in its directory.


class Flash:
    def __init__(self, work: Callable[[float], None]) -> None:
        self.files: dict[str, bytes] = {}
        self.writes = 0
        self._work = work

    def free_bytes(self) -> int:
        self._work(_OPEN_MS * len(self.files))
        return _FREE_BYTES - sum(map(len, self.files.values()))

    def names(self) -> list[str]:
        self._work(_OPEN_MS)
        return [name for name in self.files if "/" not in name]

    def read(self, name: str) -> bytes:
        content = self.files.get(name, b"")
        self._work(_OPEN_MS + _READ_MS_PER_BYTE * len(content))
        return content

    def write(self, name: str, content: bytes) -> None:
        self._work(_WRITE_MS if len(content) > _INLINE_BYTES else _OPEN_MS)
        self.files[name] = content
        self.writes += 1

    def append(self, name: str, content: bytes) -> None:
        self.write(name, self.files.get(name, b"") + content)

    def remove(self, name: str) -> None:
        self._work(_OPEN_MS)
        del self.files[name]
        self.writes += 1

    def size(self, name: str) -> int:
        self._work(_OPEN_MS)
        return len(self.files[name]) if name in self.files else -1

    def open(self, name: str) -> BytesIO:
        self._work(_OPEN_MS)
        return BytesIO(self.files[name])

    def rename(self, name: str, new_name: str) -> None:
        self._work(2 * _OPEN_MS)
        self.files[new_name] = self.files.pop(name)
        self.writes += 1
