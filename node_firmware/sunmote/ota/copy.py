"""A mote's copy of a bundle. It grows from the start, so its file's length is all its state."""

from sunmote.const import const
from sunmote.wire.updates import AHEAD, PIECE_BYTES

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Storage

_PREFIX = "update.bundle."
_WRITTEN_AT_ONCE = const(12)


class Copy:
    def __init__(self, storage: "Storage", serial: int, count: int) -> None:
        self._storage, self.serial, self.count = storage, serial, count
        self.name = f"{_PREFIX}{serial}.{count}"
        self._written, torn = divmod(max(storage.size(self.name), 0), PIECE_BYTES)
        if torn:
            self._written = 0
        self.first_missing = self._written
        self._unwritten: dict[int, bytes] = {}

    @property
    def is_whole(self) -> bool:
        return self._written == self.count

    def missing(self) -> int:
        """A bit for each piece that it lacks and has room for, from `first_missing`."""
        first = self.first_missing
        return sum(1 << at for at in range(AHEAD) if self._lacks(first + at))

    def _lacks(self, index: int) -> bool:
        return not self.has(index) and index < min(self._written + 2 * AHEAD, self.count)

    def has(self, index: int) -> bool:
        return index < self._written or index in self._unwritten

    def take(self, index: int, piece: bytes) -> bool:
        """Whether it was of use."""
        if not (self._lacks(index) and len(piece) == PIECE_BYTES):
            return False
        self._unwritten[index] = piece
        while self.first_missing in self._unwritten:
            self.first_missing += 1
        return True

    def piece(self, index: int) -> bytes:
        if index in self._unwritten:
            return self._unwritten[index]
        with self._storage.open(self.name) as file:
            file.seek(index * PIECE_BYTES)
            return file.read(PIECE_BYTES)

    def write_some(self) -> bool:
        """Whether there was enough to be worth it."""
        run = range(self._written, self.first_missing)
        if not run or (len(run) < _WRITTEN_AT_ONCE and self.first_missing < self.count):
            return False
        if not self._written:
            self.discard()
        self._storage.append(self.name, b"".join([self._unwritten[index] for index in run]))
        for index in run:
            del self._unwritten[index]
        self._written = self.first_missing
        return True

    def discard(self) -> None:
        """A mote keeps one bundle, so this removes any other too."""
        for name in self._storage.names():
            if name.startswith(_PREFIX):
                self._storage.remove(name)
