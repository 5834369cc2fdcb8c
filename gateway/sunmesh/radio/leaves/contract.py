"""What a leaf reports and what it is told, whichever network carries them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from sunmesh.mqtt.messages import Allocation, MessageError, Readings, Telemetry

MOST = 2**24 - 1
"""The largest number in a `Lease`. As a budget it means no limit."""

_MEASURES = ("uptime_s", "battery_j", "harvested_j", "spent_j", "battery_mv", "reset_cause")
_IDENTITY = ("boot", "seq", "time")
_Tag = Annotated[int, Meta(ge=0, le=0xFFFF)]


@dataclass(frozen=True)
class Uplink:
    telemetry: Telemetry
    readings: Readings | None
    tag: int | None
    """Of the lease that the device is running: 0 for none, and None if it does not say."""


class Lease(Struct, frozen=True, omit_defaults=True):
    """An allocation for a device that has no clock and knows nothing of slots."""

    plan: int
    """A tag from 1 to 65535, for the device to repeat."""
    valid_s: int
    budget_uw: int
    readings_per_day: int
    max_interval_s: int = 0
    """The floor in force, or 0 for none. Likewise the ceiling."""
    min_interval_s: int = 0

    @property
    def intervals_s(self) -> tuple[int, int]:
        return self.max_interval_s, self.min_interval_s

    def packed(self) -> bytes:
        """11 bytes, and 6 more if there is a floor or a ceiling."""
        numbers = [self.valid_s, self.budget_uw, self.readings_per_day]
        numbers += self.intervals_s if any(self.intervals_s) else ()
        return self.plan.to_bytes(2, "big") + b"".join(n.to_bytes(3, "big") for n in numbers)


def lease_of(allocation: Allocation, left_s: float) -> Lease:
    """A device never spends more, or for longer, than was planned, unless its floor needs that."""
    slot_s, budget_j = allocation.slot_s, allocation.budget_j
    floor_s = int(min(max(allocation.max_interval_s, 1), MOST)) if allocation.max_interval_s else 0
    least_per_day = math.ceil(86400 / floor_s) if floor_s else 0
    per_day = max(sum(allocation.rates.values()) * 86400 / slot_s, least_per_day)
    return Lease(
        plan=allocation.plan % 0xFFFF + 1,
        valid_s=int(min(left_s, MOST)),
        budget_uw=MOST if budget_j is None else int(min(budget_j * 1e6 / slot_s, MOST - 1)),
        readings_per_day=int(min(per_day, MOST)),
        max_interval_s=floor_s,
        min_interval_s=min(math.ceil(allocation.min_interval_s or 0), floor_s or MOST),
    )


def uplink_of(reported: Mapping[str, Any]) -> Uplink:
    """Sort one report's values into telemetry and readings. A list or an object is no reading."""
    values = dict(reported)
    identity = {key: _whole(values.pop(key)) for key in _IDENTITY if key in values}
    measures = {key: _whole(values.pop(key)) for key in _MEASURES if key in values}
    tag = _whole(values.pop("plan", None))
    values = {name: value for name, value in values.items() if not isinstance(value, list | dict)}
    try:
        return Uplink(
            msgspec.convert(identity | measures, Telemetry),
            msgspec.convert(identity | {"values": values}, Readings) if values else None,
            msgspec.convert({"plan": tag}, _Echo).plan,
        )
    except msgspec.ValidationError as error:
        raise MessageError(str(error)) from None


class _Echo(Struct):
    plan: _Tag | None


def _whole(value: Any) -> Any:
    """ChirpStack keeps a codec's numbers as doubles, so a counter may arrive as 3.0."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
