"""From whatever sign of charge a report has to joules, and how far off those may be."""

import math
from functools import cache
from typing import NamedTuple

from sunmesh.mqtt.messages import Telemetry
from sunmesh.site.schema import Node
from sunmote.drivers.battery import Battery

_NOISE_MV = 10
_CHARGING_MV = 50  # By how much a cell may read high while it is being charged.
_GAUGE_NOISE = 0.01  # Of the capacity.
_POUCH_EMPTY_MV = 3650  # A LiPo pouch has little left here, and a cylindrical cell over a third.
_WHOLE = 10**6
_SENTINELS_MV = 0, 65535


class Charge(NamedTuple):
    joules: float
    under_j: float = 0.0
    """By about how much it may show too little. Likewise `over_j`."""
    over_j: float = 0.0
    by_voltage: bool = False


def is_a_voltage(mv: float) -> bool:
    return _SENTINELS_MV[0] < mv < _SENTINELS_MV[1]


def charge_of(node: Node, report: Telemetry, faults: list[str]) -> Charge | None:
    """By `battery_percent` or, without that, by `battery_mv`."""
    percent, mv, capacity_j = report.battery_percent, report.battery_mv, node.capacity_j
    if percent is None and mv is None:
        return None
    if not math.isfinite(capacity_j):
        faults.append("Its charge is not known in joules; give its node a `capacity_j`")
        return None
    if percent is not None:
        return gauged(capacity_j * percent / 100, capacity_j)
    assert mv is not None
    battery, cells = _battery(node.chemistry, node.stop_mv, node.full_mv)
    is_too_low = node.chemistry != "supercap" and mv < 0.6 * node.stop_mv
    if is_too_low or mv > 1.15 * node.full_mv:
        faults.append("`battery_mv` did not fit its `chemistry` and `full_mv`, and was passed over")
        return None
    low_j, joules, high_j = (
        capacity_j * battery.stored_mj(round(mv / cells + off_mv)) / _WHOLE
        for off_mv in (-_CHARGING_MV, 0, _NOISE_MV)
    )
    least_j = capacity_j * _GAUGE_NOISE / 2
    return Charge(joules, max(high_j - joules, least_j), max(joules - low_j, least_j), True)


def unsure_j(node: Node) -> float:
    """The charge that a voltage shows when some cells of this chemistry are nearly empty."""
    if node.chemistry != "li-ion" or not math.isfinite(node.capacity_j):
        return 0.0
    battery, _ = _battery(node.chemistry, node.stop_mv, node.full_mv)
    return node.capacity_j * battery.stored_mj(_POUCH_EMPTY_MV) / _WHOLE


def gauged(joules: float, size_j: float) -> Charge:
    return Charge(joules, _GAUGE_NOISE * size_j, _GAUGE_NOISE * size_j)


@cache
def _battery(chemistry: str, stop_mv: int, full_mv: int) -> tuple[Battery, int]:
    """One cell, as the firmware knows it, and how many of them `full_mv` shows to be in series."""
    cells = 1
    if chemistry != "supercap":
        cells = max(round(full_mv / Battery(chemistry, 1, 0, 0).resting_mv(1000)), 1)
    return Battery(chemistry, _WHOLE, stop_mv // cells, full_mv // cells), cells
