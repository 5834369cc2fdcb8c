"""Digi XBee 3 in API mode.

On 802.15.4 and DigiMesh firmware every frame is one bare broadcast, since sunmesh's frames have
their own addresses and replies. On Zigbee firmware a leaf sends to the coordinator, which answers
the sender of the last frame that it heard.
"""

from sunmote.const import const
from sunmote.modems import xbee_frames
from sunmote.modems.serial_modem import SerialModem
from sunmote.wire import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sunmote.interfaces import Clock, Port

_AT = const(0x08)
_TRANSMIT = const(0x10)
_AT_ANSWER = const(0x88)
_TRANSMIT_STATUS = const(0x8B)
_RECEIVE = const(0x90)
_ONE_HOP = const(0x40)  # On DigiMesh. The same bit means a longer timeout on Zigbee.
_ANSWER_MS = const(500)
_ZIGBEE_RETRIES_MS = const(5000)
_MARGIN_DB = const(10)  # A received frame does not tell its strength; counting frames will.
_EVERYONE = b"\0\0\0\0\0\0\xff\xff\xff\xfe"
_COORDINATOR = b"\0\0\0\0\0\0\0\0\xff\xfe"
_FIRMWARES = {1: "zigbee", 2: "802.15.4", 3: "digimesh"}  # By the first hex digit of VR.


class XBee(SerialModem):
    wake_ms = 15

    def __init__(
        self,
        port: "Port",
        clock: "Clock",
        modem: "dict[str, Any]",
        set_sleep_pin: "Callable[[bool], None] | None" = None,
    ) -> None:
        super().__init__(port, clock)
        self._modem, self._set_sleep_pin = modem, set_sleep_pin
        self._framer, self._is_zigbee = (
            xbee_frames.Framer(modem["api_mode"]),
            modem["firmware"] == "zigbee",
        )
        self._to = _COORDINATOR if self._is_zigbee else _EVERYONE
        self._frame_id = 0

    def reset(self) -> None:
        self._note_reset()
        self.wake()
        try:
            version = self._at(b"VR")
        except OSError:
            self._port.reset()
            self._settle(300)
            version = self._at(b"VR")
        modem = self._modem
        if (found := _FIRMWARES.get(version >> 12)) != modem["firmware"]:
            raise OSError(f"the XBee runs {found} firmware, not {modem['firmware']}")
        wanted = [(b"AO", 0), (b"ID", modem["network_id"]), (b"SM", int(bool(self._set_sleep_pin)))]
        if self._is_zigbee:
            wanted += [(b"SC", 1 << modem["channel"] - 11), (b"CE", int(modem["is_sink"]))]
            if modem["is_sink"]:
                wanted.append((b"NJ", 0xFF))  # Or no mote could join after the first 254 s.
        else:
            wanted.append((b"CH", modem["channel"]))
        if modem["firmware"] == "802.15.4":
            wanted.append((b"MY", 0xFFFF))  # It then sends from its long address.
        elif modem["firmware"] == "digimesh":
            wanted.append((b"MT", 0))  # Or each broadcast would go out four times.
        changes = [(name, value) for name, value in wanted if self._at(name) != value]
        for name, value in changes:
            self._at(name, value.to_bytes(2 if value > 255 else 1, "big"))
        if changes:
            self._at(b"WR")

    def sleep(self) -> None:
        if self._set_sleep_pin:
            self._set_sleep_pin(True)

    def wake(self) -> None:
        if self._set_sleep_pin:
            self._set_sleep_pin(False)
            self._let_it_wake()
        else:
            self._settle(0)

    def send(self, frame: bytes) -> None:
        """A frame that the XBee could not deliver is a lost frame, and no fault of the modem."""
        options = _ONE_HOP if self._modem["firmware"] == "digimesh" else 0
        timeout_ms = _ZIGBEE_RETRIES_MS if self._is_zigbee else _ANSWER_MS
        fields = self._to + bytes((0, options)) + frame
        if frames.is_followed(frame):
            # With id 0 it tells no status, to wait for which would hold up the next frame.
            content, began = bytes((_TRANSMIT, 0)) + fields, self._clock.ticks_ms()
            self._port.write(xbee_frames.encode(content, self._modem["api_mode"]))
            # What is then left of the cell is too short for it to be put to sleep.
            self._settle(self._modem["airtime_ms"][-1] - self._since_ms(began))
            return
        self._request(_TRANSMIT, fields, timeout_ms)
        if not self._is_zigbee:
            self._heard.clear()

    def listen(self, duration_ms: int) -> "tuple[bytes, int] | None":
        is_coordinator = self._is_zigbee and self._modem["is_sink"]
        if not (heard := super().listen(duration_ms)):
            if is_coordinator:  # It speaks only when spoken to, so a hang would pass for silence.
                self._at(b"VR")
            return None
        if is_coordinator:
            self._to = heard[0][:10]
        return heard[0][11:], heard[1]

    def _at(self, name: bytes, value: bytes = b"") -> int:
        answer = self._request(_AT, name + value, _ANSWER_MS)
        if answer[4:5] != b"\0":
            raise OSError(f"the XBee refused {name.decode()} with status {answer[4:5]!r}")
        return int.from_bytes(answer[5:], "big")

    def _request(self, kind: int, fields: bytes, timeout_ms: int) -> bytes:
        self._frame_id = self._frame_id % 255 + 1
        request = xbee_frames.encode(
            bytes((kind, self._frame_id)) + fields, self._modem["api_mode"]
        )
        return self._ask(request, timeout_ms)

    def _take(self, data: bytes) -> None:
        for content in self._framer.feed(data):
            if content[0] == _RECEIVE and len(content) > 12:
                self._heard.append((content[1:], _MARGIN_DB))  # With its sender, for `listen`.
            elif content[0] in (_AT_ANSWER, _TRANSMIT_STATUS) and content[1] == self._frame_id:
                self._answers.append(content)
