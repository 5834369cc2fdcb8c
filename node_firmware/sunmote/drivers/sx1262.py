"""A `Radio` over micropython-lib's `lora.SX1262`.

That driver's own `send` and `recv` wait for ever on a chip that has hung, so its polling calls are
used, each against a deadline. It reports a stuck BUSY line as `RuntimeError`.
"""

from sunmote.const import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from lora import SX1262

    from sunmote.boards.clock import BoardClock
    from sunmote.interfaces import Heard

_SLACK_MS = const(100)
_LONGEST_RECEIVE_MS = const(250_000)  # The chip's timer is 24 bits of 1/64 ms.
_CHECK_EVERY_MS = const(1000)


class Sx1262:
    wake_ms = 10

    def __init__(
        self,
        open_chip: "Callable[[dict[str, Any]], SX1262]",
        read_dio1: "Callable[[], int]",
        clock: "BoardClock",
        modem: "dict[str, Any]",
    ) -> None:
        """`open_chip` pulses the reset line and makes a new driver with the given `lora_cfg`."""
        self._open_chip, self._read_dio1 = open_chip, read_dio1
        self._clock, self._modem = clock, modem
        self._chip: SX1262 | None = None
        self._checked_ms: int | None = None  # Set while receiving without end.
        self._least_ms: dict[str, int] = {}  # That it has taken to start listening, and to fetch.

    def reset(self) -> None:
        modem = self._modem
        self._chip = self._checked_ms = None
        config = {
            "freq_khz": modem["frequency_hz"] // 1000,
            "sf": modem["spreading_factor"],
            "bw": str(modem["bandwidth_khz"]),
            "coding_rate": modem["coding_rate"],
            "preamble_len": modem["preamble"],
            "output_power": modem["power_dbm"],
        }
        try:
            chip = self._open_chip(config)
            try:
                chip.calibrate_image()  # It leaves reset calibrated for 902-928 MHz.
            except ValueError:
                pass  # A band for which no calibration is published.
        except RuntimeError as error:
            raise OSError(f"SX1262: {error}") from None
        self._chip = chip

    def sleep(self) -> None:
        if self._chip is None:  # A restart of the board may have left it receiving.
            self.reset()
        self._stop()
        self._call("sleep")

    def wake(self) -> None:
        self._checked_ms = None
        self._call("standby")

    def send(self, frame: bytes) -> None:
        self._stop()
        self._call("prepare_send", frame)
        self._call("start_send")
        self._wait_for_dio1(self._airtime_ms(len(frame)))
        if self._call("poll_send") is True:
            raise OSError("SX1262: the frame did not end")

    def listen(self, duration_ms: int) -> "Heard":
        self._stop()
        began = self._clock.ticks_ms()
        # The chip's timer starts late, and to the caller every frame seems later than it is.
        duration_ms -= sum(self._least_ms.values())
        while (left_ms := duration_ms - self._clock.since_ms(began)) > 0:
            left_ms = min(left_ms, _LONGEST_RECEIVE_MS)
            starting = self._clock.ticks_ms()
            self._call("start_recv", left_ms)
            self._note_time("start", starting)
            # The chip stops its timer at a header, and so itself waits for a frame that has begun.
            self._wait_for_dio1(left_ms + self._airtime_ms(255))
            ended = self._clock.ticks_ms()
            packet = self._call("poll_recv")
            if not isinstance(packet, bool):
                self._note_time("fetch", ended)
                return self._heard(packet)
            self._call("standby")  # Out of time, or a bad checksum.
        return None

    def poll(self) -> "Heard":
        """Keep the receiver on, and return at once with a frame if one has ended."""
        if self._checked_ms is None:
            self._call("start_recv", None, True)
        elif not self._read_dio1() and self._clock.since_ms(self._checked_ms) < _CHECK_EVERY_MS:
            return None
        self._checked_ms = self._clock.ticks_ms()
        packet = self._call("poll_recv")
        return None if isinstance(packet, bool) else self._heard(packet)

    def _note_time(self, what: str, began: int) -> None:
        took_ms = self._clock.since_ms(began)
        self._least_ms[what] = min(took_ms, self._least_ms.get(what, took_ms))

    def _stop(self) -> None:
        if self._checked_ms is not None:
            self.wake()

    def _wait_for_dio1(self, most_ms: int) -> None:
        # Asking the driver instead would lose a frame that ended between two of its commands.
        began = self._clock.ticks_ms()
        while not self._read_dio1():
            if self._clock.since_ms(began) > most_ms + most_ms // 50 + _SLACK_MS:
                raise OSError("SX1262: no interrupt came")
            self._clock.pause_ms(1)

    def _airtime_ms(self, size: int) -> int:
        return self._call("get_time_on_air_us", size) // 1000

    def _heard(self, packet: "Any") -> "Heard":
        # In quarters of a dB. The floor is −7.5 dB at SF7, and 2.5 dB lower with each step.
        floor = -10 * (self._modem["spreading_factor"] - 4)
        return bytes(packet), (packet.snr - floor) // 4

    def _call(self, name: str, *arguments: object) -> "Any":
        if self._chip is None:
            raise OSError("SX1262: not reset")
        try:
            return getattr(self._chip, name)(*arguments)
        except RuntimeError as error:
            raise OSError(f"SX1262: {error}") from None
