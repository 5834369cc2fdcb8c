"""The virtual air: stations that run firmware in virtual time, and what each hears of the others.

A frame is heard if its receiver listens from its start until it can be detected, is in range and
not unlucky, and neither a foreign burst nor a frame from within interference range overlaps it.
There is no capture.
"""

import random
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from typing import Any

from sunmesh.emulation.links.spells import Spells
from sunmesh.emulation.station import Reach, Station
from sunmote.wire.frames import is_followed


class Transmission:
    def __init__(self, sender: Station, frame: bytes, began_ms: float, ends_ms: float) -> None:
        self.sender, self.frame, self.began_ms, self.ends_ms = sender, frame, began_ms, ends_ms
        self.rivals: list[Station] = []
        self.receivers: list[tuple[Reach, int]] = []


class Air:
    def __init__(self, airtime_s: list[float], rng: random.Random, detect_s: float = 0.0) -> None:
        self.now_ms, self.random = 0.0, rng.random
        self.observers: list[Callable[[Station, bytes, float], None]] = []
        """Each is shown every frame as it begins, with its sender and its milliseconds."""
        self.collisions: list[Callable[[Transmission, Station], None]] = []
        """Each is told of every frame that a listener lost to another."""
        self.receptions: list[Callable[[Station, Station], None]] = []
        """Each is told of every frame that arrives: who sent it, and who has it."""
        self.foreign: Spells | None = None
        """When a sender that is not of the network fills the channel, for all."""
        self._airtime_ms = [1000 * seconds for seconds in airtime_s]
        self._detect_ms = 1000 * detect_s
        self._events: list[tuple[float, int, Callable[[Any, Any], None], Station, int, Any]] = []
        self._order = 0
        self._on_air: list[Transmission] = []
        self.ether = Station(self, "")  # Owns the events that outlive their sender.

    def schedule(
        self, at_ms: float, action: Callable[[Any, Any], None], station: Station, argument: Any
    ) -> None:
        self._order += 1
        heappush(self._events, (at_ms, self._order, action, station, station.turn, argument))

    def run_until(self, until_ms: float) -> None:
        events = self._events
        while events and events[0][0] <= until_ms:
            at_ms, _, action, station, turn, argument = heappop(events)
            if turn == station.turn:
                self.now_ms = at_ms
                action(station, argument)
        self.now_ms = until_ms

    def inject(self, at_ms: float, frame: bytes, heard_by: Iterable[Station]) -> None:
        """Send any bytes from a radio that is not of the network."""
        stranger = Station(self, "stranger")
        stranger.reaches = [Reach(station, 0.0, 20) for station in heard_by]
        stranger.jams = {reach.station for reach in stranger.reaches}
        self.schedule(at_ms, self.transmit, stranger, frame)

    def transmit(self, sender: Station, frame: bytes) -> None:
        if not sender.can_send():
            return
        now_ms, airtime_ms = self.now_ms, self._airtime_ms
        duration_ms = airtime_ms[len(frame) if len(frame) < len(airtime_ms) else -1]
        sender.sent_ms += duration_ms
        for observer in self.observers:
            observer(sender, frame, duration_ms)
        new = Transmission(sender, frame, now_ms, now_ms + duration_ms)
        for other in self._on_air:
            other.rivals.append(sender)
            new.rivals.append(other.sender)
        self._on_air.append(new)
        detected_ms = now_ms + min(self._detect_ms, duration_ms)
        for reach in () if sender.is_cut_off else sender.reaches:
            span = (station := reach.station).listening
            if span and span[0] <= now_ms and detected_ms <= span[1] and not station.is_cut_off:
                station.listening = span[0], -1.0  # It has locked on to this frame.
                station.turn += 1
                new.receivers.append((reach, station.turn))
        self.schedule(new.ends_ms, self._end, self.ether, (new, sender.turn))

    def _end(self, _ether: Station, ending: tuple[Transmission, int]) -> None:
        ended, senders_turn = ending
        self._on_air.remove(ended)
        span_ms = ended.began_ms, ended.ends_ms
        is_drowned = self.foreign is not None and self.foreign.touch(*span_ms)
        for (station, loss, margin_db, fades), turn in ended.receivers:
            if turn != station.turn:
                continue
            is_jammed = bool(ended.rivals) and any(
                station in rival.jams and not rival.is_cut_off for rival in ended.rivals
            )
            if is_jammed:
                for observer in self.collisions:
                    observer(ended, station)
            if fades and fades.spells.touch(*span_ms):
                loss = 1 - (1 - loss) * (1 - fades.loss)
            if is_jammed or is_drowned or self.random() < loss:
                station.resume(None)
            else:
                for told in self.receptions:
                    told(ended.sender, station)
                timing = station.timing
                held_ms = timing.hold_ms and timing.hold_ms * self.random()
                station.resume((ended.frame, margin_db), timing.delay_ms + held_ms)
        if ended.sender.steps and ended.sender.turn == senders_turn:
            confirming_ms = 0 if is_followed(ended.frame) else ended.sender.timing.confirming_ms
            ended.sender.resume(None, confirming_ms)
