"""A running bridge: one thread keeps the radio's timetable, another does all that may be slow."""

import logging
import queue
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import dropwhile

from paho.mqtt.client import MQTTMessageInfo

from sunmesh.errors import SunmeshError
from sunmesh.mqtt.client import BrokerClient, Connected, Delivery
from sunmesh.mqtt.messages import BridgeState, Message, encode, state_message
from sunmesh.mqtt.topics import Topics
from sunmesh.radio.bridge import Bridge
from sunmesh.radio.coordinator import Coordinator
from sunmesh.radio.key_file import key_path, load_keyring, sink_keyring
from sunmesh.radio.keyring import node_settings
from sunmesh.radio.serial_port import SerialPort, SystemClock, sink_modem
from sunmesh.radio.sink import Sink
from sunmesh.radio.spool import FILE_NAME, Spool
from sunmesh.site.schema import Site
from sunmesh.storage.database import room_to_open
from sunmesh.storage.lock import sole_user
from sunmote.interfaces import Heard, Steps
from sunmote.mac.link import LISTEN
from sunmote.runner import Runner
from sunmote.settings import Settings

log = logging.getLogger(__name__)

_TICK_S = 0.1
_LONGEST_LISTEN_MS = 500  # At a time, so that the radio's thread notices when it is to stop.
_CLOCK_STEP_MS = 1000
_PUBLISHED_AT_ONCE = 200
_WARN_EVERY_S = 600
_RETRY_STORE_S = 30
_MOST_UNSTORED = 100_000


def _unix_ms() -> int:
    return time.time_ns() // 1_000_000


class _Runner(Runner):
    problem = ""

    def failed(self, error: OSError) -> None:
        self.problem = str(error)


class BridgeService:
    def __init__(self, site: Site, name: str, spool: Spool) -> None:
        self._site, self._name, self._spool = site, name, spool
        self._keyring = sink_keyring(site, name)
        self._keys_changed_ns = key_path(site).stat().st_mtime_ns
        self._values = node_settings(site, self._keyring, name)
        self._lock = threading.Lock()  # Of the bridge, and the two lists below.
        self._bridge = Bridge(site, self._keyring, spool.state())
        self._uplinks: list[Message] = []
        self._downlinks: list[bytes] = []
        self._unstored: dict[str, bytes] = {}

        self._port, self._clock = SerialPort(site.nodes[name]), SystemClock()
        self._runner = _Runner(
            sink_modem(self._values["modem"], self._port, self._clock), self._clock
        )
        self._modem_problem: str | None = None
        self._told_problem: str | None = None
        self._dropped = self._told_dropped = 0
        self._next_warning_s = self._retry_store_s = 0.0
        self._state_topic = Topics(site.name).bridge(name)
        self._inbox: queue.SimpleQueue[Delivery | Connected] = queue.SimpleQueue()
        self._publishing: dict[int, MQTTMessageInfo] = {}
        self.client = BrokerClient(
            site.mqtt,
            f"sunmesh-{site.name}-bridge-{name}",
            self._bridge.subscriptions,
            self._inbox.put,
            will=state_message(self._state_topic, online=False),
            durable=False,  # What it needs is retained.
        )
        self.stop = threading.Event()
        self._workers = [
            threading.Thread(target=work, name=f"bridge {name}", daemon=True)
            for work in (self.run_radio, self.run_broker)
        ]

    @property
    def threads(self) -> list[threading.Thread]:
        """Until `close`, these end only by a fault."""
        return [*self._workers, self.client.thread]

    @property
    def summary(self) -> str:
        modem = self._modem_problem or "the modem is listening"
        broker = "connected" if self.client.connected else "not connected"
        return f"{self._name}: {modem}; {broker} to the broker at {self.client.address}"

    def start(self) -> None:
        self.client.start()
        for worker in self._workers:
            worker.start()

    def close(self) -> None:
        self.stop.set()
        for worker in self._workers:
            worker.join(timeout=10)
        self._retry_store_s = min(self._retry_store_s, time.monotonic())  # One last try.
        self._store_and_publish()
        self.client.close()

    def run_radio(self) -> None:
        with closing(self._port):
            while not self.stop.is_set():
                self._runner.run(self._steps())

    def _steps(self) -> Steps[None]:
        """The sink's commands, until the service stops or the wall clock is set."""
        parts = Settings(self._values), self._clock.ticks_ms, _unix_ms(), self._take_uplink
        is_zigbee = self._values["modem"].get("firmware") == "zigbee"
        sink = Coordinator(*parts) if is_zigbee else Sink(*parts, self._bridge.updates.on_air)
        steps, link = sink.run(), sink.link
        heard: Heard = None
        while not self.stop.is_set():
            if abs(link.clock.network_ms(link.read_clock()) - _unix_ms()) > _CLOCK_STEP_MS:
                log.warning("%s: the clock was set; motes will search for the new time", self._name)
                return
            with self._lock:
                downlinks, self._downlinks = self._downlinks, []
            for downlink in downlinks:
                sink.send_down(downlink)
            operation, wait_ms, argument = steps.send(heard)
            # The sink listens again for whatever is left of its time.
            argument = min(argument, _LONGEST_LISTEN_MS) if operation == LISTEN else argument
            self._runner.problem = ""
            heard = yield operation, wait_ms, argument
            self._modem_problem = self._runner.problem

    def _take_uplink(self, message: bytes, now_ms: int) -> bool:
        with self._lock:
            published = self._bridge.take_uplink(message, now_ms)
            self._uplinks += published or ()
        return published is not None

    def run_broker(self) -> None:
        slot_ms, slot = self._values["slot_ms"], 0
        while not self.stop.wait(_TICK_S):
            self._take_arrivals()
            downlinks, self._bridge.is_storing = [], not self._retry_store_s
            # Just before the next slot's doors, and so after the controller's plan for this one.
            if (due := (_unix_ms() + 4 * round(_TICK_S * 1000)) // slot_ms) != slot:
                slot = due
                self._reload_keys()
                self._warn_of_strangers()
                with self._lock:
                    downlinks = self._bridge.downlinks(_unix_ms())
                    self._uplinks += self._bridge.deliveries(self._name)
                    self._dropped = self._bridge.dropped.total() - self._bridge.dropped["repeated"]
            self._tell_state()
            self._store_and_publish()  # First, for their receipts vouch for it.
            if not (self._bridge.is_storing and self._retry_store_s):
                with self._lock:
                    self._downlinks += downlinks

    def _take_arrivals(self) -> None:
        while not self._inbox.empty():
            if isinstance(arrival := self._inbox.get(), Connected):
                self._told_problem = None
                with self._lock:
                    self._uplinks += self._bridge.retained_again()
                continue
            with self._lock:
                self._bridge.take_published(arrival.message)
            self.client.acknowledge(arrival)

    def _reload_keys(self) -> None:
        """A mote of the site that was flashed just now is known without a restart."""
        try:
            changed_ns = key_path(self._site).stat().st_mtime_ns
            if changed_ns != self._keys_changed_ns:
                self._keys_changed_ns, keyring = changed_ns, load_keyring(self._site)
                with self._lock:
                    self._bridge.use_keys(keyring, {})
        except (OSError, SunmeshError) as error:
            log.error("%s: keeping the old keys: %s", self._name, error)

    def _warn_of_strangers(self) -> None:
        with self._lock:
            strangers, self._bridge.strangers = self._bridge.strangers, set()
        if strangers and time.monotonic() >= self._next_warning_s:
            self._next_warning_s = time.monotonic() + _WARN_EVERY_S
            log.warning(
                "%s: dropping the data of %s, for want of the right key. Reload after adding a "
                "mote, and copy keys.json to further gateways after flashing one",
                self._name,
                ", ".join(sorted(strangers)[:10]),
            )

    def _tell_state(self) -> None:
        if (problem := self._modem_problem) is None:
            return
        if problem and problem != self._told_problem:
            log.warning("%s: %s; still trying", self._name, problem)
        elif problem != self._told_problem:
            log.info("%s: the modem is listening", self._name)
        elif self._dropped == self._told_dropped:
            return
        self._told_problem, self._told_dropped = problem, self._dropped
        state = BridgeState("offline" if problem else "online", self._dropped)
        self.client.publish(Message(self._state_topic, encode(state), retained=True))

    def _store_and_publish(self) -> None:
        if time.monotonic() >= self._retry_store_s:
            try:
                self.store()
                self._publish_stored()
                self._retry_store_s = 0.0
            except sqlite3.Error as error:
                if not self._retry_store_s:
                    log.error("%s: cannot store uplinks (%s); passing them on", self._name, error)
                self._retry_store_s = time.monotonic() + _RETRY_STORE_S
        if self._retry_store_s:  # Planning needs them, stored or not.
            with self._lock:
                unsent = dropwhile(self.client.publish, self._uplinks)
                self._uplinks = list(unsent)[-_MOST_UNSTORED:]

    def _publish_stored(self) -> None:
        if done := [number for number, sent in self._publishing.items() if sent.is_published()]:
            self._spool.forget(done)
            self._publishing = {n: s for n, s in self._publishing.items() if n not in done}
        # paho itself sends again what was under way when a connection broke.
        for number, message in self._spool.oldest(_PUBLISHED_AT_ONCE).items():
            if number not in self._publishing:
                if not (sent := self.client.publish(message)):
                    break
                self._publishing[number] = sent

    def store(self) -> None:
        with self._lock:
            uplinks = self._uplinks[:]
            self._unstored |= self._bridge.changed_state()
        if uplinks or self._unstored:
            self._spool.commit(uplinks, self._unstored)
            self._unstored = {}
            with self._lock:
                del self._uplinks[: len(uplinks)]


@contextmanager
def running_bridge(site: Site, name: str) -> Iterator[BridgeService]:
    """The bridge of one sink, in the background."""
    folder = site.storage.path / "bridges" / name.replace(".", "%2E")
    with ExitStack() as stack:
        stack.enter_context(sole_user(folder))
        with room_to_open(folder):
            spool = stack.enter_context(closing(Spool(folder / FILE_NAME)))
        service = BridgeService(site, name, spool)
        service.start()
        stack.callback(service.close)
        yield service
