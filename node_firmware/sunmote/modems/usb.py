"""sunmesh's own USB modem: a board with an SX1262, set up when it was flashed."""

from sunmote.const import const
from sunmote.modems import slip
from sunmote.modems.serial_modem import SerialModem

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sunmote.interfaces import Clock, Port

_ANSWER_MS = const(500)
_START_MS = const(2000)


class UsbModem(SerialModem):
    wake_ms = 2

    def __init__(self, port: "Port", clock: "Clock", modem: "dict[str, Any]") -> None:
        super().__init__(port, clock)
        self._airtime_ms, self._framer = modem["airtime_ms"], slip.Framer()

    def reset(self) -> None:
        """Opening the port may restart the board, and until it is up a ping would stop it."""
        self._port.reset()
        self._settle(_START_MS)
        self._ask(slip.encode(slip.PING), _ANSWER_MS)
        self.wake()

    def sleep(self) -> None:
        """It is on mains, and always listens."""

    def wake(self) -> None:
        self._settle(0)

    def send(self, frame: bytes) -> None:
        self._ask(slip.encode(slip.SEND, frame), _ANSWER_MS + self._airtime_ms[len(frame)])
        self._heard.clear()

    def _take(self, data: bytes) -> None:
        for kind, content in self._framer.feed(data):
            if kind != slip.RECEIVED:
                self._answers.append(kind)
            elif content:
                self._heard.append((content[1:], (content[0] ^ 128) - 128))
