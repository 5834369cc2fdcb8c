"""The air that emulated modems share.

A frame reaches a modem that is joined to its sender, is tuned alike, listens from the frame's
beginning to its end, and meanwhile hears nothing else on that carrier and sends nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, Self

from tests.modems.loop import Loop


@dataclass(frozen=True)
class Tuning:
    """Frames on one `carrier` collide; to be understood, their `coding` must match as well."""

    carrier: object
    coding: object = None


class Station(Protocol):
    def tuning(self) -> Tuning: ...

    def listening(self) -> bool: ...

    def hear(self, frame: Any) -> bool:
        """Takes a frame that arrived whole. True if it was meant for this station."""

    def unplug(self) -> None: ...


@dataclass(eq=False)
class _Transmission:
    sender: Station
    tuning: Tuning
    receivers: list[Station]


class Ether:
    """A context manager. `join` is for any thread; the other methods are for the modems."""

    def __init__(self, loop: Loop | None = None) -> None:
        self.loop = loop or Loop()
        self._neighbours: dict[Station, list[Station]] = {}
        self._on_air: list[_Transmission] = []

    def __enter__(self) -> Self:
        self.loop.start()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.loop.stop()
        finally:
            for station in self._neighbours:
                station.unplug()

    def join(self, one: Station, other: Station) -> None:
        """Puts two modems in range of each other."""

        def link() -> None:
            if other not in self._neighbours[one]:
                self._neighbours[one].append(other)
                self._neighbours[other].append(one)

        self.loop.call(link)

    def add(self, station: Station) -> None:
        self._neighbours[station] = []

    def neighbours(self, station: Station) -> list[Station]:
        return self._neighbours[station]

    def busy_at(self, station: Station) -> bool:
        """Whether the station is sending, or a neighbour is on its carrier."""
        carrier = station.tuning().carrier
        return any(
            other.sender is station
            or (other.sender in self._neighbours[station] and other.tuning.carrier == carrier)
            for other in self._on_air
        )

    def transmit(
        self, sender: Station, frame: object, airtime_s: float, ended: Callable[[bool], object]
    ) -> None:
        """`ended` is told whether any station took the frame, unless the sender is cut off."""
        tuning = sender.tuning()
        self.deafen(sender)
        transmission = _Transmission(sender, tuning, [])
        for station in self._neighbours[sender]:
            if station.tuning().carrier != tuning.carrier:
                continue
            if self.busy_at(station):
                self.deafen(station)
            elif station.listening() and station.tuning() == tuning:
                transmission.receivers.append(station)
        self._on_air.append(transmission)

        def end() -> None:
            if transmission in self._on_air:
                self._on_air.remove(transmission)
                taken = [station.hear(frame) for station in transmission.receivers]
                ended(any(taken))

        self.loop.at(self.loop.now_s + airtime_s, end)

    def deafen(self, station: Station) -> None:
        """The station loses whatever it was in the middle of receiving."""
        for transmission in self._on_air:
            if station in transmission.receivers:
                transmission.receivers.remove(station)

    def cut_off(self, station: Station) -> None:
        """The station stops in the middle of whatever it was sending or receiving."""
        self.deafen(station)
        self._on_air = [other for other in self._on_air if other.sender is not station]
