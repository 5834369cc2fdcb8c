"""From a device's allocation to its reporting interval, and when and how to tell it that.

A retained setting waits in the broker for the device to wake. Any other is sent only when the
device has just been heard, since it is awake then and no queue can grow. Few devices confirm a
setting, so the gap between reports is the proof: while that is off, it is sent again, ever more
seldom.
"""

import math
import re
from base64 import b64encode
from datetime import timedelta

from sunmesh.control.effects import Now
from sunmesh.devices.reports import GATHER_S
from sunmesh.mqtt.messages import Allocation, Message, encode
from sunmesh.site.device_profiles import PLACEHOLDER, SECONDS, filled, planned_interval_s
from sunmesh.site.schema import Node, Setting

_NOTABLE_CHANGE = 0.1
_OBEYED_WITHIN = 0.25
_AWAKE_S = 30.0  # Some devices sleep for the interval, and are awake on top of it.
_WAKINGS_TO_ACT = 2  # A downlink may wait for the next uplink, and the gap after that is the proof.
_MOST_WAKINGS_TO_RETRY = 64
_GAPS_QUEUED = 2.5


class Pacer:
    """Each method that takes something returns the number to send now, in the setting's unit."""

    def __init__(self, node: Node, setting: Setting) -> None:
        self._node, self._setting, self._unit_s = node, setting, SECONDS[setting.unit]
        self._wanted: int | None = None
        self._allowed = 0.0, math.inf
        self._sent: int | None = None
        self._woke_s: float | None = None
        self.gap_s: float | None = None
        self._wakings = self._retry_after = _WAKINGS_TO_ACT

    def take_allocation(self, allocation: Allocation) -> int | None:
        """Rounded up, to stay within the budget, unless that would break the floor."""
        floor_s, ceiling_s = allocation.max_interval_s, allocation.min_interval_s
        rate = sum(allocation.rates.values())
        interval_s = planned_interval_s(self._node, rate, allocation.slot_s, floor_s)
        self._allowed = (ceiling_s or 0) / self._unit_s, (floor_s or math.inf) / self._unit_s
        number = min(math.ceil(round(interval_s / self._unit_s, 6)), self._allowed[1] + 1e-6)
        least, most = math.ceil(self._setting.least or 1), self._setting.most or math.inf
        self._wanted = int(min(max(number, least), most, _largest(self._setting)))
        return self._send() if self._setting.retain and self._has_changed() else None

    def take_connection(self) -> int | None:
        """The broker may have lost what was retained."""
        return self._send() if self._setting.retain else None

    def take_message(self, now_s: float) -> int | None:
        if self._setting.retain or (self._woke_s is not None and now_s - self._woke_s < GATHER_S):
            return None
        self.gap_s, self._woke_s = None if self._woke_s is None else now_s - self._woke_s, now_s
        self._wakings += 1
        if self._wanted is None or self._wakings < _WAKINGS_TO_ACT:
            return None
        if self._has_changed():
            return self._send()
        if self._is_obeyed():
            self._retry_after = _WAKINGS_TO_ACT
        elif self._wakings >= self._retry_after:
            self._retry_after = min(2 * self._retry_after, _MOST_WAKINGS_TO_RETRY)
            return self._send()
        return None

    def _has_changed(self) -> bool:
        if self._sent is None or self._wanted is None:
            return True
        is_allowed = self._allowed[0] <= self._sent <= self._allowed[1]
        tolerance = _NOTABLE_CHANGE * self._sent if is_allowed else 0
        return abs(self._wanted - self._sent) > tolerance

    def _is_obeyed(self) -> bool:
        sent_s = (self._sent or 0) * self._unit_s
        late_s = (self.gap_s or 0) - sent_s
        return -_OBEYED_WITHIN * sent_s <= late_s <= _OBEYED_WITHIN * sent_s + _AWAKE_S

    def _send(self) -> int | None:
        self._sent, self._wakings = self._wanted, 0
        return self._sent


def _largest(setting: Setting) -> float:
    """That its bytes can hold."""
    sizes = re.findall(r"\{interval:(\d)", setting.payload or "")
    return min((256 ** int(size) - 1 for size in sizes), default=math.inf)


def command(setting: Setting, number: int) -> Message:
    assert setting.topic
    assert setting.payload
    payload = filled(setting.payload, {"interval": str(number)})
    return Message(setting.topic, payload.encode(), bool(setting.retain))


def downlink(
    setting: Setting,
    number: int,
    uplink_topic: str,
    uplink_port: int,
    gap_s: float | None,
    now: Now,
) -> Message:
    """For ChirpStack's queue, where it outlasts one lost uplink and is then too old."""
    assert setting.payload

    def digits(found: re.Match[str]) -> str:
        size, is_little = int(found[2][0]), found[2].endswith("le")
        return number.to_bytes(size, "little" if is_little else "big").hex()

    device = uplink_topic.removesuffix("/event/up")
    queued_s = _GAPS_QUEUED * max(gap_s or 0, number * SECONDS[setting.unit])
    item = {
        "devEui": device.rpartition("/")[2],
        "confirmed": False,
        "fPort": setting.f_port or uplink_port,
        "data": b64encode(bytes.fromhex(PLACEHOLDER.sub(digits, setting.payload))).decode(),
        "expiresAt": now.wall + timedelta(seconds=queued_s),
    }
    return Message(f"{device}/command/down", encode(item))
