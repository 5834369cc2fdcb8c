"""A `Port` to a modem on a UART, with a wire to its reset pin."""

from select import POLLIN, poll

from machine import UART, Pin

from sunmote.const import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunmote.boards.clock import BoardClock

_BUFFER_BYTES = const(2048)  # The default, 256, is less than one long line from a RYLR.
_RESET_MS = const(120)  # A RYLR asks for 100.
_LONGEST_WAIT_MS = const(4000)  # Between two meals of the watchdog.


class UartPort:
    def __init__(
        self, number: int, baud: int, tx: int, rx: int, reset: int, clock: "BoardClock"
    ) -> None:
        self._uart = UART(number, baudrate=baud, tx=Pin(tx), rx=Pin(rx), rxbuf=_BUFFER_BYTES)
        self._poll = poll()
        self._poll.register(self._uart, POLLIN)
        # Never driven high: an XBee pulls this line low itself when it resets.
        self._reset, self._clock = Pin(reset, Pin.OPEN_DRAIN, Pin.PULL_UP, value=1), clock

    def write(self, data: bytes) -> None:
        if self._uart.write(data) != len(data):
            raise OSError("the UART did not take all that was written")
        self._uart.flush()  # Light sleep may follow, and would cut the last bytes off.

    def read(self, timeout_ms: int) -> bytes:
        began = self._clock.ticks_ms()
        while not (waiting := self._uart.any()):
            if (left_ms := timeout_ms - self._clock.since_ms(began)) <= 0:
                return b""
            self._clock.pause_ms(0)
            self._poll.poll(min(left_ms, _LONGEST_WAIT_MS))
        return self._uart.read(waiting) or b""

    def reset(self) -> None:
        self._reset(0)
        self._clock.pause_ms(_RESET_MS)
        self.read(0)  # What it said before is stale; what it says on starting is kept.
        self._reset(1)
