"""A whole site in virtual time: boards on the air, sinks, a bridge, and a controller behind it."""

import random
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from typing import Protocol

from sunmesh.control.effects import Now
from sunmesh.emulation.air import Air
from sunmesh.emulation.board import SERIAL, Board
from sunmesh.emulation.meters import AirMeter, ReadingsMeter
from sunmesh.emulation.station import Reach, Station
from sunmesh.emulation.timing import mote_timing, sink_timing
from sunmesh.errors import SiteError
from sunmesh.mqtt import topics
from sunmesh.mqtt.messages import Message, Readings, decode
from sunmesh.radio.bridge import Bridge
from sunmesh.radio.keyring import Identity, Keyring, node_settings
from sunmesh.radio.sink import Sink
from sunmesh.site.geometry import radio_paths
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Site
from sunmesh.site.toml_tables import place_of
from sunmote.sensors import MOST_SENSORS
from sunmote.settings import Settings
from sunmote.wire import messages


class Backend(Protocol):
    """The controller, and the way to it."""

    def run_slot(self, uplinks: list[Message], now: Now) -> list[Message]:
        """Hand over what the bridge has published, plan a slot, and return the allocations."""


class Field:
    def __init__(
        self, site: Site, backend: Backend, start: datetime, loss: float, seed: int
    ) -> None:
        _check(site)
        assert site.radio is not None
        self.site, self.backend, self.radio = site, backend, radio_profile(site)
        self.slot = 0
        self._slot_ms = self.radio.timetable.slot_ms
        start_ms = round(start.replace(tzinfo=start.tzinfo or UTC).timestamp() * 1000)
        self.unix_offset_ms = start_ms - start_ms % self._slot_ms
        """The gateway's wall clock, less the air's."""

        rng = random.Random(seed)
        identities = {name: Identity(n, rng.randbytes(16)) for n, name in enumerate(site.nodes)}
        self.keyring = Keyring(rng.randbytes(16), identities)
        self._settings = {
            name: Settings(node_settings(site, self.keyring, name)) for name in site.nodes
        }
        self.air, self.air_meter = Air(self.radio.airtime_s, rng, self.radio.detect_s), AirMeter()
        self.air.observers.append(self.air_meter.observe)
        sensors = min(max((site.radio.reading_bytes - 1) // 2, 1), MOST_SENSORS)
        timing, settings = mote_timing(site.radio), self._settings
        self.boards = {
            name: Board(
                self.air, name, node, self.radio, timing, settings[name], sensors, rng, self._took
            )
            for name, node in site.nodes.items()
            if not node.sink
        }
        self.sink_radios = {
            name: Station(self.air, name, sink_timing(site.radio)) for name in site.sinks
        }
        self._lay_paths({**self.boards, **self.sink_radios}, loss)

        self.readings = ReadingsMeter(self.boards)
        self.on_publish: Callable[[Message], None] | None = None
        topic_of = topics.Topics(site.name).node
        self._readings_topics = {topic_of(name, topics.READINGS): name for name in self.boards}
        self._uplinks: list[Message] = []
        self._low: set[str] = set()
        self._saved: dict[str, bytes] = {}
        self._retained: dict[str, Message] = {}
        self._heard_by: dict[int, Sink] = {}
        self.bridge: Bridge | None = None
        self.start_gateway()

    def start_gateway(self) -> None:
        self.bridge = Bridge(self.site, self.keyring, self._saved)
        for message in self._retained.values():
            self.bridge.take_published(message)
        self._sinks = {}
        for name, radio in self.sink_radios.items():
            take = partial(self._take_uplink, name)
            self._sinks[name] = Sink(self._settings[name], radio.ticks_ms, self._unix_ms(), take)
            radio.start(self._sinks[name].run())

    def stop_gateway(self) -> None:
        """What the bridge has taken counts as stored: a crash between the two is not emulated."""
        if self.bridge:
            self._saved |= self.bridge.changed_state()
        self.bridge, self._heard_by = None, {}
        for radio in self.sink_radios.values():
            radio.stop()

    def step(self, harvest_j: dict[str, float]) -> None:
        """Run one slot, in which each mote gathers this much."""
        for name, board in self.boards.items():
            board.begin_slot(harvest_j[name] / self.site.slot_s)
            self._watch(name, board)
        self.slot += 1
        self.air.run_until(self.slot * self._slot_ms)
        if self.bridge:
            self._plan(self.bridge)

    def _plan(self, bridge: Bridge) -> None:
        uplinks, self._uplinks = self._uplinks, []
        now = Now(self.air.now_ms / 1000, self._unix_ms() * 10**6)
        for message in self.backend.run_slot(uplinks, now):
            self._retained[message.topic] = message
            bridge.take_published(message)
        for downlink in bridge.downlinks(self._unix_ms()):
            if sink := self._heard_by.get(messages.mote_of(downlink)):
                sink.send_down(downlink)
        if self.readings.is_counting:
            for name, allocation in bridge.newest.items():
                self.readings.tallies[name].planned += sum(allocation.rates.values())

    def _watch(self, name: str, board: Board) -> None:
        """A brown-out is a fall below the stop threshold, whether or not the power then fails."""
        tally, battery_mv = self.readings.tallies[name], board.battery_mv
        if board.mote and board.mote.lease.number not in (0, tally.running_plan):
            tally.running_plan, tally.joined_slot = (
                board.mote.lease.number,
                tally.joined_slot or self.slot,
            )
            tally.allocations_applied += 1
        if battery_mv < board.node.stop_mv and name not in self._low:
            self._low.add(name)
            tally.brownouts += tally.joined_slot is not None and self.readings.is_counting
        elif battery_mv >= board.node.start_mv:
            self._low.discard(name)

    def _took(self, name: str, serial: int) -> None:
        self.readings.taken(name, serial, self._unix_ms() / 1000)

    def _take_uplink(self, sink: str, message: bytes, now_ms: int) -> bool:
        assert self.bridge is not None
        if (published := self.bridge.take_uplink(message, now_ms)) is None:
            return False
        self._heard_by[messages.mote_of(message)] = self._sinks[sink]
        self.air_meter.arrived(message, self._settings[sink].address)
        self._uplinks += (each for each in published if not each.retained)
        for each in published:
            if self.on_publish:
                self.on_publish(each)
            if name := self._readings_topics.get(each.topic):
                readings = decode(each.payload, Readings)
                serial, time = readings.values.get(SERIAL), readings.time
                assert time is not None
                serial = int(serial) if isinstance(serial, float) else -1
                self.readings.delivered(name, serial, time.timestamp(), self.slot)
        return True

    def _unix_ms(self) -> int:
        return self.unix_offset_ms + int(self.air.now_ms)

    def _lay_paths(self, stations: dict[str, Station], loss: float) -> None:
        for path in radio_paths(self.site):
            for sender, receiver in ((path.one, path.other), (path.other, path.one)):
                stations[sender].jams.add(stations[receiver])
                if path.reception:
                    reach = Reach(
                        stations[receiver], 1 - path.reception * (1 - loss), path.margin_db
                    )
                    stations[sender].reaches.append(reach)


def _check(site: Site) -> None:
    if site.radio is None:
        raise SiteError("radio: missing; only motes with a [radio] table can be emulated")
    if site.leaves:
        place = place_of("nodes", site.leaves[0])
        raise SiteError(f"{place}: another network carries this mote's data; emulate only the mesh")
    for name, node in site.nodes.items():
        if not (node.mains or node.sink) and not 0 < node.capacity_j < float("inf"):
            place = f"{place_of('nodes', name)}.capacity_j"
            raise SiteError(f"{place}: an emulated battery has a voltage; give it a finite size")
