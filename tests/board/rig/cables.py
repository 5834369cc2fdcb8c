"""What joins a Pico to its modem and to the computer, and a sink's modem to the computer."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from tests.board.rig.chip.uart import as_received
from tests.board.rig.chip.usb import UsbHost
from tests.board.rig.world import World
from tests.modems.terminal import Terminal

_MODEM_BAUD = 115_200
_VBUS_SENSE_PIN = 24


class Adapter(Terminal):
    """A USB serial device that hands on at once whatever it gets."""

    def open(self, received: Callable[[bytes], None]) -> None:
        super().open(received)
        self._loop.terminals.add(self._ends[1])

    def deliver(self, data: bytes) -> None:
        super().deliver(data)
        self._loop.stir()

    def close(self) -> None:
        self._loop.terminals -= set(self._ends or ())
        super().close()
        self._loop.stir()


class Ftdi(Adapter):
    """It holds what it gets until it has a packet's worth, or its free-running timer expires."""

    step_bytes = 1
    _PACKET_BYTES = 62
    # 16 ms by its own crystal. An exact 16 would keep in step with the slots for ever.
    _LATENCY_S = 0.016 * (1 + 70e-6)
    _held = b""

    def deliver(self, data: bytes) -> None:
        if not self._held:
            self._loop.at((self._loop.now_s // self._LATENCY_S + 1) * self._LATENCY_S, self._flush)
        self._held += data
        if len(self._held) >= self._PACKET_BYTES:
            self._flush()

    def _flush(self) -> None:
        held, self._held = self._held, b""
        if held:
            super().deliver(held)


class UartCable:
    """A modem's host. Nothing checks the Pico's baud rate: a wrong one garbles the bytes."""

    step_bytes = 1

    def __init__(self, path: Path, to_board: Callable[[int, float], None]) -> None:
        self.path, self._to_board = path, to_board
        self._to_modem: Callable[[bytes], None] | None = None

    def open(self, received: Callable[[bytes], None]) -> None:
        self._to_modem = received

    def close(self) -> None:
        self._to_modem = None

    @property
    def is_open(self) -> bool:
        return self._to_modem is not None

    def keeps_pace(self, baud: int | None) -> bool:
        return baud == _MODEM_BAUD

    def deliver(self, data: bytes) -> None:
        for byte in data:
            self._to_board(byte, _MODEM_BAUD)

    def send(self, byte: int, baud: float) -> None:
        if self._to_modem:
            self._to_modem(bytes((as_received(byte, baud, _MODEM_BAUD),)))


class UsbCable:
    """The console is a terminal behind a link, which is there only while the chip is attached."""

    def __init__(
        self,
        world: World,
        path: Path,
        outside: Callable[[Callable[[], None]], None],
        printed: Callable[[bytes], None],
    ) -> None:
        self.is_plugged = False
        self.output = bytearray()
        """All that has come over the cable."""
        self._terminal, self._outside, self._printed = Adapter(world, path), outside, printed
        self._mcu = self._host = None

    @property
    def is_attached(self) -> bool:
        return self._terminal.is_open

    def plug(self) -> None:
        """As on a board with a battery, this neither powers nor resets the chip."""
        if not self.is_plugged:
            self.is_plugged = True
            if self._mcu:
                self.find_chip(self._mcu)
                self._host.attach()

    def unplug(self) -> None:
        self.is_plugged = False
        self._detach()
        if self._mcu:
            self.find_chip(self._mcu)

    def type(self, data: bytes) -> None:
        self._host.type(data)

    def find_chip(self, mcu) -> None:
        self._mcu = mcu
        mcu.gpio[_VBUS_SENSE_PIN].set_input_value(self.is_plugged)
        if self.is_plugged:
            attached = partial(self._outside, partial(self._terminal.open, self.type))
            self._host = UsbHost(
                mcu, attached, lambda data: self._outside(partial(self._deliver, bytes(data)))
            )

    def lose_chip(self) -> None:
        self._mcu = None
        self._detach()

    def _detach(self) -> None:
        if self._host:
            self._host.detach()
        self._host = None
        self._terminal.close()

    def _deliver(self, data: bytes) -> None:
        self.output += data
        self._printed(data)
        self._terminal.deliver(data)
