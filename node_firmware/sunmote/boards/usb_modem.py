"""A XIAO ESP32-S3 with a Wio-SX1262 as the gateway's radio, speaking `modems/slip.py` over USB."""

import micropython

from sunmote.boards import life, xiao
from sunmote.boards.clock import BoardClock
from sunmote.boards.usb_port import UsbPort
from sunmote.const import const
from sunmote.modems import slip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from sunmote.drivers.sx1262 import Sx1262

_CTRL_C, _PACKET_START = b"\x03", b"\xc0"
_RETRY_MS = const(1000)
_REST_MS = const(5000)
_LONGEST_SILENCE_MS = const(600_000)
_LONGEST_FRAME_BYTES = const(255)


def main() -> None:
    micropython.kbd_intr(-1)  # Any packet may hold the byte that is Ctrl-C, and a PING does.
    try:
        clock, port = BoardClock(xiao.WATCHDOG_MS), UsbPort()
        if _is_interrupted(port, clock):
            return

        def work(values: "dict[str, Any]", _reset_cause: int) -> None:
            _serve(xiao.radio(values["modem"], clock), port, clock)

        life.live(work, clock, xiao.swap_note, lambda: clock.pause_ms(_REST_MS))
    finally:
        micropython.kbd_intr(_CTRL_C[0])


def _is_interrupted(port: UsbPort, clock: BoardClock) -> bool:
    """Whether a Ctrl-C comes before any packet: that is mpremote, and not the bridge."""
    began = clock.ticks_ms()
    while clock.since_ms(began) < life.GRACE_MS:
        byte = port.read(1)  # What follows is for the console, or for the framer.
        if byte in (_CTRL_C, _PACKET_START):
            return byte == _CTRL_C
        if not byte:
            clock.pause_ms(1)
    return False


def _serve(radio: "Sx1262", port: UsbPort, clock: BoardClock) -> None:
    while True:
        try:
            radio.reset()
        except OSError as error:
            life.show(error)
            # No PING is answered meanwhile, so the gateway knows. A late frame would do harm.
            clock.pause_ms(_RETRY_MS)
            while port.read():
                clock.pause_ms(0)
            continue
        try:
            _relay(radio, port, clock)
        except OSError as error:
            life.show(error)
            clock.pause_ms(10)


def _relay(radio: "Sx1262", port: UsbPort, clock: BoardClock) -> None:
    """Return after a long silence, since a chip that has lost its settings shows nothing else."""
    framer, heard_ms = slip.Framer(), clock.ticks_ms()
    while clock.since_ms(heard_ms) < _LONGEST_SILENCE_MS:
        if heard := radio.poll():
            frame, margin_db = heard
            port.write(slip.encode(slip.RECEIVED, bytes((margin_db & 0xFF,)) + frame))
            heard_ms = clock.ticks_ms()
        for kind, data in framer.feed(port.read()):
            if kind == slip.PING:
                port.write(slip.encode(slip.PING))
            elif kind == slip.SEND and 0 < len(data) <= _LONGEST_FRAME_BYTES:
                radio.send(data)
                radio.poll()  # Listening again comes before telling the gateway.
                port.write(slip.encode(slip.SEND))
        clock.pause_ms(1)
