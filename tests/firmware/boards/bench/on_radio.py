from bench import raises, settings
from fake_lora import AIRTIME_MS, air
from fake_machine import board

from sunmote.boards import xiao
from sunmote.boards.clock import BoardClock


def radio(**changes):
    clock, modem = BoardClock(8000), settings()["modem"]
    modem.update(changes)
    clock.start_watchdog()
    made = xiao.radio(modem, clock)
    assert air.chip is None
    made.reset()
    return made


def test_the_chip_is_set_up_from_the_settings_even_in_a_band_without_calibration():
    radio(frequency_hz=500_000_000)
    assert air.chip.config == {
        "freq_khz": 500_000,
        "sf": 9,
        "bw": "125",
        "coding_rate": 5,
        "preamble_len": 12,
        "output_power": 14,
    }


def test_a_frame_that_has_begun_is_waited_for_and_its_margin_is_above_the_floor():
    air.bring(19, b"late", snr_db=-2.5)
    assert radio().listen(20) == (b"late", 10)
    assert board.now == 19 + AIRTIME_MS


def test_listening_goes_on_after_a_bad_checksum():
    air.bring(10, b"bad", is_sound=False)
    air.bring(200, b"good")
    assert radio().listen(500)[0] == b"good"


def test_a_listen_can_outlast_the_watchdog_and_the_chip_s_timer():
    assert radio().listen(270_000) is None
    assert board.now == 270_000


def test_a_stuck_busy_line_fails_every_call_until_a_reset():
    stuck = radio()
    air.is_busy_stuck = True
    for call in ((stuck.send, b"x"), (stuck.listen, 10), (stuck.sleep,), (stuck.wake,)):
        assert raises(OSError, *call)
    stuck.reset()
    stuck.send(b"again")
    assert [frame for _, frame in air.sent] == [b"again"]


def test_a_chip_that_hangs_in_the_middle_of_a_call_times_out():
    hanging = radio()
    for call in ((hanging.send, b"x"), (hanging.listen, 100)):
        board.at(board.now + 5, lambda: setattr(air, "is_busy_stuck", True))
        board.ends_at = board.now + 1000
        assert raises(OSError, *call)
        hanging.reset()


def test_a_chip_that_no_reset_revives_raises_nothing_but_os_errors():
    dead = radio()
    air.is_dead = True
    for call in ((dead.reset,), (dead.send, b"x"), (dead.listen, 10), (dead.sleep,)):
        assert raises(OSError, *call)


def test_the_antenna_switch_is_off_while_the_chip_sleeps():
    sleeper = radio()
    sleeper.poll()
    assert board.levels[38] == 1
    sleeper.sleep()
    assert (air.chip.mode, board.levels[38]) == ("sleep", 0)


def test_a_listen_ends_sooner_by_the_time_that_the_driver_takes_to_fetch_a_frame():
    listener, poll_recv = radio(), air.chip.poll_recv

    def slowly():
        packet = poll_recv()
        board.pass_time(0 if isinstance(packet, bool) else 4)
        return packet

    air.chip.poll_recv = slowly
    air.bring(10, b"x")
    assert listener.listen(40)
    began_ms = board.now
    assert (listener.listen(40), board.now - began_ms) == (None, 36)
