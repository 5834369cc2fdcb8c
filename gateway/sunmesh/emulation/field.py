"""A whole site in virtual time: boards on the air, sinks, a bridge, and a controller behind it."""

import json
import random
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from typing import Any, Protocol

import msgspec

from sunmesh.control.effects import Now
from sunmesh.emulation.air import Air
from sunmesh.emulation.board import Board
from sunmesh.emulation.conditions import FAIR, Conditions
from sunmesh.emulation.links.channels import Channels
from sunmesh.emulation.links.layout import layout_of
from sunmesh.emulation.links.paths import lay_paths
from sunmesh.emulation.links.spells import Spells
from sunmesh.emulation.meters import AirMeter, ReadingsMeter
from sunmesh.emulation.station import Station
from sunmesh.emulation.timing import mote_timing, sink_timing
from sunmesh.errors import SiteError
from sunmesh.mqtt import topics
from sunmesh.mqtt.messages import Message
from sunmesh.radio.bridge import Bridge
from sunmesh.radio.flashing.image import Image
from sunmesh.radio.inventory import inventory_of
from sunmesh.radio.keyring import Identity, Keyring, modem_settings, node_settings
from sunmesh.radio.sink import Sink
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Site
from sunmesh.site.toml_tables import place_of
from sunmote.sensors import MOST_SENSORS
from sunmote.settings import Settings
from sunmote.wire import gateway_payloads, messages
from sunmote.wire.updates import SETTINGS_FILE


class Backend(Protocol):
    """The controller, and the way to it."""

    def run_slot(self, uplinks: list[Message], now: Now) -> list[Message]:
        """Hand over what the bridge has published, plan a slot, and return the allocations."""

    def restart(self) -> None:
        """The controller forgets all that it has not stored."""


class _Reading(msgspec.Struct):
    """As any subscriber sees it. The controller does the checking."""

    values: dict[str, float | None]
    time: datetime | None = None


_decode_reading = msgspec.json.Decoder(_Reading).decode


class Field:
    def __init__(
        self,
        site: Site,
        backend: Backend,
        start: datetime,
        loss: float,
        seed: int,
        conditions: Conditions = FAIR,
        has_turns: bool = True,
    ) -> None:
        """Without `has_turns` the site keeps the first release's timetable."""
        _check(site)
        assert site.radio is not None
        self.site, self.backend, self.radio = site, backend, radio_profile(site)
        self.conditions, self.slot = conditions, 0
        self._slot_ms = self.radio.timetable.slot_ms
        start_ms = round(start.replace(tzinfo=start.tzinfo or UTC).timestamp() * 1000)
        self.unix_offset_ms = start_ms - start_ms % self._slot_ms
        """The gateway's wall clock, less the air's."""
        self._start_unix_s = self.unix_offset_ms / 1000

        rng = random.Random(seed)
        identities = {name: Identity(n, rng.randbytes(16)) for n, name in enumerate(site.nodes)}
        self.keyring = Keyring(rng.randbytes(16), identities, has_turns=has_turns)
        self._settings = {
            name: Settings(node_settings(site, self.keyring, name)) for name in site.nodes
        }
        self._keys = {i.address: messages.MoteKey(i.address, i.key) for i in identities.values()}
        addresses = {name: identity.address for name, identity in identities.items()}
        self.air = Air(self.radio.airtime_s, rng, self.radio.detect_s)
        self.air_meter = AirMeter(addresses, self._holds_readings)
        self.air.observers.append(self.air_meter.observe)
        self.air.receptions.append(self.air_meter.received)
        sensors = min(max((site.radio.reading_bytes - 1) // 2, 1), MOST_SENSORS)
        timing, sinks_timing = (
            replace(each(site.radio), delay_ms=conditions.modems.delay_ms)
            for each in (mote_timing, sink_timing)
        )
        settings = self._settings
        self.boards = {
            name: Board(
                self.air, name, node, self.radio, timing, settings[name], sensors, rng, self._took
            )
            for name, node in site.nodes.items()
            if not node.sink
        }
        self.sink_radios = {name: Station(self.air, name, sinks_timing) for name in site.sinks}
        links, layout = conditions.links, conditions.measured or layout_of(site)
        lay_paths(self.air, {**self.boards, **self.sink_radios}, layout, links, loss, seed)
        self._channels: Channels | None = None
        self._slot_ends_ms = 0
        if links.busy_share:
            burst_ms = 1000 * self.radio.airtime_s[-1]
            self.air.foreign = Spells(links.busy_share, burst_ms, f"{seed} foreign")
        self.out: set[str] = set()
        """The nodes that have an outage in this slot."""

        self.readings = ReadingsMeter(
            {n: b.node.max_interval_s if n in site.paced else None for n, b in self.boards.items()}
        )
        self.on_publish: Callable[[Message], None] | None = None
        topic_of = topics.Topics(site.name).node
        self._readings_topics = {topic_of(name, topics.READINGS): name for name in self.boards}
        self._uplinks: list[Message] = []
        self._low: set[str] = set()
        self._saved: dict[str, bytes] = {}
        self._retained: dict[str, Message] = {}
        self._heard_by: dict[int, Sink] = {}
        self._sinks: dict[str, Sink] = {}
        self.bridge: Bridge | None = None
        self.start_gateway()

    def install(self, image: Image, names: Iterable[str] | None = None) -> None:
        """Before the first slot, put files on these motes or all, so that they can be updated.

        Whatever the files become, a board runs its `firmware`; but its settings are the file's.
        """
        self._channels = self._channels or Channels(self._stations(), self._modem(self.site))
        nodes = dict(self.keyring.nodes)
        for name in self.boards if names is None else names:
            files = image.files(node_settings(self.site, self.keyring, name), bool(image.compiled))
            self.boards[name].flash.files |= {path[1:]: each for path, each in files.items()}
            self.boards[name].on_boot = partial(self._tune, self.boards[name])
            nodes[name] = replace(nodes[name], inventory=inventory_of(files))
        self.keyring = replace(self.keyring, nodes=nodes)
        if self.bridge:
            self.bridge.use_keys(self.keyring, self._saved)

    def change_over(self, site: Site, network_key: bytes | None = None) -> None:
        """The gateway's part of a change of the whole site, between two slots."""
        radio = radio_profile(site)
        if radio.airtime_s != self.radio.airtime_s or list(site.nodes) != list(self.site.nodes):
            raise SiteError("radio: an emulation keeps the nodes and the modulation it began with")
        self.stop_gateway()
        self.site, self.radio, self._slot_ms = site, radio, radio.timetable.slot_ms
        # Slots are counted from 1970, so the first of the new length may be cut short.
        self._slot_ends_ms -= (self.unix_offset_ms + self._slot_ends_ms) % self._slot_ms
        self.keyring = replace(self.keyring, network_key=network_key or self.keyring.network_key)
        for name, board in self.boards.items():
            board.use_site(site.nodes[name], radio)
        for name, station in self.sink_radios.items():
            self._settings[name] = Settings(node_settings(site, self.keyring, name))
            if self._channels:
                self._channels.tune(station, self._modem(site))
        self.start_gateway()

    def _stations(self) -> list[Station]:
        return [*self.boards.values(), *self.sink_radios.values()]

    @staticmethod
    def _modem(site: Site) -> dict[str, Any]:
        return modem_settings(site, is_sink=False)

    def _tune(self, board: Board) -> None:
        assert self._channels is not None
        self._channels.tune(board, json.loads(board.flash.files[SETTINGS_FILE])["modem"])

    def start_gateway(self) -> None:
        self.bridge = Bridge(self.site, self.keyring, self._saved)
        for message in self._retained.values():
            self.bridge.take_published(message)
        for name in self.sink_radios:
            if name not in self.out:
                self._start_sink(name)

    def stop_gateway(self) -> None:
        """What the bridge has taken counts as stored: a crash between the two is not emulated."""
        if self.bridge:
            self._saved |= self.bridge.changed_state()
        self.bridge = None
        for name in list(self._sinks):
            self._stop_sink(name)

    @property
    def now_s(self) -> float:
        return self.air.now_ms / 1000

    @property
    def is_troubled(self) -> bool:
        """Whether readings may be held up: by an outage, or by a battery that awaits the sun."""
        return bool(self.out or self._low) or any(
            not board.node.mains and board.battery_j <= board.node.reserve_j
            for board in self.boards.values()
        )

    def step(self, harvest_j: dict[str, float]) -> None:
        """Run one slot, in which each mote is offered this much."""
        self._follow_outages()
        for name, board in self.boards.items():
            board.begin_slot(harvest_j[name] / self.site.slot_s)
            self._watch(name, board)
        self.slot += 1
        self._slot_ends_ms += self._slot_ms
        self.air.run_until(self._slot_ends_ms)
        if self.bridge:
            self._plan(self.bridge)

    def _follow_outages(self) -> None:
        """An outage takes the whole of every slot that it touches."""
        sinks, was_out = list(self.sink_radios), self.out
        self.out = self.conditions.nodes_out(sinks, self.now_s, self.now_s + self.site.slot_s)
        if self.out == was_out:
            return
        for name, board in self.boards.items():
            board.is_cut_off = name in self.out
        if self.out.issuperset(sinks):
            self.stop_gateway()
            self.backend.restart()
        elif was_out.issuperset(sinks):
            self.start_gateway()
        else:
            for name in sinks:
                if name in self.out - was_out:
                    self._stop_sink(name)
                elif name in was_out - self.out:
                    self._start_sink(name)

    def _start_sink(self, name: str) -> None:
        radio, take = self.sink_radios[name], partial(self._take_uplink, name)
        assert self.bridge is not None
        parts = self._settings[name], radio.ticks_ms, self.unix_ms(), take
        self._sinks[name] = Sink(*parts, self.bridge.updates.on_air)
        radio.start(self._sinks[name].run())

    def _stop_sink(self, name: str) -> None:
        stopped = self._sinks.pop(name)
        self._heard_by = {mote: s for mote, s in self._heard_by.items() if s is not stopped}
        self.sink_radios[name].stop()

    def _plan(self, bridge: Bridge) -> None:
        uplinks, self._uplinks = self._uplinks, []
        now = Now(self.now_s, self.unix_ms() * 10**6)
        for message in self.backend.run_slot(uplinks, now):
            self._retained[message.topic] = message
            bridge.take_published(message)
        for downlink in bridge.downlinks(self.unix_ms()):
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

    def _holds_readings(self, message: bytes) -> bool:
        """A note holds a floor's readings or a sensor's name, and only its key tells which."""
        if (kind := messages.kind_of(message)) != messages.NOTE:
            return kind != messages.REPORT
        note = (key := self._keys.get(messages.mote_of(message))) and key.open(message)
        return bool(note and gateway_payloads.holds_a_floor(note))

    def _took(self, name: str, values: dict[str, float]) -> None:
        self.readings.taken(name, values, self.air.now_ms / 1000)

    def _take_uplink(self, sink: str, message: bytes, now_ms: int) -> bool:
        assert self.bridge is not None
        if (published := self.bridge.take_uplink(message, now_ms)) is None:
            return False
        self._heard_by[messages.mote_of(message)] = self._sinks[sink]
        self.air_meter.arrived(message, self._settings[sink].address)
        now_s = self.now_s
        for each in published:
            if not each.retained:
                self._uplinks.append(each)
            if self.on_publish:
                self.on_publish(each)
            if name := self._readings_topics.get(each.topic):
                reading = _decode_reading(each.payload)
                stamped_s = reading.time.timestamp() - self._start_unix_s if reading.time else None
                self.readings.delivered(name, reading.values, stamped_s, now_s, self.slot)
        return True

    def unix_ms(self) -> int:
        return self.unix_offset_ms + int(self.air.now_ms)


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
