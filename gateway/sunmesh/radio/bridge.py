"""Between motes' messages and MQTT's, without I/O. Network time is Unix time."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime

import msgspec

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
from sunmesh.radio.dispatch import Dispatch, ends_at_s, shares_of
from sunmesh.radio.keyring import Identity, Keyring
from sunmesh.radio.mote_record import Boot, MoteRecord
from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Site
from sunmote.wire import frames, gateway_payloads, messages, payloads

_LEAST_SHARE = 0.04  # A next hop has to listen in every slot, which a trickle does not repay.
_MAINS_BUDGET_UJ = 2**34


class Bridge:
    def __init__(self, site: Site, keyring: Keyring, saved: Mapping[str, bytes]) -> None:
        """`saved` is all that `changed_state` has returned in earlier runs."""
        self._site, self._radio, self._topics = site, radio_profile(site), topics.Topics(site.name)
        self._generations: dict[str, int] = {}
        self._records: dict[str, MoteRecord] = {}
        self.dispatches: dict[str, Dispatch] = {}
        self.use_keys(keyring, saved)
        self.newest: dict[str, Allocation] = {}
        self._ours_for_ms = 3 * self._radio.report_slots * self._radio.timetable.slot_ms
        self._heard_ms: dict[str, int] = {}
        self._told: dict[str, tuple[int | None, int | None, bool]] = {}
        self._changed: set[str] = set()
        self.dropped: Counter[str] = Counter()
        self.strangers: set[str] = set()
        """The motes whose messages this bridge had no key for."""

    def use_keys(self, keyring: Keyring, saved: Mapping[str, bytes]) -> None:
        """Motes whose keys are the same as before keep all that is known of them."""
        known = {name: node for name, node in keyring.nodes.items() if name in self._site.nodes}
        self._addresses = {name: node.address for name, node in known.items()}
        self._names = {address: name for name, address in self._addresses.items()}
        motes = {name: node for name, node in known.items() if not self._site.nodes[name].sink}
        self._keys: dict[str, messages.MoteKey] = {}
        self._pending: dict[str, tuple[Identity, ...]] = {}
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
        self._pending[name] = tuple(p for p in self._pending[name] if p.generation > generation)
        if generation != self._generations.get(name):
            self._generations[name], self.dispatches[name] = generation, Dispatch(self._radio)
            stored = saved.get(_state_key(address, generation), b"{}")
            self._records[name] = msgspec.json.decode(stored, type=MoteRecord)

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
        return {
            _state_key(self._addresses[name], self._generations[name]): encode(self._records[name])
            for name in changed & self._keys.keys()
        }

    def take_uplink(self, message: bytes, now_ms: int) -> list[Message] | None:
        """What to publish for a message from the air; None if it is forged or a repeat."""
        name, kind = self._names.get(messages.mote_of(message), ""), messages.kind_of(message)
        is_upward = name in self._keys and kind != messages.ALLOCATION
        if (payload := self._open(name, message) if is_upward else None) is None:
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
            if kind == messages.READINGS:
                self.dispatches[name].take_readings()
                return list(self._readings(name, boot, number, seq, payload, now_ms))
            if kind == messages.REPORT:
                return [
                    self._telemetry(
                        name, number, seq, gateway_payloads.decode_report(payload), now_ms
                    )
                ]
            if named := gateway_payloads.decode_sensor_name(payload):
                boot.name_sensor(*named)
                if boot.is_introduced:  # For other bridges, to which its readings may go too.
                    return [self._sensor_names(name, number, boot)]
        except ValueError:
            self.dropped["malformed"] += 1
        return []

    def take_published(self, message: Message) -> None:
        """For a message on one of `subscriptions`. An empty one only clears what was retained."""
        if not message.payload:
            return
        try:
            match self._topics.levels(message.topic):
                case ["nodes", name, topics.ALLOCATION] if name in self._site.nodes:
                    allocation = decode(message.payload, Allocation)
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
        """The allocations that should go on the air now. Call this once a slot."""
        due = []
        for name, allocation in self.newest.items():
            if name not in self._keys:
                continue
            record = self._records[name]
            # A mote that has not been heard here for long is another bridge's, or nobody's.
            is_ours = now_ms - self._heard_ms.get(name, 0) < self._ours_for_ms
            if (boot := record.boot) is None or not is_ours:
                continue
            is_introduced = record.boots[boot].is_introduced
            if self.dispatches[name].is_due(allocation, is_introduced, now_ms / 1000):
                payload = gateway_payloads.encode_allocation(
                    self._on_air(allocation, is_introduced, now_ms)
                )
                due.append(
                    self._keys[name].seal(messages.ALLOCATION, allocation.plan, payload, boot)
                )
        return due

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

    def _readings(
        self, name: str, boot: Boot, number: int, seq: int, payload: bytes, now_ms: int
    ) -> Iterator[Message]:
        topic = self._topics.node(name, topics.READINGS)
        for index, (time_s, values) in enumerate(gateway_payloads.decode_readings(payload)):
            readings = Readings(
                boot=self._public_boot(name, number),
                seq=seq * payloads.MAX_READINGS + index,
                time=_whole_time(time_s, now_ms),
                values=dict(zip(boot.sensor_names(len(values)), values, strict=True)),
            )
            yield Message(topic, encode(readings))

    def _telemetry(
        self, name: str, boot: int, seq: int, report: payloads.Report, now_ms: int
    ) -> Message:
        record, time = self._records[name], _whole_time(report.time_s, now_ms)
        record.merge_neighbors(report.neighbors)
        if boot == record.boot:
            self.dispatches[name].take_report(report.plan, time.timestamp())
        causes = gateway_payloads.RESET_CAUSES
        telemetry = Telemetry(
            boot=self._public_boot(name, boot),
            seq=seq,
            time=time,
            uptime_s=report.uptime_s,
            battery_j=report.battery_mj / 1000,
            battery_mv=report.battery_mv,
            harvested_j=report.harvested_mj / 1000,
            spent_j=report.spent_mj / 1000,
            upkeep_j=report.upkeep_uw * self._site.slot_s / 1e6,
            plan=report.plan or None,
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

    def _on_air(
        self, allocation: Allocation, is_introduced: bool, now_ms: int
    ) -> payloads.Allocation:
        plan, slot_s = payloads.Allocation(), self._site.slot_s
        plan.introduce, plan.sent_slot = not is_introduced, now_ms // self._radio.timetable.slot_ms
        plan.slots_left = min(int((ends_at_s(allocation) - now_ms / 1000) / slot_s), 0x7FFF)
        budget_j = allocation.budget_j
        plan.budget_uj = (
            _MAINS_BUDGET_UJ if budget_j is None else min(int(budget_j * 1e6), _MAINS_BUDGET_UJ)
        )
        plan.milli_rate = min(round(sum(allocation.rates.values()) * 1000), 10**6)
        plan.rank = min(allocation.rank or 0, frames.DETACHED)
        if allocation.window:
            plan.window, plan.burst = allocation.window.cell, allocation.window.frames

        shares = {
            hop: share for hop, share in shares_of(allocation).items() if hop in self._addresses
        }
        hops = sorted(shares, key=shares.__getitem__, reverse=True)[: payloads.MAX_HOPS]
        hops = hops[:1] + [hop for hop in hops[1:] if shares[hop] >= _LEAST_SHARE]
        total = sum(map(shares.__getitem__, hops)) or 1.0
        plan.hops = [(self._addresses[hop], round(255 * shares[hop] / total)) for hop in hops]
        return plan


def _state_key(address: int, generation: int) -> str:
    """Each key has a record of its own, for its counters start anew."""
    return f"air/{address}/{generation}"


def _whole_time(low_s: int, now_ms: int) -> datetime:
    """The moment with these low bits that is at most a day ahead of now."""
    latest_s = now_ms // 1000 + 86400
    return datetime.fromtimestamp(latest_s - ((latest_s - low_s) & payloads.TIME_MASK), UTC)
