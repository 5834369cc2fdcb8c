"""The log alone: readings in, messages out, and a gateway that is no more than a set."""

from rig import SLOT_MS, Flash, settings

from sunmote.log import pages as pages_module
from sunmote.log.dates import Dates
from sunmote.log.log import Log
from sunmote.log.pages import Pages
from sunmote.mesh.dice import Dice
from sunmote.outbox.author import Author
from sunmote.outbox.boot_counter import BootCounter
from sunmote.outbox.queues import Queues
from sunmote.wire import backlog, gateway_payloads, messages, payloads
from sunmote.wire.ranges import Ranges

KEY = messages.MoteKey(1, b"key")
UNIX_MS = 1_800_000_000_000
FLOOR_SLOTS = 10


class PowerCutError(Exception):
    pass


class CutFlash(Flash):
    """The write at which it is cut leaves half of what was to be appended, or else no trace."""

    cut_at = None

    def write(self, name, content):
        if self.writes == self.cut_at:
            self.cut_at, old = None, self.read(name)
            if old and content.startswith(old):
                self.files[name] = content[: (len(old) + len(content)) // 2]
            raise PowerCutError
        super().write(name, content)


class Bench:
    def __init__(self, flash=None, sensors=1):
        self.flash, self.sensors = flash or Flash(), sensors
        self.had, self.times_s, self.repeats, self.messages = Ranges(), {}, 0, 0
        self.unix_ms, self.taken_s, self.half = UNIX_MS, [], b""
        self.boot()

    def boot(self, identity=b"1 x"):
        self.now_ms, self.queues = 0, Queues()
        self.author = Author(KEY, BootCounter(self.flash), self.queues, None, None)
        self.log = Log(settings(1), Pages(self.flash, identity), self.author)

    def values(self):
        """The first is the reading's number, and the others are as long as a value can be."""
        self.taken_s.append(self.unix_ms // 1000)
        first = payloads.encode_value(2**23 * (self.sensors > 1) + len(self.taken_s) - 1, 0)
        return first + payloads.encode_value(2**23, 0) * (self.sensors - 1)

    def slot(self, length=1):
        """Its clock is 0.3% slow."""
        self.now_ms += length * SLOT_MS * 997 // 1000
        self.unix_ms += length * SLOT_MS
        self.log.review(self.now_ms, False)
        while self.log.has_chores:
            self.log.do_a_chore(self.now_ms)

    def alone(self, readings):
        for _ in range(readings):
            self.log.keep_unsent(self.now_ms, self.values())
            self.slot(FLOOR_SLOTS)

    def in_touch(self, slots, loses=lambda: False):
        for slot in range(slots):
            self.log.dates.fix(self.now_ms, self.unix_ms)
            self.log.send_some()
            while self.queues.backlog:
                message = self.queues.backlog.pop(0)
                if not loses():
                    self.receive(message)
            if slot % 30 == 29:
                self.log.take_receipt(self.had.edges)
            self.slot()

    def receive(self, message):
        self.messages += 1
        payload = KEY.open(message)
        if payload[0] % 4 == backlog.FIRST_HALF:
            self.half = payload
            return
        if payload[0] == backlog.SECOND_HALF:
            payload = self.half + payload[1:]
        boot = messages.counter_of(message) >> 16
        for counter, span, time_s, values in gateway_payloads.decode_backlog(
            payload, boot, self.sensors
        ):
            if self.had.around(counter):
                self.repeats += 1
            else:
                assert int(values[0]) % 2**23 not in self.times_s
                self.times_s[int(values[0]) % 2**23] = time_s
            self.had.add(counter + 1 - span, counter + 1)

    def worst_error_s(self, numbers):
        return max(abs(self.times_s[number] - self.taken_s[number]) for number in numbers)

    def files(self):
        return [name for name in self.flash.files if not name.startswith("boots")]


def test_readings_that_go_out_and_are_receipted_write_no_flash():
    bench = Bench()
    bench.author.take_counter()
    writes = bench.flash.writes
    for _ in range(200):
        counter, span, _, _ = bench.log.keep_sent(bench.now_ms, bench.values())
        bench.had.add(counter + 1 - span, counter + 1)
        bench.author.take_counter()  # For a report.
        bench.in_touch(30)
    assert (bench.flash.writes, bench.messages, len(bench.had.edges)) == (writes, 0, 2)


def test_one_that_a_relay_took_and_lost_is_sent_again_and_no_other():
    bench = Bench()
    for number in range(5):
        counter, span, _, _ = bench.log.keep_sent(bench.now_ms, bench.values())
        if number != 2:
            bench.had.add(counter + 1 - span, counter + 1)
        bench.in_touch(FLOOR_SLOTS)
    bench.in_touch(150)
    assert (list(bench.times_s), bench.repeats, bench.files()) == ([2], 0, [])
    assert bench.worst_error_s([2]) <= 1


def test_a_week_from_power_on_is_dated_once_the_time_and_the_drift_are_known():
    bench, dice = Bench(), Dice(1)
    bench.alone(1008)
    assert bench.log.waiting == 1008
    bench.in_touch(600, loses=lambda: not dice.below(10))
    assert bench.worst_error_s(range(1008)) <= 2
    assert (bench.log.waiting, bench.repeats, bench.files()) == (0, 0, [])


def test_after_any_number_of_reboots_each_arrives_once_and_no_time_is_invented():
    bench = Bench()
    bench.in_touch(90)
    for _ in range(40):
        bench.alone(3)
        bench.unix_ms += 5_000_000  # Without power.
        bench.boot()
    bench.alone(3)
    bench.in_touch(15)
    bench.boot()  # It has learned the time, but sent only some.
    bench.in_touch(300)
    assert bench.worst_error_s([0, 1, 2, 120, 121, 122]) <= 2
    assert [bench.times_s[number] for number in range(3, 120)] == [0] * 117
    assert bench.files() == []


def test_a_power_cut_in_any_write_harms_nothing_stored():
    pages_module.PAGE_BYTES, page_bytes = 100, pages_module.PAGE_BYTES
    try:
        for cut_at in range(2, 24):
            bench = Bench(CutFlash())
            bench.flash.cut_at = cut_at
            try:
                bench.in_touch(70)
                bench.alone(30)
                raise AssertionError("there were fewer writes")
            except PowerCutError:
                in_the_cut = len(bench.taken_s) - 1
            bench.boot()
            bench.alone(2)
            bench.in_touch(120)
            assert set(range(in_the_cut + 3)) - set(bench.times_s) <= {in_the_cut}
            assert bench.worst_error_s(bench.times_s) <= 2
    finally:
        pages_module.PAGE_BYTES = page_bytes


def test_thirty_days_of_the_largest_readings_fit_and_come_out_whole():
    bench = Bench(sensors=8)
    bench.in_touch(2000)
    bench.alone(30 * 144)
    assert bench.log.pages.thinned == 0
    assert max(map(len, bench.flash.files.values())) <= 4096
    bench.in_touch(200)
    assert bench.worst_error_s(range(150)) <= 2


def test_a_full_log_thins_its_oldest_part_and_says_so():
    pages_module.PAGE_BYTES, page_bytes = 160, pages_module.PAGE_BYTES
    try:
        bench = Bench()
        bench.in_touch(200)
        bench.alone(1000)
        assert len([name for name in bench.files() if name.startswith("log")]) == 64
        thinned = bench.log.pages.thinned
        bench.in_touch(300)
    finally:
        pages_module.PAGE_BYTES = page_bytes
    kept = sorted(bench.times_s)
    assert len(kept) + thinned == 1000
    assert 400 < thinned < 500
    assert kept[-250:] == list(range(750, 1000))
    assert max(kept[at + 1] - kept[at] for at in range(len(kept) - 1)) <= 8
    assert kept[0] < 8
    assert (len(bench.had.edges), bench.files()) == (2, [])


def test_damage_costs_only_the_reading_that_it_hits():
    bench = Bench()
    bench.alone(20)
    name = bench.files()[0]
    bench.flash.files[name] = (
        bench.flash.files[name][:100] + b"\xff" + bench.flash.files[name][101:]
    )
    bench.boot()
    bench.in_touch(60)
    assert (len(bench.times_s), bench.files()) == (19, [])


def test_a_flash_that_is_full_stops_nothing_and_is_tried_again():
    bench = Bench()
    bench.alone(1)

    def refuse(*_):
        raise OSError(28)

    bench.flash.write, write = refuse, bench.flash.write
    bench.alone(10)
    bench.flash.write = write
    bench.alone(2)
    bench.in_touch(90)
    assert sorted(bench.times_s) == list(range(13))


def test_what_was_logged_under_other_sensors_is_not_sent_but_kept():
    bench = Bench()
    bench.alone(5)
    bench.boot(b"1 y")
    bench.in_touch(40)
    assert bench.times_s == {}
    bench.boot()
    bench.in_touch(40)
    assert len(bench.times_s) == 5


def test_a_clock_that_is_set_in_an_outage_dates_it_by_the_new_time():
    dates = Dates()
    for hour in range(30):
        dates.fix(hour * 3_600_000, UNIX_MS - 10**11 + hour * 3_600_000)
    for minute in range(60):
        dates.fix(200_000_000 + minute * 60_000, UNIX_MS + minute * 60_000)
    assert dates.date_s(150_000) == UNIX_MS // 1000 - 50_000
    assert Dates(dates.encode()).date_s(3600) == UNIX_MS // 1000 - 200_000 + 3600


def test_a_gateway_that_comes_back_behind_misdates_nothing_before_or_after_it_is_set():
    for hours in (6, 48):
        bench = Bench()
        bench.in_touch(300)
        bench.alone(6 * hours)
        bench.unix_ms -= hours * 3_600_000
        bench.in_touch(4)
        assert bench.times_s
        bench.unix_ms += hours * 3_600_000
        bench.in_touch(100)
        assert bench.worst_error_s(range(6 * hours)) <= 2


class SmallFlash(Flash):
    """As littlefs, it needs a free block to change a file."""

    blocks = 12

    def free_bytes(self):
        return (self.blocks - sum(name.startswith("log") for name in self.files)) * 4096

    def write(self, name, content):
        if name.startswith("log") and not self.free_bytes():
            raise OSError(28)
        super().write(name, content)


def test_a_flash_that_has_little_room_or_is_filled_by_others_is_thinned():
    for blocks in (12, 8):
        bench = Bench(SmallFlash())
        bench.in_touch(300)
        bench.alone(2000)
        bench.flash.blocks = blocks
        bench.alone(1000)
        thinned = bench.log.pages.thinned
        bench.in_touch(900)
        assert len(bench.times_s) + thinned == 3000
        assert set(range(2600, 3000)) <= set(bench.times_s)


def test_a_page_that_cannot_be_read_holds_up_no_other():
    bench = Bench()
    bench.in_touch(300)
    bench.alone(600)
    bad, read = min(name for name in bench.files() if name.startswith("log")), bench.flash.read

    def failing(name):
        if name == bad:
            raise OSError(5)
        return read(name)

    bench.flash.read = failing
    bench.in_touch(200)
    assert set(range(260, 600)) <= set(bench.times_s)
    assert bench.files() == []


def test_ranges_are_the_sets_that_they_stand_for():
    dice = Dice(7)
    for _ in range(100):
        ranges, plain = Ranges(), set()
        for _ in range(8):
            start, asked = dice.below(40), dice.below(40)
            end, span = start + 1 + dice.below(6), list(range(asked, asked + 3))
            ranges.add(start, end)
            plain.update(range(start, end))
            assert ranges.edges == [n for n in range(50) if (n in plain) != (n - 1 in plain)]
            assert bool(ranges.around(asked)) == (asked in plain)
            assert ranges.holds_all([asked, asked + 3]) == all(n in plain for n in span)
            assert ranges.meets([asked, asked + 3]) == any(n in plain for n in span)
