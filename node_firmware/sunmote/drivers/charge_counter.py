"""What a LiFePO4 cell holds, by counting: from 30% to 70% its voltage moves by only 60 mV.

The current is sampled while the board sleeps, so the time awake is charged at an estimate. A count
drifts, so the voltage bounds it: loosely on the plateau, and tightly near empty and full.
"""

from sunmote.const import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunmote.boards.clock import BoardClock
    from sunmote.drivers.battery import Battery

_CURVE_DOUBT_MV = const(40)


class ChargeCounter:
    def __init__(self, battery: "Battery", clock: "BoardClock", awake_uw: int) -> None:
        """`awake_uw` is on top of what the board draws asleep."""
        self._battery, self._clock, self._awake_uw = battery, clock, awake_uw
        self._stored_uj: int | None = None
        self._counted_ms = self._slept_ms = self._charging_uw = 0

    def stored_mj(self, battery_mv: int, charging_ua: int) -> int:
        battery, clock = self._battery, self._clock
        charging_uw = battery_mv * charging_ua // 1000
        least_uj = battery.stored_mj(battery_mv - _CURVE_DOUBT_MV) * 1000
        most_uj = battery.stored_mj(battery_mv + _CURVE_DOUBT_MV) * 1000
        if self._stored_uj is None:
            # Charging lifts the voltage, so a first guess made in the sun is a low one.
            stored_uj = least_uj if charging_ua > 0 else battery.stored_mj(battery_mv) * 1000
        else:
            elapsed_ms = clock.since_ms(self._counted_ms)
            awake_ms = max(elapsed_ms - (clock.slept_ms - self._slept_ms), 0)
            stored_uj = self._stored_uj + (self._charging_uw + charging_uw) * elapsed_ms // 2000
            stored_uj -= self._awake_uw * awake_ms // 1000
        self._stored_uj = min(max(stored_uj, 0 if charging_ua > 0 else least_uj), most_uj)
        self._counted_ms, self._slept_ms = clock.ticks_ms(), clock.slept_ms
        self._charging_uw = charging_uw
        return self._stored_uj // 1000
