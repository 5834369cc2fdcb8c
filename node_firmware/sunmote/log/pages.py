"""The log's files: pages of records, oldest first, and the dates of each boot that has any.

    log.TAG.NUMBER.LEVEL  an entry for each record: counter (4), span − 1 (2), second (4), values
    dates.TAG.BOOT        one entry

An entry is a length (1), so many bytes, and their CRC-32, so damage costs only what it hits. TAG
stands for the names of the site, the mote and its sensors: what was logged under others is never
sent, and makes way first. LEVEL counts how often the page was thinned.
"""

from binascii import crc32
from struct import pack, unpack_from

from sunmote.const import const
from sunmote.log.dates import Dates
from sunmote.wire.backlog import range_of
from sunmote.wire.ranges import Ranges

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from sunmote.interfaces import Storage
    from sunmote.wire.backlog import Record

PAGE_BYTES = 4096  # One block of flash.
MOST_PAGES = 64
_SPARE_BLOCKS = const(4)
_MOST_FAILURES = const(3)


class Page:
    def __init__(self, number: int, level: int) -> None:
        self.number, self.level = number, level
        self.covers: Ranges | None = None  # Its records' counters; None until it has been read.
        self.waiting = 0  # How many of them are to be sent.
        self.failures = 0  # To read it, in a row.


class Pages:
    KEPT = ("thinned",)

    def __init__(self, storage: "Storage", identity: bytes) -> None:
        self._storage, self._tag = storage, f"{crc32(identity):08x}"
        self.thinned = 0  # How many readings have had to make way.
        self._room = -1  # In the last page, once that is known.
        found = sorted((int(number), int(level)) for number, level in self._files("log"))
        self.list = [Page(*each) for each in found]

    def records(self, page: Page) -> "Iterator[Record]":
        covers = Ranges()
        for entry in _entries(self._content(page)):
            counter, span, time_s = unpack_from(">IHI", entry)
            covers.add(counter - span, counter + 1)
            yield counter, span + 1, time_s, entry[10:]
        page.covers = covers

    def last_boot(self) -> int:
        entries = _entries(self._content(self.list[-1]) if self.list else b"")
        return max([0] + [unpack_from(">H", entry)[0] for entry in entries])

    def append(self, records: "list[Record]") -> None:
        content, pages = _encode(records), self.list
        if self._room < 0:
            self._room = PAGE_BYTES - len(self._content(pages[-1])) if pages else 0
        if len(content) <= self._room:
            room, self._room = self._room, 0  # If this fails, the next try begins a new page.
            self._storage.append(self._name(pages[-1]), content)
            self._room = room
        else:
            self._make_room()
            page = Page(pages[-1].number + 1 if pages else 0, 0)
            self._storage.write(self._name(page), content)
            page.covers, self._room = Ranges(), PAGE_BYTES
            pages.append(page)
        self._room -= len(content)
        for record in records:
            if covers := pages[-1].covers:
                covers.add_all(range_of(record))

    def remove(self, page: Page) -> None:
        self.list.remove(page)
        self._room = -1
        self._storage.remove(self._name(page))

    def _make_room(self) -> None:
        """For one more page, with the blocks to spare that littlefs needs to change a file."""
        pages, storage = self.list, self._storage
        names = [name for name in storage.names() if name.split(".")[0] in ("log", "dates")]
        others = [name for name in names if self._tag not in name]
        while True:
            free = storage.free_bytes() // PAGE_BYTES
            if len(pages) + len(others) < MOST_PAGES and free > _SPARE_BLOCKS:
                return
            if others:
                storage.remove(others.pop())
            elif len(pages) > 2:
                self._thin(is_in_place=not free)
            else:
                return

    def _thin(self, is_in_place: bool) -> None:
        """Two into one: the oldest of the least thinned, so that the older half thins evenly."""
        pages = self.list
        at = min(range(len(pages) // 2), key=lambda at: (pages[at].level, at))
        old = pages[at : at + 2]
        records = list(self.records(old[0])) + list(self.records(old[1]))
        kept, page = thinned(records), Page(old[0].number, max(old[0].level, old[1].level) + 1)
        if is_in_place:  # Others have filled the flash. Only here can a power cut do harm.
            self.remove(old.pop(0))
        self._storage.write(self._name(page), _encode(kept))
        pages.insert(at, page)
        for each in old:
            self.remove(each)
        self.thinned += len(records) - len(kept)

    def dates(self, boot: int) -> Dates:
        return Dates(b"".join(_entries(self._storage.read(f"dates.{self._tag}.{boot}"))))

    def write_dates(self, boot: int, dates: Dates) -> None:
        if content := dates.encode():
            self._storage.write(f"dates.{self._tag}.{boot}", _entry(content))

    def remove_dates_before(self, boot: int) -> None:
        for (number,) in self._files("dates"):
            if int(number) < boot:
                self._storage.remove(f"dates.{self._tag}.{number}")

    def _content(self, page: Page) -> bytes:
        """One that stays unreadable counts as empty, or it would hold up all behind it."""
        try:
            content, page.failures = self._storage.read(self._name(page)), 0
        except OSError:
            page.failures += 1
            if page.failures < _MOST_FAILURES:
                raise
            return b""
        return content

    def _files(self, kind: str) -> "list[list[str]]":
        start = f"{kind}.{self._tag}."
        return [name.split(".")[2:] for name in self._storage.names() if name.startswith(start)]

    def _name(self, page: Page) -> str:
        return f"log.{self._tag}.{page.number}.{page.level}"


def thinned(records: "list[Record]") -> "list[Record]":
    """Every second one, whose span then takes in the one before it."""
    kept = records[: len(records) % 2]
    for at in range(len(kept), len(records), 2):
        before, (counter, span, time_s, values) = records[at : at + 2]
        is_next = counter - span == before[0] and counter >> 16 == before[0] >> 16
        kept.append((counter, span + before[1] * is_next, time_s, values))
    return kept


def _encode(records: "list[Record]") -> bytes:
    return b"".join(
        [_entry(pack(">IHI", c, span - 1, t) + values) for c, span, t, values in records]
    )


def _entry(content: bytes) -> bytes:
    return bytes((len(content),)) + content + pack(">I", crc32(content))


def _entries(data: bytes) -> "Iterator[bytes]":
    at = 0
    while at < len(data):
        end = at + 1 + data[at]
        content = data[at + 1 : end]
        if content and data[end : end + 4] == pack(">I", crc32(content)):
            yield content
            at = end + 4
        else:
            at += 1
