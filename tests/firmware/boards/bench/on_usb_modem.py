import sys

from bench import flash, run
from fake_lora import air
from fake_machine import board

from sunmote.boards import usb_port
from sunmote.modems.slip import PING, RECEIVED, SEND, Framer, encode


class Console:
    """Stands for stdin, stdout, a poll object and the `micropython` module."""

    def __init__(self):
        self.buffer, self.typed, self.printed, self.interrupt = self, b"", b"", 3

    def kbd_intr(self, character):
        self.interrupt = character

    def type_at(self, when_ms, data):
        def arrive():
            assert self.interrupt == -1
            self.typed += data

        board.at(when_ms, arrive)

    def register(self, stream, events):
        pass

    def poll(self, timeout_ms):
        return [self] if self.typed else []

    def read(self, size):
        assert size <= len(self.typed), "this would block"
        data, self.typed = self.typed[:size], self.typed[size:]
        return data

    def write(self, data):
        self.printed += data


console = Console()


def serve(duration_ms):
    if sys.implementation.name != "micropython":
        sys.modules["micropython"] = console
    from sunmote.boards import usb_modem

    usb_modem.micropython = usb_port.stdin = usb_port.stdout = console
    usb_port.poll = lambda: console
    flash("sx1262")
    return run(usb_modem.main, duration_ms), Framer().feed(console.printed)


def test_a_ping_at_the_start_is_answered_and_not_taken_for_ctrl_c():
    console.type_at(100, encode(PING))
    assert serve(200) == ("running", [(PING, b"")])


def test_mpremote_gets_the_console_at_the_start_with_no_watchdog():
    console.type_at(2000, b"\r\x03\r\x01")
    assert serve(10_000)[0] == "console"
    assert (console.typed, console.interrupt, board.watchdog_ms) == (b"\r\x01", 3, None)


def test_every_byte_value_is_sent_and_the_modem_listens_before_and_after():
    frame = bytes(range(1, 256))
    air.bring(5000, b"\0\xc0before", snr_db=-15)
    console.type_at(6000, b"\r\x03noise" + encode(SEND, frame)[:9])
    console.type_at(6010, encode(SEND, frame)[9:])
    air.bring(6070, b"after", snr_db=7.5)
    packets = [(RECEIVED, b"\xfd\0\xc0before"), (SEND, b""), (RECEIVED, b"\x14after")]
    assert serve(40_000) == ("running", packets)
    assert [sent for _, sent in air.sent] == [frame]
    assert board.slept_ms == 0


def test_a_frame_that_no_radio_could_send_is_passed_over():
    console.type_at(100, encode(SEND, bytes(256)) + encode(SEND) + encode(9) + encode(PING))
    assert serve(1000) == ("running", [(PING, b"")])


def test_a_stuck_busy_line_is_noticed_while_nothing_is_sent():
    board.at(5000, lambda: setattr(air, "is_busy_stuck", True))
    air.bring(7000, b"heard")
    assert serve(8000) == ("running", [(RECEIVED, b"\x0cheard")])


def test_a_dead_radio_answers_nothing_and_sends_nothing_stale_when_it_returns():
    air.is_dead = True
    console.type_at(100, encode(PING) + encode(SEND, b"stale"))
    board.at(50_000, lambda: setattr(air, "is_dead", False))
    console.type_at(55_000, encode(PING))
    assert serve(56_000) == ("running", [(PING, b"")])
    assert not air.sent


def test_a_long_silence_sets_the_chip_up_afresh():
    serve(610_000)
    assert air.resets == 2
