"""sunmesh's own USB modem, which listens whenever it is not sending."""

from collections import deque
from collections.abc import Callable
from pathlib import Path

from sunmote.modems import slip
from tests.modems.ether import Ether, Tuning
from tests.modems.modem import Modem


class UsbModem(Modem):
    def __init__(
        self, ether: Ether, path: Path, airtime_s: Callable[[int], float], delay_ms: float = 0
    ) -> None:
        self.margin_db = 20  # Reported with every frame received.
        self._airtime_s = airtime_s
        super().__init__(ether, path, baud=None, delay_ms=delay_ms)

    def tuning(self) -> Tuning:
        return Tuning("usb")

    def hear(self, frame: bytes) -> bool:
        self._to_host(slip.encode(slip.RECEIVED, self.margin_db.to_bytes(signed=True) + frame))
        return True

    def _boot(self) -> None:
        self._framer = slip.Framer()
        self._outbox: deque[bytes] = deque()

    def _announce(self) -> None:
        """The format has no start-up message."""

    def _from_host(self, data: bytes) -> None:
        for kind, content in self._framer.feed(data):
            if kind == slip.PING:
                self._to_host(slip.encode(slip.PING))
            elif kind == slip.SEND:
                self._outbox.append(content)
                if len(self._outbox) == 1:
                    self._send()

    def _send(self) -> None:
        frame = self._outbox[0]
        self._ether.transmit(self, frame, self._airtime_s(len(frame)), self._sent)

    def _sent(self, _taken: bool) -> None:
        self._outbox.popleft()
        self._to_host(slip.encode(slip.SEND))
        if self._outbox:
            self._send()
