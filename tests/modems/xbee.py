"""A Digi XBee 3 in API mode, with 802.15.4, DigiMesh or Zigbee firmware.

Frames travel one hop: the mesh firmwares' own relaying is not emulated, nor is a Zigbee parent
that keeps packets for a sleeping child.
"""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from sunmesh.site.airtime import ieee802154_airtime_s
from tests.modems import xbee_frames
from tests.modems.ether import Ether, Tuning
from tests.modems.modem import Modem
from tests.modems.port import Host
from tests.modems.xbee_mac import DELIVERED, NO_MAC_ACK, Job, Mac
from tests.modems.xbee_parameters import FIRMWARES, OK, Parameters

_LEGACY_TRANSMIT, _AT, _AT_QUEUED, _TRANSMIT = 0x00, 0x08, 0x09, 0x10
_LEGACY_RECEIVE, _AT_REPLY, _LEGACY_STATUS, _MODEM_STATUS = 0x80, 0x88, 0x89, 0x8A
_TRANSMIT_STATUS, _RECEIVE, _EXPLICIT_RECEIVE = 0x8B, 0x90, 0x91
_RESET, _WATCHDOG_RESET, _JOINED, _LEFT, _COORDINATOR_STARTED = 0x00, 0x01, 0x02, 0x03, 0x06
_NO_NETWORK_ACK, _NOT_JOINED, _SELF_ADDRESSED, _ADDRESS_NOT_FOUND = 0x21, 0x22, 0x23, 0x24
_OUT_OF_RESOURCES, _TOO_LARGE = 0x32, 0x74
_COORDINATOR, _BROADCAST, _UNKNOWN_16 = 0, 0xFFFF, 0xFFFE
_DIGI_DATA_ADDRESSING = bytes.fromhex("E8 E8 0011 C105")  # Endpoints, cluster and profile.
_NO_RETRIES, _DELIVERY_METHOD, _ONE_HOP = 0x01, 0xC0, 0x40
_NO_NETWORK_FOUND = 0x21

_MAC_TRIES, _ZIGBEE_TRIES = 4, 3
_ZIGBEE_PACKET_BYTES = 84
_BROADCAST_TABLE_ENTRIES, _BROADCAST_HELD_S = 8, 8.0
_WAKE_S = 0.002
# Assumptions. A real Zigbee scan takes seconds, which would only make tests slow.
_SCAN_S, _LONGEST_BACKLOG = 0.05, 16


@dataclass(frozen=True, eq=False)
class _Packet:
    source: int
    source_16: int
    destination: int
    data: bytes
    acknowledged: bool


class XBee(Modem):
    """`serial` is the whole 64-bit address, and `api_mode` is already in flash."""

    _start_up_s = 0.1  # Assumption.

    def __init__(
        self,
        ether: Ether,
        host: Path | Host,
        serial: int,
        firmware: str = "802.15.4",
        api_mode: int = 1,
        delay_ms: float = 0,
    ) -> None:
        if firmware not in FIRMWARES:
            raise ValueError(
                f"firmware: {firmware!r} is unknown; choose from {', '.join(FIRMWARES)}"
            )
        if api_mode not in (1, 2):
            raise ValueError(f"api_mode: {api_mode!r} is unknown; choose 1 or 2")
        self.serial, self.firmware = serial, firmware
        self.flash_writes = 0
        self.rssi_dbm = -60  # Reported with every packet received.
        self._zigbee = firmware == "zigbee"
        self._parameters = Parameters(firmware, serial, api_mode)
        self._sleep_pin_high = False
        self._reset_cause = _RESET
        super().__init__(ether, host, 115200, delay_ms)

    def set_sleep_pin(self, high: bool) -> None:
        """With SM=1, high puts it to sleep once it has sent what it holds."""

        def drive() -> None:
            if self._asleep() and not high:
                self._awake_from_s = self._loop.now_s + _WAKE_S
            self._sleep_pin_high = high
            self._doze()

        self._loop.call(drive)

    def tuning(self) -> Tuning:
        return Tuning(("2.4 GHz", self._parameters["CH"]), (self.firmware, self._parameters["ID"]))

    def listening(self) -> bool:
        return self._awake() and self._joined()

    def hear(self, frame: _Packet) -> bool:
        broadcast = frame.destination == _BROADCAST
        if not (broadcast or self._answers_to(frame.destination)):
            return False
        if self._last_heard.get(frame.source) is frame:  # DigiMesh repeats its broadcasts.
            return True
        self._last_heard[frame.source] = frame
        if broadcast and not self._note_broadcast():
            return False
        self._parameters.report(DB=-self.rssi_dbm)
        options = 0x02 if broadcast else int(frame.acknowledged)
        addresses = struct.pack(">QH", frame.source, frame.source_16)
        match self._parameters["AO"]:
            case 0:
                kind, header = _RECEIVE, addresses
            case 1:
                kind, header = _EXPLICIT_RECEIVE, addresses + _DIGI_DATA_ADDRESSING
            case _:  # Assumption: senders use their long address whatever MY is, so never 0x81.
                kind, header = _LEGACY_RECEIVE, struct.pack(">QB", frame.source, -self.rssi_dbm)
                options &= 0x02
        self._emit(kind, header + bytes((options,)) + frame.data)
        return True

    def _boot(self) -> None:
        self._parameters.load()
        self._framer = xbee_frames.Framer()
        self._mac = Mac(self._ether, self, self._after, self.serial)
        self._last_heard: dict[int, _Packet] = {}
        self._broadcasts_s: list[float] = []
        self._awake_from_s = self._formed_s = 0.0
        if self._zigbee:
            self._seek_network()

    def _announce(self) -> None:
        self._emit(_MODEM_STATUS, bytes((self._reset_cause,)))
        self._reset_cause = _RESET

    def _emit(self, kind: int, fields: bytes) -> None:
        self._to_host(xbee_frames.encode(bytes((kind,)) + fields, self._parameters["AP"] == 2))

    def _reply(self, kind: int, frame_id: int, fields: bytes) -> None:
        if frame_id:
            self._emit(kind, bytes((frame_id,)) + fields)

    def _from_host(self, data: bytes) -> None:
        for byte in data:
            if self._awake() and (content := self._framer.push(byte, self._parameters["AP"] == 2)):
                self._take(content)

    def _take(self, content: bytes) -> None:
        """Frames of other types, and short ones, are dropped without a word."""
        kind = content[0]
        if kind in (_AT, _AT_QUEUED) and len(content) >= 4:
            self._at_command(content[1], content[2:4], content[4:], apply=kind == _AT)
        elif kind == _TRANSMIT and len(content) >= 14:
            frame_id, destination, _, _, options = struct.unpack(">BQHBB", content[1:14])
            report = partial(self._report, frame_id, destination)
            self._transmit(destination, options, content[14:], report)
        elif kind == _LEGACY_TRANSMIT and len(content) >= 11 and not self._zigbee:
            frame_id, destination, options = struct.unpack(">BQB", content[1:11])
            self._transmit(
                destination,
                options,
                content[11:],
                lambda status, _: self._reply(_LEGACY_STATUS, frame_id, bytes((status,))),
            )

    def _at_command(self, frame_id: int, command: bytes, value: bytes, apply: bool) -> None:
        name = command.upper().decode("latin-1")
        status, answer = OK, b""
        if name == "WR":
            self._parameters.save()
            self.flash_writes += 1
        elif name not in ("AC", "FR"):
            status, answer = self._parameters.command(name, value)
        # Assumption: a change of AP is answered in the old mode.
        self._reply(_AT_REPLY, frame_id, command + bytes((status,)) + answer)
        if name == "FR":
            self._reset_cause = _WATCHDOG_RESET  # Assumption: how a reset by command is reported.
            self._restart()
        elif apply or name == "AC":
            self._apply()

    def _apply(self) -> None:
        tuning, membership = self.tuning(), self._membership()
        self._parameters.apply()
        if self._zigbee and membership != self._membership() and self._joined():
            self._emit(_MODEM_STATUS, bytes((_LEFT,)))
            self._seek_network()
        if tuning != self.tuning():
            self._ether.deafen(self)
        self._doze()

    # Sleep

    def _asleep(self) -> bool:
        return self._parameters["SM"] == 1 and self._sleep_pin_high and not self._mac.backlog

    def _awake(self) -> bool:
        return self._running and not self._asleep() and self._loop.now_s >= self._awake_from_s

    def _doze(self) -> None:
        if self._asleep():
            self._ether.deafen(self)

    # Sending

    def _transmit(
        self, destination: int, options: int, data: bytes, report: Callable[[int, int], None]
    ) -> None:
        if refusal := self._refusal(destination, data):
            report(refusal, 0)
            return
        options = options or self._parameters["TO"]
        unacknowledged = options & _NO_RETRIES and not self._zigbee
        wants_ack = destination != _BROADCAST and not unacknowledged
        packet = _Packet(self.serial, self._address_16(), destination, data, wants_ack)
        step = _ZIGBEE_PACKET_BYTES if self._zigbee else len(data) or 1
        fragments = [data[start : start + step] for start in range(0, len(data) or 1, step)]
        airtime_s = sum(ieee802154_airtime_s(len(fragment)) for fragment in fragments)
        tries = self._mac_tries(destination, wants_ack)

        def attempt(rounds_left: int) -> None:
            self._mac.send(Job(packet, airtime_s, tries, wants_ack, partial(done, rounds_left)))

        def done(rounds_left: int, status: int, retries: int) -> None:
            self._doze()
            if status != DELIVERED and wants_ack and self._zigbee:
                failure = _NO_NETWORK_ACK if self._peer(destination) else _ADDRESS_NOT_FOUND
                self._after(
                    0.05 * self._parameters["NH"] + 0.1,
                    lambda: attempt(rounds_left - 1) if rounds_left else report(failure, retries),
                )
                return
            meshed = self.firmware == "digimesh" and options & _DELIVERY_METHOD != _ONE_HOP
            report(_NO_NETWORK_ACK if status == NO_MAC_ACK and meshed else status, retries)

        attempt(0 if options & _NO_RETRIES else _ZIGBEE_TRIES - 1)

    def _refusal(self, destination: int, data: bytes) -> int | None:
        broadcast = destination == _BROADCAST
        if not self._joined():
            return _NOT_JOINED
        if len(data) > (
            _ZIGBEE_PACKET_BYTES if self._zigbee and broadcast else self._parameters["NP"]
        ):
            return _TOO_LARGE
        if self.firmware != "802.15.4" and self._answers_to(destination):
            return _SELF_ADDRESSED
        # Assumption: the status for a full queue or a full broadcast table.
        if self._mac.backlog >= _LONGEST_BACKLOG or (broadcast and not self._note_broadcast()):
            return _OUT_OF_RESOURCES
        return None

    def _mac_tries(self, destination: int, wants_ack: bool) -> int:
        """Assumption: on 802.15.4, each retry that RR adds has its own three MAC retries."""
        digimesh = self.firmware == "digimesh"
        if not wants_ack:
            return 1 + self._parameters["MT"] if digimesh and destination == _BROADCAST else 1
        if self._zigbee:
            return _MAC_TRIES
        return (1 + self._parameters["RR"]) * (1 if digimesh else _MAC_TRIES)

    def _report(self, frame_id: int, destination: int, status: int, retries: int) -> None:
        peer = self._peer(destination) if self._zigbee and status == DELIVERED else None
        address_16 = peer._address_16() if peer else _UNKNOWN_16
        self._reply(
            _TRANSMIT_STATUS, frame_id, struct.pack(">HBBB", address_16, retries, status, 0)
        )

    def _answers_to(self, destination: int) -> bool:
        is_coordinator = self._zigbee and self._parameters["CE"] == 1
        return destination == self.serial or (destination == _COORDINATOR and is_coordinator)

    def _address_16(self) -> int:
        return self._parameters["MY"] if self._zigbee else _UNKNOWN_16

    # Zigbee's network

    def _joined(self) -> bool:
        return self._parameters["AI"] == 0

    def _membership(self) -> tuple[int, ...]:
        return self._parameters["CE"], self._parameters["ID"], self._parameters["SC"]

    def _seek_network(self) -> None:
        self._parameters.report(AI=0xFF, MY=_UNKNOWN_16, CH=0)
        self._after(_SCAN_S, self._scan)

    def _scan(self) -> None:
        coordinates, network, mask = self._membership()
        channels = [0x0B + bit for bit in range(16) if mask >> bit & 1]
        if coordinates:
            self._parameters.report(AI=0, MY=0, CH=channels[0])
            self._formed_s = self._loop.now_s
            self._emit(_MODEM_STATUS, bytes((_COORDINATOR_STARTED,)))
            return
        for other in self._neighbours():
            channel = other._parameters["CH"]
            leads = other.listening() and other._membership()[:2] == (1, network)
            if leads and channel in channels and self._awake() and other._lets_join():
                self._parameters.report(AI=0, MY=1 + self.serial % 0xFFF7, CH=channel)
                self._emit(_MODEM_STATUS, bytes((_JOINED,)))
                return
        self._parameters.report(AI=_NO_NETWORK_FOUND)
        self._after(_SCAN_S, self._scan)

    def _lets_join(self) -> bool:
        """Stricter than the real one: a change of NJ opens no new window, and none may rejoin."""
        open_s = self._parameters["NJ"]
        return open_s == 0xFF or self._loop.now_s < self._formed_s + open_s

    def _neighbours(self) -> list["XBee"]:
        in_range = self._ether.neighbours(self)
        return [one for one in in_range if isinstance(one, XBee) and one.firmware == self.firmware]

    def _peer(self, destination: int) -> "XBee | None":
        for other in self._neighbours():
            if other.tuning() == self.tuning() and other._answers_to(destination):
                return other
        return None

    def _note_broadcast(self) -> bool:
        """Whether there is room for one more in Zigbee's table of broadcasts sent and heard."""
        if not self._zigbee:
            return True
        now_s = self._loop.now_s
        self._broadcasts_s = [
            at_s for at_s in self._broadcasts_s if now_s - at_s < _BROADCAST_HELD_S
        ]
        if len(self._broadcasts_s) >= _BROADCAST_TABLE_ENTRIES:
            return False
        self._broadcasts_s.append(now_s)
        return True
