"""What a leaf reports and what it is told, whichever network carries them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from sunmesh.mqtt.messages import Allocation, MessageError, Readings, Telemetry
from sunmesh.mqtt.reports import report_of

MOST = 2**24 - 1
"""The largest number in a `Lease`. As a budget it means no limit."""

_MEASURES = ("uptime_s", "battery_j", "harvested_j", "spent_j", "battery_mv", "reset_cause")
_IDENTITY = ("boot", "seq", "time")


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


def uplink_of(reported: Mapping[str, Any], faults: Sequence[str] = ()) -> Uplink:
    """Sort one report's values into telemetry and readings. A list or an object is no reading."""
    values, faults = dict(reported), list(faults)
    identity = {key: values.pop(key) for key in _IDENTITY if key in values}
    measures = {key: values.pop(key) for key in _MEASURES if key in values}
    if "battery_j" not in measures:  # Beside that, it is a reading like any other.
        measures["battery_percent"] = values.pop("battery_percent", None)
    tag = values.pop("plan", None)
    if tag is not None and (type(tag) not in (int, float) or not 0 <= tag <= 0xFFFF or tag % 1):
        tag = None
        faults.append("`plan` was not the tag of a lease, and was left out")
    values = {name: value for name, value in values.items() if not isinstance(value, list | dict)}
    telemetry = report_of(identity | measures | {"faults": faults}, Telemetry)
    sound = {key: getattr(telemetry, key) for key in _IDENTITY}
    readings = report_of(sound | {"values": values}, Readings) if values else None
    if not telemetry.has_figures and not readings:
        raise MessageError("it has neither a sign of charge nor a reading")
    return Uplink(telemetry, readings, None if tag is None else int(tag))
