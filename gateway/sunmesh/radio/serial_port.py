"""A modem on one of this computer's serial ports, in the terms of the firmware's interfaces."""

import errno
import os
import select
import termios
import time
from contextlib import suppress
from typing import Any

import serial

from sunmesh.site.schema import Node
from sunmote.interfaces import Clock, Port, Radio
from sunmote.mac.link import TICKS_MASK
from sunmote.modems.rylr import Rylr
from sunmote.modems.usb import UsbModem
from sunmote.modems.xbee import XBee

_BAUD = 115_200
_MENDS = {
    errno.ENOENT: "plug the modem in, or look under /dev/serial/by-id for its name",
    errno.EACCES: "add this user to the group dialout, and log in again",
    errno.EAGAIN: "another program has it, perhaps another sunmesh",
    errno.EBUSY: "another program has it, perhaps ModemManager",
}


class SystemClock:
    def ticks_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000 & TICKS_MASK

    def sleep_ms(self, duration_ms: int) -> None:
        time.sleep(duration_ms / 1000)


class SerialPort:
    """It is opened on demand, by its path each time: a modem that returns is a new device."""

    def __init__(self, sink: Node) -> None:
        self._sink = sink
        self._serial: serial.Serial | None = None

    def write(self, data: bytes) -> None:
        try:
            self._opened().write(data)
        except OSError:
            self.close()
            raise

    def read(self, timeout_ms: int) -> bytes:
        try:
            port = self._opened()
            return port.read(4096) if select.select([port], [], [], timeout_ms / 1000)[0] else b""
        except OSError:
            self.close()
            raise

    def reset(self) -> None:
        """Closing drops DTR and RTS, which is how most adapters reset what is behind them."""
        self.close()

    def close(self) -> None:
        port, self._serial = self._serial, None
        if port:
            port.close()

    def _opened(self) -> serial.Serial:
        if self._serial is None:
            port = serial.Serial(None, _BAUD, timeout=0, write_timeout=2, exclusive=True)
            port.port, port.dtr, port.rts = str(self._sink.port), self._sink.dtr, self._sink.rts
            try:
                port.open()
            except (OSError, termios.error) as error:
                number = getattr(error, "errno", None)
                reason = os.strerror(number) if number else "it is no serial port"
                mend = _MENDS.get(number or 0, "check the path")
                raise OSError(f"{self._sink.port} cannot be opened ({reason}); {mend}") from None
            # Or an FTDI adapter keeps what it receives for 16 ms. Most others know no such mode.
            with suppress(ValueError, NotImplementedError):
                port.set_low_latency_mode(True)
            self._serial = port
        return self._serial


def sink_modem(settings: dict[str, Any], port: Port, clock: Clock) -> Radio:
    name = settings["name"]
    driver = Rylr if name.startswith("rylr") else XBee if name.startswith("xbee") else UsbModem
    radio: Radio = driver(port, clock, settings)
    radio.wake_ms = 2**30  # A sink is on mains: no pause is long enough for it to sleep.
    return radio
