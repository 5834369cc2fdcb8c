"""A board's MicroPython console, in which expressions are evaluated under its watchdog.

A running mote's watchdog cannot be stopped. So it is started on every board and fed with each
call, and a board that is abandoned half way goes back to work by itself. mpremote cannot do that,
nor wait for a port that comes and goes. The protocol is that of the raw REPL's paste mode.
"""

import errno
import json
import termios
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import serial

from sunmesh.errors import InputError, SunmeshError

WAIT_FOR_RESET_S = 60.0
LONGEST_SILENCE_S = 60.0  # Far more than a board needs, for the sake of emulated ones.
_KNOCK_S = 0.25
_ASK_FOR_RESET_AFTER_S = 2.0
_GREETING_S = 10.0
_WATCHDOG_MARGIN_S = 1.5
_USB_PORTS = ("/dev/ttyACM*", "/dev/ttyUSB*", "/dev/serial/*/*", "/dev/cu.usb*", "/dev/tty.usb*")

_RAW_REPL, _INTERRUPT, _END = b"\x01", b"\x03", b"\x04"
_PASTE, _PASTING, _MORE = b"\x05A\x01", b"R\x01", b"\x01"
_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_RESULT = "\x1eresult:"  # Sets it apart from whatever the owner's sensors print.
_PRELUDE = """\
import json, machine, sys, time
watchdog_ms = 8000 if sys.platform == "rp2" else 30000
feed = machine.WDT(timeout=watchdog_ms).feed
"""


class LostError(SunmeshError):
    """The board was unplugged or reset, or it hangs."""


class BoardError(SunmeshError):
    """Code on the board raised. The message is its traceback."""


class Console:
    def __init__(self, line: serial.Serial) -> None:
        self._line, self._unread = line, b""
        self.patience_s = 0.0
        """How long code that does not feed the watchdog may run, and still be interrupted."""

    def knock(self) -> bool:
        """Interrupt whatever runs, and tell whether that gave the console."""
        self._write(_INTERRUPT + _RAW_REPL)
        if not self._arrives(_BANNER, _KNOCK_S):
            return False
        self.clear(_GREETING_S)
        self.patience_s = self.evaluate("watchdog_ms") / 1000 - _WATCHDOG_MARGIN_S
        return True

    def clear(self, timeout_s: float | None = None) -> None:
        """A soft reset, which forgets all modules and timers, and here does not run main.py."""
        self._write(_END)
        self._read_until(b"soft reboot", timeout_s)
        self._read_until(_BANNER, timeout_s)
        self._paste(_PRELUDE, timeout_s)
        self._output(timeout_s)

    def run(self, code: str) -> None:
        self._paste(f"feed()\n{code}")
        self._output()

    def call(self, function: str, *arguments: str | bytes | int) -> Any:
        return self.evaluate(f"{function}({', '.join(map(ascii, arguments))})")

    def evaluate(self, expression: str, may_hang: bool = False) -> Any:
        """What `may_hang` gets a Ctrl-C before the watchdog would bite."""
        self._paste(f"feed()\nprint({_RESULT!a} + json.dumps({expression}))")
        if may_hang and not self._arrives(_END + b">", self.patience_s):
            self._write(_INTERRUPT)
        result = self._output().rpartition(_RESULT)[2]
        try:
            return json.JSONDecoder().raw_decode(result)[0]
        except ValueError:
            raise LostError("the board's answer is garbled") from None

    def reset(self) -> None:
        """If this goes astray, the watchdog does the same a little later."""
        with suppress(LostError):
            self._paste("time.sleep_ms(50)\nmachine.reset()", _GREETING_S)

    def _paste(self, code: str, timeout_s: float | None = None) -> None:
        self._write(_PASTE)
        self._read_until(_PASTING, timeout_s)
        window = int.from_bytes(self._read_byte(timeout_s) + self._read_byte(timeout_s), "little")
        unsent, room = code.encode(), window
        while unsent:
            self._write(unsent[:room])
            unsent, room = unsent[room:], 0
            if unsent and (byte := self._read_byte(timeout_s)) == _END:
                self._write(_END)  # It cannot compile this, and is about to say why.
                return
            if unsent and byte == _MORE:
                room = window
        self._write(_END)
        self._read_until(_END, timeout_s)

    def _output(self, timeout_s: float | None = None) -> str:
        printed, _, traceback = self._read_until(_END + b">", timeout_s).rpartition(_END)
        if traceback:
            raise BoardError(traceback.decode(errors="replace").replace("\r", "").strip())
        return printed.decode(errors="replace")

    def _read_byte(self, timeout_s: float | None) -> bytes:
        self._expect(lambda: bool(self._unread), timeout_s)
        byte, self._unread = self._unread[:1], self._unread[1:]
        return byte

    def _read_until(self, ending: bytes, timeout_s: float | None) -> bytes:
        self._expect(lambda: ending in self._unread, timeout_s)
        before, _, self._unread = self._unread.partition(ending)
        return before

    def _arrives(self, text: bytes, timeout_s: float) -> bool:
        return self._wait(lambda: text in self._unread, timeout_s)

    def _expect(self, has_come: Callable[[], bool], timeout_s: float | None) -> None:
        if not self._wait(has_come, timeout_s or LONGEST_SILENCE_S):
            raise LostError("the board stopped answering")

    def _wait(self, has_come: Callable[[], bool], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not has_come():
            if time.monotonic() > deadline_s:
                return False
            try:
                self._unread += self._line.read(self._line.in_waiting or 1)
            except OSError:
                raise LostError("the board was unplugged or reset") from None
        return True

    def _write(self, data: bytes) -> None:
        try:
            self._line.write(data)
        except OSError:
            raise LostError("the board was unplugged or reset") from None


@contextmanager
def connect(port: Path, say: Callable[[str], None]) -> Iterator[Console]:
    """Keep knocking, since a mote that is asleep may answer only in the seconds after a reset."""
    began_s, has_asked = time.monotonic(), False
    may_be_settling = not port.exists()  # A port that has just appeared is not yet ours to open.
    line, console, refusal = None, None, None
    try:
        while (waited_s := time.monotonic() - began_s) < WAIT_FOR_RESET_S:
            if waited_s > _ASK_FOR_RESET_AFTER_S and not has_asked:
                has_asked = True
                state = "does not answer" if port.exists() else "is not there"
                say(
                    f"{port} {state}. Reset the board now: press a XIAO's R, or touch a Pico's "
                    f"RUN (pin 30) to GND. Waiting for up to {WAIT_FOR_RESET_S:.0f} s…"
                )
            if console is None:
                try:
                    line = _open(port)
                except SunmeshError as error:
                    if port.exists() and not may_be_settling:
                        raise
                    refusal = error
                    time.sleep(_KNOCK_S)
                    continue
                console, may_be_settling, refusal = Console(line), True, None
            try:
                if console.knock():
                    break
            except (LostError, BoardError):
                _close(line)  # At once: while it is open, the port comes back under another name.
                console = None
        else:
            raise refusal or SunmeshError(
                f"{port}: no answer; check that this is the board's port, and that it runs "
                "MicroPython"
            )
        yield console
    finally:
        _close(line)


def check_port(port: Path) -> None:
    """A sleeping mote's USB may have dropped off, so a name that it could have is waited for."""
    if port.exists():
        if not port.is_char_device():
            raise SunmeshError(f"{port}: is not a serial port; look under /dev/serial/by-id")
    elif not (port.is_symlink() or any(map(port.match, _USB_PORTS))):
        raise _absent(port)


def _absent(port: Path) -> InputError:
    return InputError(f"--port: there is no {port}; look under /dev/serial/by-id")


def _open(port: Path) -> serial.Serial:
    try:
        return serial.Serial(
            str(port), 115_200, timeout=0.05, write_timeout=_GREETING_S, exclusive=True
        )
    except (OSError, termios.error) as error:
        if not port.exists():
            raise _absent(port) from None
        cause = {
            errno.EACCES: "may not be opened; add yourself to the group dialout",
            errno.EAGAIN: "another program has the port; stop it",
            errno.EBUSY: "another program has the port; stop it",
        }.get(error.args[0], "is not a serial port; look under /dev/serial/by-id")
        raise SunmeshError(f"{port}: {cause}") from None


def _close(line: serial.Serial | None) -> None:
    if line is not None and line.is_open:
        with suppress(OSError, termios.error):
            if line.out_waiting:  # Closing would wait for a sleeping board to take it.
                line.reset_output_buffer()
        line.close()
