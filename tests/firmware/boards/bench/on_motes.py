import os

from bench import flash, raises, run, shown, write
from fake_chips import Ina226, Modem, Rylr, XBee
from fake_lora import air
from fake_machine import HARD_RESET, PWRON_RESET, WDT_RESET, WatchdogBit, board

from sunmote import sensors, start
from sunmote.boards import esp32_s3, pico
from sunmote.boards.clock import BoardClock
from sunmote.boards.files import Files
from sunmote.boards.uart_port import UartPort
from sunmote.log.pages import Pages
from sunmote.mac.link import Link
from sunmote.wire import frames, payloads
from sunmote.wire.crypto import Hmac

MINUTE_MS = 60_000


def beacon(to, slots):
    """As a sink would, though half a minute after the board's own minute."""
    for slot in slots:
        head = frames.header(frames.BEACON, False, 1, frames.EVERYONE, 40, 0, 1)
        frame = frames.sign(Hmac(bytes(16)), slot, head + slot.to_bytes(4, "big") + b"\0")
        to.bring(slot * MINUTE_MS + 30_000, frame)


def has_knocked(at):
    return any(frames.parse(frame).kind == frames.KNOCK for _, frame in at.sent)


def boots_and_knocks(main, modem, at):
    flash(modem)
    beacon(at, range(6))
    ina = board.chips[0x40] = Ina226(4000, 1000)
    assert run(main, 6 * MINUTE_MS) == "running"
    assert has_knocked(at)
    assert ina.is_ready()
    assert board.watchdog_began >= 3000
    assert not shown


def replace_core(function):
    start.run_mote = lambda *arguments: function(*arguments[1:])


def test_a_pico_with_a_rylr_boots_and_knocks_at_a_sink_s_door():
    board.modem = Rylr()
    boots_and_knocks(pico.main, "rylr998", board.modem)


def test_a_pico_with_an_xbee_boots_and_knocks_at_a_sink_s_door():
    board.modem = XBee()
    boots_and_knocks(pico.main, "xbee3", board.modem)


def test_an_esp32_s3_boots_and_knocks_at_a_sink_s_door():
    boots_and_knocks(esp32_s3.main, "sx1262", air)


def test_a_flat_mote_sleeps_without_sending_or_writing_and_starts_once_charged():
    flash("sx1262")
    board.battery_mv, seen = 3200, []

    def charge():
        seen.append(
            (len(air.sent), air.chip.mode, Files().read("boots.0"), board.now - board.slept_ms)
        )
        board.battery_mv = 3400

    beacon(air, range(67))
    board.at(60 * MINUTE_MS, charge)
    assert run(esp32_s3.main, 67 * MINUTE_MS) == "running"
    assert seen[0][:3] == (0, "sleep", b"")
    assert seen[0][3] < 5000
    assert has_knocked(air)


def test_in_its_reserve_an_esp32_s3_sleeps_deeply_between_readings_and_then_comes_back():
    flash("sx1262", floor_ms=600_000, reserve_mj=5_000_000, doze_mj=6_000_000, keep_mj=6_500_000)
    write("my_sensors.py", "from sunmote.sensors import sensor\n@sensor()\ndef soil(): return 1")
    made = Link.__init__

    def as_if_it_had_been_told(link, *arguments):
        made(link, *arguments)
        link.is_lean = board.cause == PWRON_RESET

    Link.__init__, board.battery_mv = as_if_it_had_been_told, 3500
    while board.now < 180 * MINUTE_MS:
        assert run(esp32_s3.main, 20 * MINUTE_MS) == "reset"
        assert air.chip.mode == "sleep"
    pages = Pages(Files(), b" soil")
    records = list(pages.records(pages.list[0]))
    assert [counter for counter, *_ in records] == list(range(1 << 16, (1 << 16) + 19))
    assert all(594 <= b[2] - a[2] <= 600 for a, b in zip(records, records[1:]))  # noqa: B905, RUF007
    assert board.deep_sleep_ms > 0.99 * board.now
    assert (air.sent, shown) == ([], [])

    board.battery_mv = 3900
    beacon(air, range(190, 200))
    assert run(esp32_s3.main, 12 * MINUTE_MS) == "running"
    assert has_knocked(air)


def test_a_mote_survives_a_stuck_busy_line():
    flash("sx1262")
    beacon(air, range(8))
    board.at(40_000, lambda: setattr(air, "is_busy_stuck", True))
    assert run(esp32_s3.main, 6 * MINUTE_MS) == "running"
    assert air.resets >= 2
    assert has_knocked(air)


def test_each_board_reads_its_battery_through_its_divider():
    readings = []
    replace_core(lambda radio, clock, storage, power, *_: readings.append(power.measure()[0]))
    for main, modem in ((pico.main, "rylr998"), (esp32_s3.main, "sx1262")):
        board.modem = Rylr()
        flash(modem)
        run(main, 2 * MINUTE_MS)
    assert readings == [3900, 3900]


def test_a_crash_sleeps_resets_and_is_reported_on_the_next_boot_alone():
    causes = []

    def crash_once(radio, clock, storage, power, registered, cause):
        causes.append(cause)
        if len(causes) == 1:
            radio.reset()
            raise MemoryError
        clock.sleep_ms(10 * MINUTE_MS)

    replace_core(crash_once)
    board.modem = Rylr()
    for main, modem in ((pico.main, "rylr998"), (esp32_s3.main, "sx1262")):
        flash(modem)
        causes.clear()
        board.cause, board.slept_ms = PWRON_RESET, 0
        assert run(main, 5 * MINUTE_MS) == "reset"
        assert board.slept_ms > 59_000
        assert air.chip.mode == "sleep" if air.chip else board.modem.values["MODE"] == "1"
        for cause in (board.cause, WDT_RESET, HARD_RESET):
            board.cause = cause
            assert run(main, MINUTE_MS) == "running"
            board.watchdog_ms = None
        assert causes == [payloads.POWER_ON, payloads.CRASH, payloads.WATCHDOG, payloads.RESET]


def test_garbled_settings_are_shown_and_do_not_loop_hot():
    write("settings.json", '{"addr')
    assert run(pico.main, 5 * MINUTE_MS) == "reset"
    assert isinstance(shown[0], ValueError)
    assert board.slept_ms > 59_000


def test_a_modem_that_the_board_cannot_have_is_named():
    for main, modem in ((esp32_s3.main, "rylr998"), (pico.main, "sx1262")):
        flash(modem)
        board.longest_watchdog_ms = 2**31
        assert run(main, 5 * MINUTE_MS) == "reset"
        assert modem in str(shown.pop())


def test_the_watchdog_bites_a_mote_that_hangs():
    flash("rylr998")
    replace_core(lambda *_: board.pass_time(9000))
    assert raises(WatchdogBit, pico.main)


def test_own_sensors_reach_the_core_and_a_mistake_among_them_stops_nothing():
    flash("sx1262")
    lines = "from sunmote.sensors import sensor", "@sensor()", "def soil(): return 1", "import dht"
    write("my_sensors.py", "\n".join(lines))
    given = []
    replace_core(lambda radio, clock, storage, power, registered, cause: given.extend(registered))
    run(esp32_s3.main, 2 * MINUTE_MS)
    assert [sensor.name for sensor in given] == ["soil"]
    assert given == sensors.registered
    assert "dht" in str(shown[0])


def test_sleep_outlasts_the_watchdog_the_port_s_limit_interrupts_and_the_wrap_of_ticks():
    clock = BoardClock(8000)
    clock.start_watchdog()
    for board.longest_lightsleep_ms in (2**31, 777):
        began_ms, ticks = board.now, clock.ticks_ms()
        clock.sleep_ms(120 * MINUTE_MS)
        assert board.now - began_ms == clock.since_ms(ticks) == 120 * MINUTE_MS
    assert board.now - board.slept_ms < 20


def test_storage_keeps_two_records_and_does_not_take_an_unreadable_one_for_new():
    assert Files().read("boots.0") == b""
    Files().write("boots.0", b"\0\r\n\xff")
    assert (Files().read("boots.0"), Files().read("boots.1")) == (b"\0\r\n\xff", b"")
    os.mkdir("boots.1")  # noqa: PTH102
    assert raises(OSError, Files().read, "boots.1")


def test_the_uart_holds_a_long_line_and_its_reset_pulse_is_long_enough():
    board.modem, port = Modem(), UartPort(0, 115_200, 0, 1, 2, BoardClock(8000))
    assert (port.read(30), board.now) == (b"", 30)
    board.at(40, lambda: setattr(board.modem, "said", b"x" * 600))
    assert (port.read(1000), board.now, board.slept_ms) == (b"x" * 600, 40, 0)
    port.reset()
    (_, low, fell_ms), (_, high, rose_ms) = board.edges[-2:]
    assert (low, high) == (0, 1)
    assert rose_ms - fell_ms >= 100
