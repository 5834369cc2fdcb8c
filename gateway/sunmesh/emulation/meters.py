"""What the emulator measures, by watching the air and the MQTT topics and asking no mote."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from sunmesh.emulation.purposes import Traffic
from sunmesh.emulation.series import Series, Values
from sunmesh.emulation.station import Station
from sunmote.mesh.relay import upward_messages
from sunmote.wire import frames

_HOUR_MS = 3_600_000
_PHASE_BYTES = 2  # In a reply, these set the clock: time sync, riding along.


class AirMeter:
    """Control is whatever carries no readings. What does both is split pro rata."""

    def __init__(
        self, addresses: Mapping[str, int], holds_readings: Callable[[bytes], bool]
    ) -> None:
        """`holds_readings` is asked about the messages that go up."""
        self._addresses, self._holds_readings = addresses, holds_readings
        self.total_ms = self.control_ms = 0.0
        self.traffic: dict[str, Traffic] = defaultdict(Traffic)
        self.worst_hour_ms: dict[str, float] = defaultdict(float)
        self.max_hops = 0
        self.is_counting = True
        self._last_hour: dict[str, deque[tuple[float, float]]] = defaultdict(deque)
        self._last_hour_ms: dict[str, float] = defaultdict(float)
        self._latest: dict[str, tuple[int, float, float]] = {}  # To whom, how long, and its data.
        self._bursts: dict[int, tuple[int, list[float]]] = {}  # Last number, and control shares.
        self._hops: dict[bytes, dict[int, int]] = {}  # For each message: node → hops to get there.

    def observe(self, station: Station, data: bytes, duration_ms: float) -> None:
        self._count_duty(station.name, station.air.now_ms, duration_ms)
        if not (frame := frames.parse(data)):
            self._latest.pop(station.name, None)
            return
        data_ms = (1 - self._control_share(frame, len(data))) * duration_ms
        self._latest[station.name] = frame.receiver, duration_ms, data_ms
        self.traffic[station.name].sent_data_ms += data_ms
        if self.is_counting:
            self.total_ms += duration_ms
            self.control_ms += duration_ms - data_ms

    def received(self, sender: Station, station: Station) -> None:
        to, duration_ms, data_ms = self._latest.get(sender.name, (None, 0.0, 0.0))
        if to == frames.EVERYONE or to == self._addresses[station.name]:
            traffic = self.traffic[station.name]
            traffic.heard_ms += duration_ms
            traffic.heard_data_ms += data_ms

    def arrived(self, message: bytes, sink: int) -> None:
        self.max_hops = max(self.max_hops, self._hops.pop(message[:7], {}).get(sink, 0))

    def _count_duty(self, name: str, now_ms: float, duration_ms: float) -> None:
        """The worst hour is one that ends with a frame, so each such hour is looked at."""
        hour, total_ms = self._last_hour[name], self._last_hour_ms[name] + duration_ms
        hour.append((now_ms + duration_ms, duration_ms))
        while hour[0][0] <= now_ms + duration_ms - _HOUR_MS:
            total_ms -= hour.popleft()[1]
        self._last_hour_ms[name] = total_ms
        if total_ms > self.worst_hour_ms[name]:
            self.worst_hour_ms[name] = total_ms

    def _control_share(self, frame: frames.Frame, size: int) -> float:
        if frame.kind == frames.REPLY:
            _, shares = self._bursts.get(frame.receiver, (0, [1.0]))
            return 1 - (1 - sum(shares) / len(shares)) * (1 - _PHASE_BYTES / size)
        readings_bytes = control_bytes = 0
        for message in upward_messages(frame) or ():
            if self._holds_readings(message):
                readings_bytes += len(message)
                hops = self._hops.setdefault(message[:7], {})
                hops[frame.receiver] = hops.get(frame.sender, 0) + 1
            else:
                control_bytes += len(message)
        control_bytes += 2 * (frame.kind == frames.KNOCK)
        share = control_bytes / (control_bytes + readings_bytes) if readings_bytes else 1.0
        last_number, shares = self._bursts.get(frame.sender, (0, []))
        self._bursts[frame.sender] = (
            frame.number,
            [*shares, share] if frame.number < last_number else [share],
        )
        return share


@dataclass
class MoteTally:
    planned: float = 0.0
    taken: int = 0
    delivered: int = 0
    repeated: int = 0
    """Deliveries of a reading that was not awaited: twice, altered or made up."""
    brownouts: int = 0
    allocations_applied: int = 0
    running_plan: int = 0
    joined_slot: int | None = None
    """When it first had a plan."""
    last_delivery_slot: int | None = None


class ReadingsMeter:
    """Follows each reading from the sensor to the MQTT topic."""

    def __init__(self, floors_s: Mapping[str, float | None]) -> None:
        self.tallies = {name: MoteTally() for name in floors_s}
        self.series = {name: Series(floor_s) for name, floor_s in floors_s.items()}
        self.is_counting = True
        self.in_flight = 0

    def taken(self, name: str, values: Values, now_s: float) -> None:
        self.series[name].take(values, now_s)
        self.tallies[name].taken += self.is_counting
        self.in_flight += self.is_counting

    def delivered(
        self, name: str, values: Values, stamped_s: float | None, now_s: float, slot: int
    ) -> None:
        tally, place = self.tallies[name], self.series[name].deliver(values, stamped_s, now_s)
        if place is None:
            tally.repeated += 1
            return
        is_counted = place < tally.taken
        tally.delivered += is_counted
        self.in_flight -= is_counted
        tally.last_delivery_slot = slot
