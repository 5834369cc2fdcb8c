"""Between motes' messages and MQTT's, without I/O. Network time is Unix time."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import msgspec

from sunmesh.control.intake.faults import dropped
from sunmesh.mqtt import topics
from sunmesh.mqtt.messages import (
    Allocation,
    Message,
    MessageError,
    PlanDelivery,
    Readings,
    SensorNames,
    Telemetry,
    decode,
    encode,
)
from sunmesh.radio.dispatch import Dispatch
from sunmesh.radio.keyring import Identity, Keyring
from sunmesh.radio.mote_record import Boot, MoteRecord
from sunmesh.radio.on_air import on_air
from sunmesh.radio.readings import Reading, new_readings, whole_time
from sunmesh.radio.receipts import Receipts
from sunmesh.radio.updates.status import is_status
from sunmesh.radio.updates.transfer import Updates
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Site
from sunmote.wire import gateway_payloads, messages, payloads, timetable

_GARBLED = dropped("it was authentic, but could not be decoded")
_MOST_GARBLED_TOLD = 100


class Bridge:
    def __init__(self, site: Site, keyring: Keyring, saved: Mapping[str, bytes]) -> None:
        """`saved` is all that `changed_state` has returned in earlier runs."""
        self._site, self._radio, self._topics = site, radio_profile(site), topics.Topics(site.name)
        self._generations: dict[str, int] = {}
        self._records: dict[str, MoteRecord] = {}
        self._receipts: dict[str, Receipts] = {}
        self.dispatches: dict[str, Dispatch] = {}
        self.updates = Updates(self._radio, saved, not (site.radio and site.radio.is_zigbee))
        """Its state is saved with the bridge's, and its messages are among the `downlinks`."""
        self.use_keys(keyring, saved)
        self.newest: dict[str, Allocation] = {}
        self._ours_for_ms = 3 * self._radio.report_slots * self._radio.timetable.slot_ms
        self._heard_ms: dict[str, int] = {}
        self._told: dict[str, tuple[int | None, int | None, bool]] = {}
        self._changed: set[str] = set()
        self.dropped: Counter[str] = Counter()
        self._garbled: Counter[str] = Counter()  # Since each mote's last report.
        self.is_storing = True
        """Otherwise it gives no receipts, for a restart would lose what they name."""
        self.strangers: set[str] = set()
        """The motes whose messages this bridge had no key for."""

    def use_keys(self, keyring: Keyring, saved: Mapping[str, bytes]) -> None:
        """Motes whose keys are the same as before keep all that is known of them."""
        known = {name: node for name, node in keyring.nodes.items() if name in self._site.nodes}
        self._table = self._radio.on_air(keyring.has_turns)
        self._addresses = {name: node.address for name, node in known.items()}
        self._names = {address: name for name, address in self._addresses.items()}
        motes = {name: node for name, node in known.items() if not self._site.nodes[name].sink}
        self._keys: dict[str, messages.MoteKey] = {}
        self._flashed_old = {n for n, node in motes.items() if node.flashes and not node.edition}
        self._pending: dict[str, tuple[Identity, ...]] = {}
        self.updates.use_keys(motes, max(self._names, default=0))
        for name, node in motes.items():
            self._pending[name] = node.pending
            heard = (
                each
                for each in reversed(node.pending)
                if each.generation == self._generations.get(name)
                or _state_key(each.address, each.generation) in saved
            )
            self._use_key(name, next(heard, node), saved)

    def _use_key(self, name: str, identity: Identity, saved: Mapping[str, bytes]) -> None:
        """A mote never goes back to an older key, so only newer ones are still looked out for."""
        address, generation = identity.address, identity.generation
        self._keys[name] = messages.MoteKey(address, identity.key)
        self.updates.use_key(name, identity, saved)
        self._pending[name] = tuple(p for p in self._pending[name] if p.generation > generation)
        if generation != self._generations.get(name):
            self._generations[name], self.dispatches[name] = generation, Dispatch(self._radio)
            stored = saved.get(_state_key(address, generation), b"{}")
            self._records[name] = msgspec.json.decode(stored, type=MoteRecord)
            self._receipts[name] = Receipts(self._radio, self._records[name].floor)

    def _open(self, name: str, message: bytes) -> bytes | None:
        """After a flashing that was cut off, only the mote's messages tell which key it has."""
        for identity in self._pending[name]:
            if messages.MoteKey(identity.address, identity.key).open(message) is not None:
                self._use_key(name, identity, {})
                break
        return self._keys[name].open(message)

    @property
    def subscriptions(self) -> list[str]:
        return [self._topics.node("+", kind) for kind in (topics.ALLOCATION, topics.SENSORS)]

    def changed_state(self) -> dict[str, bytes]:
        changed, self._changed = self._changed, set()
        return self.updates.changed_state() | {
            _state_key(self._addresses[name], self._generations[name]): encode(self._records[name])
            for name in changed & self._keys.keys()
        }

    def take_uplink(self, message: bytes, now_ms: int) -> list[Message] | None:
        """What to publish for a message from the air; None if it is forged or a repeat."""
        name, kind = self._names.get(messages.mote_of(message), ""), messages.kind_of(message)
        if (payload := self._open(name, message) if name in self._keys else None) is None:
            self.dropped["not authentic"] += 1
            self.strangers.add(name or f"address {messages.mote_of(message)}")
            return None
        number, seq = divmod(messages.counter_of(message), 2**16)
        if not ((boot := self._boot(name, number)) and boot.admit(seq)):
            self.dropped["repeated"] += 1
            if kind == messages.REPORT and number == self._records[name].boot:
                self.dispatches[name].take_repeated_report()
            return None
        self._changed.add(name)
        self._heard_ms[name] = now_ms
        try:
            if kind == messages.REPORT:
                report = gateway_payloads.decode_report(payload)
                return [self._telemetry(name, number, seq, report, now_ms)]
            if kind != messages.NOTE or gateway_payloads.holds_a_floor(payload):
                self.dispatches[name].take_readings()
                readings = new_readings(message, payload, boot, self._receipts[name], now_ms)
                return [self._reading(name, boot, each) for each in readings]
            if is_status(payload):
                self.updates.take_status(name, messages.counter_of(message), payload)
            elif named := gateway_payloads.decode_sensor_name(payload):
                boot.name_sensor(*named)
                if boot.is_introduced:  # For other bridges, to which its readings may go too.
                    return [self._sensor_names(name, number, boot)]
        except ValueError:
            self.dropped["malformed"] += 1
            self._garbled[name] = min(self._garbled[name] + 1, _MOST_GARBLED_TOLD)
        return []

    def take_published(self, message: Message) -> None:
        """For a message on one of `subscriptions`. An empty one only clears what was retained."""
        if not message.payload:
            return
        try:
            match self._topics.levels(message.topic):
                case ["nodes", name, topics.ALLOCATION] if name in self._site.nodes:
                    allocation = decode(message.payload, Allocation)
                    if allocation.slot_s != self._site.slot_s:
                        return  # It was retained from before the slot was changed.
                    if name not in self.newest or allocation.plan > self.newest[name].plan:
                        self.newest[name] = allocation
                case ["nodes", name, topics.SENSORS] if name in self._keys:
                    told = decode(message.payload, SensorNames)
                    generation, number = divmod(told.boot, 2**16)
                    if generation == self._generations[name] and (boot := self._boot(name, number)):
                        boot.sensors = [*told.names]
        except MessageError:
            self.dropped["bad MQTT message"] += 1

    def deliveries(self, sink: str) -> Iterator[Message]:
        """For each mote of which it has changed: which plan was sent, and which is running."""
        for name in self._heard_ms.keys() & self.newest.keys():
            dispatch = self.dispatches[name]
            sent = dispatch.sent.plan if dispatch.sent else None
            now = sent, dispatch.running_plan or None, dispatch.is_unanswered
            if now != self._told.get(name):
                self._told[name] = now
                payload = encode(PlanDelivery(sink, self.newest[name].plan, *now))
                yield Message(self._topics.node(name, topics.DELIVERY), payload, retained=True)

    def retained_again(self) -> Iterator[Message]:
        """For a broker that may have lost what was retained. `deliveries` will tell the rest."""
        self._told.clear()
        for name in self._heard_ms.keys() & self._keys.keys():
            record = self._records[name]
            if record.boot is not None and record.boots[record.boot].is_introduced:
                yield self._sensor_names(name, record.boot, record.boots[record.boot])

    def downlinks(self, now_ms: int) -> list[bytes]:
        """What should go on the air now: at most a message for each mote. Call it once a slot."""
        due: list[bytes] = []
        all_are_new = self._all_are_new()
        self.updates.begin_slot()
        for name, heard_ms in self._heard_ms.items():
            # A mote that has not been heard here for long is another bridge's, or nobody's.
            if name in self._keys and now_ms - heard_ms < self._slowness(name) * self._ours_for_ms:
                due += self._downlink(name, all_are_new, now_ms)
        return due

    def _all_are_new(self) -> bool:
        """A mote's own word counts. Of one that was never heard here, only the keyring tells."""
        editions = ((name, self._records[name].edition) for name in self._keys)
        has_old = any(name in self._flashed_old if e is None else e == 0 for name, e in editions)
        return not has_old or bool(self._site.radio and self._site.radio.is_zigbee)

    def _slowness(self, name: str) -> int:
        return timetable.DOZING_REPORTS if self._records[name].is_dozing else 1

    def _downlink(self, name: str, all_are_new: bool, now_ms: int) -> Iterator[bytes]:
        record, dispatch = self._records[name], self.dispatches[name]
        if (boot := record.boot) is None:
            return
        newest, key = self.newest.get(name), self._keys[name]
        # With the counter 0, an update's message never takes an allocation's place at a relay.
        if order := self.updates.order(name, (newest and newest.rank) or 1):
            yield key.seal(order[0], 0, order[1], boot)
            return
        receipts, is_introduced = self._receipts[name], record.boots[boot].is_introduced
        is_misinformed = (
            bool(record.edition and dispatch.sent) and all_are_new != dispatch.all_were_new
        )
        owes = is_misinformed or (self.is_storing and receipts.is_due(now_ms, self._slowness(name)))
        if newest and dispatch.is_due(newest, is_introduced, now_ms / 1000, owes):
            plan = on_air(newest, self._site.nodes[name], self._addresses, self._table, now_ms)
        elif owes:
            plan = payloads.Allocation()  # Its lease is over, so it only carries the receipt.
        else:
            if half := self.updates.half_piece(name):
                yield key.seal(half[0], 0, half[1], boot)
            return
        plan.all_are_new = dispatch.all_were_new = all_are_new
        plan.introduce = not is_introduced
        plan.receipt = receipts.edges() if self.is_storing else []
        payload = gateway_payloads.encode_allocation(plan)
        receipts.told(plan.receipt, now_ms)
        number = newest.plan if newest else 0
        yield key.seal(messages.ALLOCATION, number, payload, boot)

    def _public_boot(self, name: str, number: int) -> int:
        """It keeps growing when a mote is flashed or replaced, so the controller needs no reset."""
        return self._generations[name] << 16 | number

    def _boot(self, name: str, number: int) -> Boot | None:
        if number > (self._records[name].boot or 0):
            self.dispatches[name] = Dispatch(self._radio)
        return self._records[name].open_boot(number)

    def _sensor_names(self, name: str, number: int, boot: Boot) -> Message:
        names = encode(SensorNames(self._public_boot(name, number), boot.sensor_names()))
        return Message(self._topics.node(name, topics.SENSORS), names, retained=True)

    def _reading(self, name: str, boot: Boot, reading: Reading) -> Message:
        readings = Readings(
            boot=self._public_boot(name, reading.boot),
            seq=reading.seq,
            time=reading.time,
            undated=reading.time is None,
            values=dict(zip(boot.sensor_names(len(reading.values)), reading.values, strict=True)),
        )
        return Message(self._topics.node(name, topics.READINGS), encode(readings))

    def _telemetry(
        self, name: str, boot: int, seq: int, report: payloads.Report, now_ms: int
    ) -> Message:
        record, time = self._records[name], whole_time(report.time_s, now_ms)
        record.merge_neighbors(report.neighbors)
        if boot == record.boot:
            record.edition, record.is_dozing = report.edition, report.is_dozing
            made_s = min(time.timestamp(), now_ms / 1000)
            self.dispatches[name].take_report(report.plan, made_s)
        causes, node = gateway_payloads.RESET_CAUSES, self._site.nodes[name]
        # What such a mote makes of its voltage, the controller can make better.
        is_sensed = node.harvest_sensor != "none"
        is_gauged = is_sensed or node.gauge != "voltage" or math.isinf(node.capacity_j)
        telemetry = Telemetry(
            boot=self._public_boot(name, boot),
            seq=seq,
            time=time,
            uptime_s=report.uptime_s,
            faults=(_GARBLED,) * self._garbled.pop(name, 0),
            battery_j=report.battery_mj / 1000 if is_gauged else None,
            battery_mv=report.battery_mv,
            harvested_j=report.harvested_mj / 1000 if is_sensed else None,
            spent_j=report.spent_mj / 1000,
            upkeep_j=report.upkeep_uw * self._site.slot_s / 1e6,
            plan=report.plan or None,
            backlog=report.backlog if node.max_interval_s else None,
            dozing=report.is_dozing,
            takes_turns=self._table.has_turns,
            thinned=report.thinned or None,
            reset_cause=causes[report.reset_cause]
            if report.reset_cause < len(causes)
            else "unknown",
            neighbors={
                self._names[address]: round(quality / 255, 3)
                for address, (quality, _) in record.neighbors.items()
                if address in self._names
            },
        )
        return Message(self._topics.node(name, topics.TELEMETRY), encode(telemetry))


def _state_key(address: int, generation: int) -> str:
    """Each key has a record of its own, for its counters start anew."""
    return f"air/{address}/{generation}"
