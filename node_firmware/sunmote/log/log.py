"""Which of the floor's readings the gateway still lacks, and when to write and send them.

A reading that went out at once stays in memory until a receipt names it, so a healthy mote writes
no flash. One that cannot go out, or whose receipt is overdue, is written. Whatever a receipt leaves
out, though it was sent long before, is sent again; without receipts nothing is.
"""

from sunmote.const import const
from sunmote.log.dates import Dates
from sunmote.log.pages import thinned
from sunmote.wire import messages
from sunmote.wire.backlog import encode_backlog, range_of
from sunmote.wire.ranges import Ranges

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.log.pages import Page, Pages
    from sunmote.outbox.author import Author
    from sunmote.settings import Settings
    from sunmote.wire.backlog import Record

WRITE_EVERY_MS = 60_000  # At most, which bounds the wear whatever the floor.
_MOST_IN_MEMORY = const(64)
_MOST_FETCHED = const(32)
_MOST_IN_A_MESSAGE = const(10)
_UNDER_WAY_SLOTS = const(48)  # For so long, and up to twice that, a reading may be travelling.
_OVERDUE_REPORTS = const(7)  # Two receipts have then failed to come.
_AFTER_ALL_BOOTS = const(0x10000)


class Log:
    KEPT = "_last_counter", "_first_boot", "_written_boots"

    def __init__(self, settings: "Settings", pages: "Pages", author: "Author") -> None:
        self.pages, self._author = pages, author
        table = settings.timetable
        self._under_way_ms = _UNDER_WAY_SLOTS * table.plan_slots * table.slot_ms
        self._overdue_s = _OVERDUE_REPORTS * settings.report_slots * table.slot_ms // 1000
        self.dates = Dates()
        self.has_chores = False
        self.write_from_ms = 0

        self._unwritten: list[Record] = []  # A counter of 0 is yet to be taken.
        self._must_write = False
        self._last_counter, self._first_boot = 0, _AFTER_ALL_BOOTS
        self._written_boots: list[int] = []  # Of this life.

        self._receipted = Ranges()
        self._just_sent, self._under_way, self._overdue = Ranges(), Ranges(), Ranges()
        self._sent_since_ms = 0
        self._fetched: list[Record] = []  # The next to be sent, all of one page and one boot.
        self._fetched_from: tuple[Page, Dates] | None = None
        self._must_read = False  # Pages are read only when there is a way to send them.

    @property
    def is_written(self) -> bool:
        return not self._unwritten

    @property
    def waiting(self) -> int:
        """How many readings are to be sent, or sent again."""
        unwritten = sum(map(self._waits, self._unwritten))
        return unwritten + sum(page.waiting for page in self.pages.list)

    def keep_sent(self, now_ms: int, values: bytes) -> "Record":
        """A reading that is to go out at once, under the counter that it is given here."""
        record = self._numbered((0, 0, now_ms // 1000, values))
        self._just_sent.add_all(range_of(record))
        self._keep(record)
        return record

    def keep_unsent(self, now_ms: int, values: bytes) -> None:
        self._keep((0, 0, now_ms // 1000, values))
        self.write_soon()

    def write_soon(self) -> None:
        if self._unwritten:
            self._must_write = self.has_chores = True

    def take_receipt(self, edges: list[int]) -> None:
        self._receipted.add_all(edges)
        self._unwritten = [each for each in self._unwritten if not self._receipted.around(each[0])]
        overdue, self._overdue = self._overdue, Ranges()
        is_lost = not self._receipted.holds_all(overdue.edges)
        if is_lost:
            self.write_soon()
        for page in self.pages.list:  # After a reboot, it may tell of more than was sent since.
            if is_lost or (page.waiting and page.covers and page.covers.meets(edges)):
                page.covers, self._fetched = None, []
            self.has_chores = True

    def review(self, now_ms: int, may_fail: bool) -> None:
        """Once a slot. A mote that `may_fail` soon keeps nothing in memory alone."""
        if now_ms - self._sent_since_ms >= self._under_way_ms:
            self._overdue.add_all(self._under_way.edges)
            self._just_sent, self._under_way = Ranges(), self._just_sent
            self._sent_since_ms = now_ms
        is_overdue = self._unwritten and now_ms // 1000 - self._unwritten[0][2] > self._overdue_s
        if is_overdue or may_fail or self._must_write:
            self.write_soon()
        if self.dates.has_news and self._written_boots:
            self.has_chores = True

    def send_some(self, at_least: int = 1) -> None:
        """Queue a message of the oldest readings, if so many wait."""
        pages = self.pages.list
        if not (self._fetched_from and self._fetched_from[0] in pages):  # It may be thinned.
            self._fetched = []
        elif self._fetched and sum(page.waiting for page in pages) >= at_least:
            self._send_fetched(*self._fetched_from)
        lacks_more = not self._fetched and sum(page.waiting for page in pages) >= at_least
        if lacks_more or any(page.covers is None for page in pages):
            self._must_read = self.has_chores = True

    def _send_fetched(self, page: "Page", dates: Dates) -> None:
        dated = [
            (counter, span, dates.date_s(local_s), values)
            for counter, span, local_s, values in self._fetched[:_MOST_IN_A_MESSAGE]
        ]
        if dates is self.dates:  # Their times will be known once the clock's drift is.
            dated = [record for record in dated if record[2]] if dated[0][2] else []
        if dated:
            payloads, count = encode_backlog(self._author.boot_for(2), dated)
            for payload in payloads:
                self._author.write(messages.BACKLOG, payload)
            self._just_sent.add(range_of(dated[0])[0], range_of(dated[count - 1])[1])
            page.waiting -= count
            del self._fetched[:count]

    def do_a_chore(self, now_ms: int) -> None:
        """Each may take some tenths of a second. The battery must be fit for writing."""
        try:
            self.has_chores = self._write(now_ms) or self._read() or self._tidy()
        except OSError:  # The flash is full or worn. Memory holds on until the next try.
            self.has_chores, self.write_from_ms = False, now_ms + WRITE_EVERY_MS

    def _keep(self, record: "Record") -> None:
        unwritten = self._unwritten
        unwritten.append(record)
        if len(unwritten) >= _MOST_IN_MEMORY * 3 // 4:
            self.write_soon()
        if len(unwritten) > _MOST_IN_MEMORY:  # The battery or the flash allows no writing.
            unwritten[: _MOST_IN_MEMORY // 2] = thinned(unwritten[: _MOST_IN_MEMORY // 2])
            self.pages.thinned += _MOST_IN_MEMORY // 4

    def _numbered(self, record: "Record") -> "Record":
        if record[0]:
            return record
        counter = self._author.take_counter()
        span = min(counter - self._last_counter, (counter & 0xFFFF) + 1)
        self._last_counter, self._first_boot = counter, min(self._first_boot, counter >> 16)
        return counter, span, record[2], record[3]

    def _waits(self, record: "Record") -> bool:
        edges = range_of(record)
        done = self._receipted, self._just_sent, self._under_way, self._overdue
        return not (record[0] and any(ranges.holds_all(edges) for ranges in done))

    def _write(self, now_ms: int) -> bool:
        pages, records = self.pages, self._unwritten
        if self.dates.has_news and self._written_boots:
            self.dates.has_news = False
            for boot in self._written_boots:
                pages.write_dates(boot, self.dates)
            return True
        self._must_write = self._must_write and bool(records)
        if not self._must_write or now_ms < self.write_from_ms:
            return False
        for at in range(len(records)):
            records[at] = self._numbered(records[at])
            if (boot := records[at][0] >> 16) not in self._written_boots:
                pages.write_dates(boot, self.dates)  # First, so that no cut leaves it undated.
                self._written_boots.append(boot)
                self.dates.has_news = False
        pages.append(records)
        pages.list[-1].waiting += sum(map(self._waits, records))
        self._unwritten, self._must_write = [], False
        self.write_from_ms = now_ms + WRITE_EVERY_MS
        return True

    def _read(self) -> bool:
        """One page: to count what waits in it, or for more to send."""
        pages = self.pages
        due = [p for p in pages.list if p.covers is None or (p.waiting and not self._fetched)]
        if not (due and self._must_read):
            self._must_read = False
            return False
        fetched: list[Record] = []
        page, waiting = due[0], 0
        for record in filter(self._waits, pages.records(page)):
            waiting += 1
            is_of_one_boot = not fetched or record[0] >> 16 == fetched[0][0] >> 16
            if is_of_one_boot and len(fetched) < _MOST_FETCHED:
                fetched.append(record)
        page.waiting = waiting
        if fetched and not self._fetched:
            boot = fetched[0][0] >> 16
            dates = self.dates if boot >= self._first_boot else pages.dates(boot)
            self._fetched, self._fetched_from = fetched, (page, dates)
        return True

    def _tidy(self) -> bool:
        """Remove a page of which the gateway has all, and the dates that are no longer needed."""
        pages = self.pages
        had = [p for p in pages.list if p.covers and self._receipted.holds_all(p.covers.edges)]
        if not had or any(page.covers is None for page in pages.list):
            return False
        pages.remove(had[0])
        starts = [page.covers.edges[0] for page in pages.list if page.covers and page.covers.edges]
        oldest_boot = min(starts) >> 16 if starts else _AFTER_ALL_BOOTS
        pages.remove_dates_before(oldest_boot)
        self._written_boots = [boot for boot in self._written_boots if boot >= oldest_boot]
        self._receipted.forget_before(min(oldest_boot, self._first_boot) << 16)
        return True
