"""A REYAX RYLR998 or RYLR896: a LoRa modem that takes AT commands."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

from tests.modems.ether import Ether, Tuning
from tests.modems.modem import Modem
from tests.modems.port import Host
from tests.modems.rylr_settings import (
    MODELS,
    Error,
    RefusedError,
    Settings,
    change,
    parse_send,
    require,
)

_SEND_DELAY_S = 0.005  # Measured by the vendor. Assumption: it all comes before the air time.
_LINE_TIMEOUT_S = 0.1  # Assumption: the silence after which a line counts as having no end.
_STRAY_BYTE = b"\xfe"  # The RYLR896 prints one as it resets. Assumption: its value.
_AWAKE, _ASLEEP = (0,), (1,)


@dataclass(frozen=True)
class _Packet:
    source: int
    destination: int
    data: str


class Rylr(Modem):
    """Whether a real module answers SEND before or after the air time is not documented."""

    _start_up_s = 0.005

    def __init__(
        self,
        ether: Ether,
        host: Path | Host,
        model: str = "rylr998",
        ok_after_airtime: bool = True,
        delay_ms: float = 0,
    ) -> None:
        if model not in MODELS:
            raise ValueError(f"model: {model!r} is unknown; choose from {', '.join(MODELS)}")
        self.flash_writes = 0
        self.rssi_dbm, self.snr_db = -60, 10  # Reported with every packet received.
        self._model, self._ok_after_airtime = MODELS[model], ok_after_airtime
        self._flash = self._model.factory
        self._settings: Settings = self._flash
        self._failures: list[int] = []
        super().__init__(ether, host, self._flash.baud, delay_ms)

    def error(self, code: int) -> None:
        """Prints an error that no command asked for, as a damaged packet causes."""
        self._loop.call(lambda: self._print(f"+ERR={code}"))

    def fail_next(self, code: int) -> None:
        """Answers the next command with this error instead of carrying it out."""
        self._loop.call(lambda: self._failures.append(code))

    def tuning(self) -> Tuning:
        # Assumption: the two models do not understand each other.
        now = self._settings
        coding = (self._model.version, now.parameter, now.network_id, now.password)
        return Tuning(("lora", now.band_hz), coding)

    def listening(self) -> bool:
        if not self._running or self._sending or self._receiver_off:
            return False
        mode, *times_ms = self._settings.mode
        if times_ms:
            return 1000 * (self._loop.now_s - self._mode_since_s) % sum(times_ms) < times_ms[0]
        return mode == 0

    def hear(self, frame: _Packet) -> bool:
        if frame.destination not in (0, self._settings.address):
            return False
        self._settings = replace(self._settings, mode=_AWAKE)  # One good packet ends mode 2.
        signal = f"{self.rssi_dbm},{self.snr_db}"
        self._print(f"+RCV={frame.source},{len(frame.data)},{frame.data},{signal}")
        return True

    def _boot(self) -> None:
        self._settings = self._flash
        self._port.baud = self._flash.baud
        self._line = b""
        self._last_input_s = self._mode_since_s = self._loop.now_s
        self._waking = self._sending = self._receiver_off = False
        self._last_send = "0,0,"

    def _announce(self) -> None:
        if not self._model.is_998:
            self._to_host(_STRAY_BYTE)
        self._print("+READY")

    def _print(self, line: str) -> None:
        if self._port.host_keeps_pace():
            self._to_host(line.encode() + b"\r\n")

    def _from_host(self, data: bytes) -> None:
        if not self._port.host_keeps_pace():
            return
        for byte in data:
            if self._settings.mode == _ASLEEP:
                # Assumption, and the worse case: the command that wakes it is lost.
                self._settings, self._waking = replace(self._settings, mode=_AWAKE), True
            self._line += bytes((byte,))
            if self._line.endswith(b"\n"):
                self._end_line()
        self._last_input_s = at_s = self._loop.now_s
        if self._line:
            slowest_step_s = 100 / self._settings.baud
            self._after(_LINE_TIMEOUT_S + slowest_step_s, lambda: self._time_out(at_s))

    def _time_out(self, input_s: float) -> None:
        if self._line and input_s == self._last_input_s:
            self._end_line()

    def _end_line(self) -> None:
        line, self._line = self._line.decode("latin-1"), b""
        if self._waking:
            self._waking = False
            return
        self._receiver_off = False
        try:
            if self._failures:
                raise RefusedError(self._failures.pop(0))
            require(line.endswith("\r\n"), Error.NO_LINE_END)
            require(line.startswith("AT"), Error.NO_AT)
            # Assumption: every command is refused during a transmission, not only another SEND.
            busy = Error.STILL_SENDING if self._model.is_998 else Error.UNSPECIFIED
            require(not self._sending, busy)
            self._execute(line[:-2])
        except RefusedError as refusal:
            self._print(f"+ERR={refusal.code:d}")

    def _execute(self, command: str) -> None:
        if command == "AT":
            self._print("+OK")
            return
        require(command.startswith("AT+"), Error.UNKNOWN_COMMAND)
        name, equals, text = command[3:].partition("=")
        if equals and name == "SEND":
            self._send(text)
        elif equals:
            self._set(name, text)
        elif name.endswith("?"):
            self._print(f"+{name[:-1]}={self._query(name[:-1])}")
        elif name == "RESET":
            self._print("+RESET")
            self._restart()
        elif name == "FACTORY":
            self._print("+FACTORY")
            self._flash = self._model.factory
            self.flash_writes += 1
            self._ether.deafen(self)
            self._boot()
        else:
            is_998 = self._model.is_998
            raise RefusedError(Error.UNKNOWN_COMMAND if is_998 else Error.NO_EQUALS_SIGN)

    def _query(self, name: str) -> object:
        match name:
            case "SEND":
                return self._last_send
            case "VER":
                return self._model.version
            case "UID":
                return hashlib.sha256(bytes(self.path)).hexdigest()[:24].upper()
        return self._settings.query(name)

    def _set(self, name: str, text: str) -> None:
        tuning = self.tuning()
        self._settings, saved = change(self._model, self._settings, name, text)
        if saved:
            self._flash = replace(self._flash, **{saved: getattr(self._settings, saved)})
            self.flash_writes += 1
        if name == "MODE":
            self._mode_since_s = self._loop.now_s
        self._receiver_off = name == "CRFOP"  # Reported of real modules, until the next command.
        if tuning != self.tuning() or not self.listening():
            self._ether.deafen(self)
        # Assumption: the RYLR896 answers IPR, and both answer CPIN, with +OK.
        self._print(
            f"+IPR={self._settings.baud}" if name == "IPR" and self._model.is_998 else "+OK"
        )
        self._port.baud = self._settings.baud

    def _send(self, text: str) -> None:
        destination, data = parse_send(self._model, text)
        packet = _Packet(self._settings.address, destination, data)
        airtime_s = self._settings.airtime_s(len(data))
        self._last_send, self._sending = text, True
        self._ether.deafen(self)
        self._after(
            _SEND_DELAY_S, lambda: self._ether.transmit(self, packet, airtime_s, self._sent)
        )
        if not self._ok_after_airtime:
            self._print("+OK")

    def _sent(self, _taken: bool) -> None:
        self._sending = False
        if self._ok_after_airtime:
            self._print("+OK")
