"""What every emulated modem has: power, a serial port, and the ways in which both fail."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

from tests.modems.ether import Ether, Tuning
from tests.modems.loop import Action
from tests.modems.port import Host, Port
from tests.modems.terminal import Terminal


class Modem(ABC):
    """The faults may be called from any thread, and have taken effect when they return.

    A new modem has been on for a while: its start-up message is not waiting in the port.
    Given a path as its host, it appears there as a pseudo-terminal. `delay_ms` makes all serial
    traffic that much later, each way.
    """

    _start_up_s = 0.0

    def __init__(self, ether: Ether, host: Path | Host, baud: int | None, delay_ms: float) -> None:
        if isinstance(host, Path):
            host = Terminal(ether.loop, host)
        self.path = host.path
        self.chunk_bytes: int | None = None  # Splits output into pieces a millisecond apart.
        self._ether, self._loop = ether, ether.loop
        self._port = Port(ether.loop, host, baud, delay_ms / 1000, self._from_port)
        self._running = False
        self._life = 0
        self._loop.call(self._install)

    def noise(self, data: bytes) -> None:
        """Writes raw bytes to the host."""
        self._loop.call(lambda: self._port.write(data, self.chunk_bytes))

    def hang(self) -> None:
        """Ignores the host and the air until the next power cycle."""
        self._loop.call(self._halt)

    def power_cycle(self, boot_text: bytes = b"") -> None:
        """Loses what is not in flash, then prints the text and its own start-up message."""

        def cycle() -> None:
            self._halt()
            self._port.discard()
            if self._port.is_open:
                self._start()
                self._port.write(boot_text, self.chunk_bytes)
                self._announce()

        self._loop.call(cycle)

    def set_reset_pin(self, high: bool) -> None:
        """Low stops it, and it starts afresh when the pin rises."""

        def drive() -> None:
            self._halt()
            self._port.discard()
            if high and self._port.is_open:
                self._restart()

        self._loop.call(drive)

    def unplug(self) -> None:
        """Removes the link, and makes the host's reads and writes fail."""

        def pull() -> None:
            self._halt()
            self._port.close()

        self._loop.call(pull)

    def replug(self, boot_text: bytes = b"") -> None:
        """Comes back from a power cycle as a new terminal behind the same link."""

        def push() -> None:
            self._port.open()
            self.power_cycle(boot_text)

        self._loop.call(push)

    def listening(self) -> bool:
        return self._running

    @abstractmethod
    def tuning(self) -> Tuning: ...

    @abstractmethod
    def hear(self, frame: Any) -> bool: ...

    @abstractmethod
    def _boot(self) -> None:
        """Sets all the state that is not in flash."""

    @abstractmethod
    def _announce(self) -> None:
        """Prints the start-up message."""

    @abstractmethod
    def _from_host(self, data: bytes) -> None: ...

    def _to_host(self, data: bytes) -> None:
        if self._running:
            self._port.write(data, self.chunk_bytes)

    def _after(self, delay_s: float, action: Action) -> None:
        """A timer that does not outlive a hang or a restart."""
        life = self._life
        self._loop.at(self._loop.now_s + delay_s, lambda: life == self._life and action())

    def _restart(self) -> None:
        """Bytes on their way are spared, so that the reply to a reset by command leaves."""

        def come_up() -> None:
            self._start()
            self._announce()

        self._halt()
        self._after(self._start_up_s, come_up)

    def _install(self) -> None:
        self._port.open()
        self._ether.add(self)
        self._start()

    def _start(self) -> None:
        self._running = True
        self._boot()

    def _halt(self) -> None:
        self._running = False
        self._life += 1
        self._ether.cut_off(self)

    def _from_port(self, data: bytes) -> None:
        if self._running:
            self._from_host(data)
