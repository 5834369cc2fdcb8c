"""REYAX RYLR998 and RYLR896: LoRa modems that take AT commands."""

from binascii import b2a_base64

from sunmote.const import const
from sunmote.modems.rylr_lines import Framer
from sunmote.modems.serial_modem import SerialModem

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sunmote.interfaces import Clock, Port

ERRORS = {
    1: "the line did not end in CR LF",
    2: "the line did not start with AT",
    3: "the command had no =",
    4: "the command or its value is unknown",
    5: "the length did not match the data",
    10: "sending timed out",
    11: "receiving timed out",
    12: "a frame had a wrong checksum",
    13: "the data was over 240 bytes",
    14: "its flash could not be written",
    15: "it failed without saying why",
    17: "the last frame was still being sent",
    18: "that preamble is not allowed on this network id",
    19: "a frame had a wrong header",
    20: "the times of mode 2 were wrong",
}
_ABOUT_RECEPTION = (b"+ERR=11", b"+ERR=12", b"+ERR=19")  # These answer no command.
_BANDWIDTH_CODES = {125: 7, 250: 8, 500: 9}
_ANSWER_MS = const(500)
_STILL_SENDING_MS = const(30)


class Rylr(SerialModem):
    wake_ms = 30

    def __init__(self, port: "Port", clock: "Clock", modem: "dict[str, Any]") -> None:
        super().__init__(port, clock)
        self._modem, self._framer = modem, Framer()
        self._may_be_asleep = True  # It does not restart with the board.

    def reset(self) -> None:
        self._note_reset()
        try:
            self.wake()
        except OSError:
            self._port.reset()
            self._settle(200)
            self.wake()
        modem = self._modem
        bandwidth = _BANDWIDTH_CODES[modem["bandwidth_khz"]]
        parameters = (
            modem["spreading_factor"],
            bandwidth,
            modem["coding_rate"] - 4,
            modem["preamble"],
        )
        for name, value in (
            ("NETWORKID", modem["network_id"]),
            ("BAND", modem["frequency_hz"]),
            ("CRFOP", modem["power_dbm"]),  # It stops reception until the next command.
            ("PARAMETER", ",".join(map(str, parameters))),
        ):
            # Some of these are kept in flash, which a write at every boot would wear out.
            if self._query(name) != str(value).encode():
                self._command(f"AT+{name}={value}")

    def sleep(self) -> None:
        if self._may_be_asleep:
            self.wake()
        self._may_be_asleep = True
        # A slow modem that has said +OK before its frame may not be done with it yet.
        if self._ask(b"AT+MODE=1\r\n", _ANSWER_MS) != b"+OK":
            self._settle(_STILL_SENDING_MS)
            self._command("AT+MODE=1")

    def wake(self) -> None:
        """The bytes that wake it may be lost, answered or refused, so a spare AT goes first."""
        self._port.write(b"AT\r\n")
        self._let_it_wake()
        self._framer = Framer()
        if self._query("MODE") != b"0":
            self._command("AT+MODE=0")
        self._may_be_asleep = False

    def send(self, frame: bytes) -> None:
        began, airtime_ms = self._clock.ticks_ms(), self._modem["airtime_ms"][len(frame)]
        text = b2a_base64(frame).strip().decode()
        self._command(f"AT+SEND=0,{len(text)},{text}", airtime_ms)
        # Whether +OK comes before or after the frame is not documented, so its time is waited out.
        self._read_until(lambda: False, airtime_ms - self._since_ms(began))
        self._heard.clear()

    def _query(self, name: str) -> bytes:
        """A slow modem's answer to the spare AT comes first, and must not be taken for this."""
        answer: bytes = self._ask(f"AT+{name}?\r\n".encode(), _ANSWER_MS)
        while answer == b"+OK" or answer.startswith(b"+ERR="):
            del self._answers[0]
            if not self._read_until(lambda: self._answers, _ANSWER_MS):
                raise OSError(f"the modem answered AT+{name}? with {answer!r}")
            answer = self._answers[0]
        return answer.partition(b"=")[2]

    def _command(self, command: str, extra_ms: int = 0) -> bytes:
        answer: bytes = self._ask(command.encode() + b"\r\n", _ANSWER_MS + extra_ms)
        if answer.startswith(b"+ERR="):
            code = answer[5:]
            meaning = ERRORS.get(int(code.decode()) if code.isdigit() else 0, "no known error")
            raise OSError(f"the modem refused {command[:24]} with {answer!r}: {meaning}")
        return answer

    def _take(self, data: bytes) -> None:
        for line in self._framer.feed(data):
            if isinstance(line, tuple):
                # LoRa is heard down to an SNR of −7.5 dB at SF7, and 2.5 dB lower with each step.
                self._heard.append(
                    (line[0], line[1] + 5 * (self._modem["spreading_factor"] - 4) // 2)
                )
            elif line == b"+READY":
                raise OSError("the modem has restarted, and lost its settings")
            elif line not in _ABOUT_RECEPTION:
                self._answers.append(line)
