"""The real gateway and a dozen virtual motes, joined by real MQTT, on a clock that runs fast."""

import queue
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import timedelta
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

from msgspec.structs import replace

from sunmesh.control.effects import Now, nanoseconds
from sunmesh.daemon.gateway import Gateway, open_gateway
from sunmesh.errors import SunmeshError
from sunmesh.mqtt import topics
from sunmesh.mqtt.client import BrokerClient, Connected, Delivery
from sunmesh.mqtt.embedded_broker import free_loopback_address
from sunmesh.mqtt.messages import Allocation, Message, Telemetry, decode, encode
from sunmesh.replay.harvest import Harvest
from sunmesh.site.loading import parse_site
from sunmesh.site.schema import Mqtt, Node, Site
from sunmesh.traces.reader import read_trace
from sunmesh.traces.trace import Trace

PLACE = "Greensboro, North Carolina"
_FIRST_DAY = 160  # 10 June
_PATIENCE_S = 30.0


@dataclass
class VirtualMote:
    """It spends what its allocation says, as far as its battery allows, and reports each slot."""

    node: Node
    battery_j: float
    harvested_j: float = 0.0
    spent_j: float = 0.0
    made: float = 0.0
    slots: int = 0
    allocation: Allocation | None = None

    def live(self, harvest_j: float, slot_s: float) -> Telemetry:
        stored_j, spent_j = self.battery_j + harvest_j, 0.0
        if self.allocation:
            spent_j = min(self.allocation.budget_j or 0, max(stored_j - self.node.reserve_j, 0))
            self.made += sum(self.allocation.rates.values())
        self.battery_j = min(stored_j - spent_j, self.node.capacity_j)
        self.harvested_j += harvest_j
        self.spent_j += spent_j
        self.slots += 1
        return Telemetry(
            boot=1,
            seq=self.slots,
            uptime_s=self.slots * slot_s,
            battery_j=self.battery_j,
            harvested_j=self.harvested_j,
            spent_j=self.spent_j,
            plan=self.allocation.plan if self.allocation else None,
        )


@dataclass(frozen=True)
class DemoResult:
    slots: int
    telemetry_received: int
    allocations_applied: int
    fallbacks: int
    motes: dict[str, VirtualMote]


def demo_site(folder: Path) -> Site:
    text = files("sunmesh.emulation").joinpath("demo.toml").read_text()
    return replace(
        parse_site(text, folder / "demo.toml"), mqtt=Mqtt(listen=free_loopback_address())
    )


def demo_year() -> Trace:
    """NREL's typical meteorological year for `PLACE`, which comes with pvlib."""
    pvlib = find_spec("pvlib")
    if pvlib is None or pvlib.origin is None:
        raise SunmeshError("pvlib is not installed; install sunmesh with its dependencies")
    return read_trace(Path(pvlib.origin).parent / "data" / "723170TYA.CSV")


def run_demo(days: int, after_slot: Callable[[int], None]) -> DemoResult:
    with tempfile.TemporaryDirectory(prefix="sunmesh-demo-") as folder:
        site, year = demo_site(Path(folder)), demo_year()
        per_day = round(86400 / site.slot_s)
        harvest_j = Harvest(site, year).joules(_FIRST_DAY * per_day, (_FIRST_DAY + days) * per_day)
        start_ns = nanoseconds((year.start + timedelta(days=_FIRST_DAY)).astimezone())
        elapsed_s = 0.0

        def clock() -> Now:
            return Now(elapsed_s, start_ns + round(elapsed_s * 1e9))

        with open_gateway(site, clock) as gateway, closing(_Field(gateway)) as field:
            for row in harvest_j.tolist():
                elapsed_s += site.slot_s
                field.live(dict(zip(site.nodes, row, strict=True)))
                gateway.run_slot()
                field.take_allocations()
                after_slot(1)
            received = len(gateway.journal.points("telemetry"))
            fallbacks = int(gateway.controller.health["fallbacks"])
        return DemoResult(len(harvest_j), received, field.applied, fallbacks, field.motes)


class _Field:
    """The motes' side of the broker. Each step waits for the last, so no slot outruns its data."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, site = gateway, gateway.site
        self._topics = topics.Topics(site.name)
        self.motes = {n: VirtualMote(v, v.initial_j) for n, v in site.nodes.items() if not v.mains}
        self.applied = self._sent = 0
        self._inbox: queue.SimpleQueue[Delivery | Connected] = queue.SimpleQueue()
        allocations = [self._topics.node("+", topics.ALLOCATION)]
        self._client = BrokerClient(site.mqtt, "motes", allocations, self._inbox.put, durable=False)
        self._client.start()
        self._next_arrival()
        self._wait_for_gateway(lambda: gateway.subscribed)

    def close(self) -> None:
        self._client.close()

    def live(self, harvest_j: dict[str, float]) -> None:
        for name, mote in self.motes.items():
            report = mote.live(harvest_j[name], self._gateway.site.slot_s)
            self._client.publish(Message(self._topics.node(name, topics.TELEMETRY), encode(report)))
        self._sent += len(self.motes)
        self._wait_for_gateway(lambda: self._gateway.controller.health["accepted"] == self._sent)

    def take_allocations(self) -> None:
        issued = self._gateway.controller.leases.current
        while any(mote.allocation != issued.get(name) for name, mote in self.motes.items()):
            if isinstance(arrival := self._next_arrival(), Delivery):
                _, name, _ = self._topics.levels(arrival.message.topic)
                self.motes[name].allocation = decode(arrival.message.payload, Allocation)
                self._client.acknowledge(arrival)
                self.applied += 1

    def _next_arrival(self) -> Delivery | Connected:
        try:
            return self._inbox.get(timeout=_PATIENCE_S)
        except queue.Empty:
            raise SunmeshError("The demo's broker has stopped answering the motes") from None

    def _wait_for_gateway(self, done: Callable[[], bool]) -> None:
        deadline_s = time.monotonic() + _PATIENCE_S
        while not done():
            if time.monotonic() > deadline_s:
                raise SunmeshError("The demo's broker has stopped answering the gateway")
            self._gateway.listen(1.0)
