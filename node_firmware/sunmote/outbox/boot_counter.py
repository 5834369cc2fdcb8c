"""The boot counter, in the files `boots.0` and `boots.1`.

A number that is used twice would reuse a keystream. So it is written, to two records in turn and
read back, before anything is sealed with it: a power cut can garble one record, never both.
"""

from hashlib import sha256
from struct import pack, unpack

from sunmote.const import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Storage

_LAST_BOOT = const(0xFFFF)


class BootCounter:
    def __init__(self, storage: "Storage") -> None:
        self._storage = storage
        self._records = [self._read(0), self._read(1)]
        self.number, self.short_in_a_row = max(self._records)

    def begin(self) -> None:
        """Take the next number. The boot counts as short until `settle` is called."""
        if self.number == _LAST_BOOT:
            raise OSError("all boot numbers are used; flash this mote with a new key")
        self._write(self.number + 1, min(self.short_in_a_row + 1, 255))

    def settle(self) -> None:
        if self.short_in_a_row:
            self._write(self.number, 0)

    def _read(self, place: int) -> tuple[int, int]:
        record = self._storage.read(f"boots.{place}")
        if len(record) == 7 and record == _checked(record[:3]):
            return unpack(">HB", record[:3])
        return 0, 0

    def _write(self, number: int, short_in_a_row: int) -> None:
        older_first = (0, 1) if self._records[0] <= self._records[1] else (1, 0)
        for place in older_first:
            self._records[place] = 0, 0
            self._storage.write(f"boots.{place}", _checked(pack(">HB", number, short_in_a_row)))
            self._records[place] = self._read(place)
            if self._records[place] != (number, short_in_a_row):
                raise OSError("the boot counter did not read back")
        self.number, self.short_in_a_row = number, short_in_a_row


def _checked(content: bytes) -> bytes:
    return content + sha256(content).digest()[:4]
