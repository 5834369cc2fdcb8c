"""The INA219 and INA226 current monitors: one conversion at a time, and powered down in between.

Current is worked out from the shunt's voltage. The chips can do that, but only from a calibration
register which a dip in the supply clears.
"""

from sunmote.const import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunmote.drivers.registers import Registers

CONVERSION_MS = 24
"""From `start` to `finish`. Either chip averages for about 20 ms, on a clock up to 10% slow."""

_CONFIG = const(0)
_SHUNT = const(1)
_BUS = const(2)
_FLAGS = const(6)
_ONE_SHOT = const(3)  # The mode is the low three bits of the configuration; 0 is off.


class Ina:
    _config: int
    _shunt_step_nv: int

    def __init__(self, registers: "Registers", shunt_milliohm: int) -> None:
        self._registers, self._shunt_milliohm = registers, shunt_milliohm

    def start(self) -> None:
        self._registers.write(_CONFIG, self._config | _ONE_SHOT)

    def finish(self) -> tuple[int, int]:
        """The bus's millivolts, and the microamps that flow from IN+ to IN−."""
        try:
            if not self._is_ready():
                raise OSError("the current monitor did not finish its conversion")
            shunt_nv = self._registers.read_signed(_SHUNT) * self._shunt_step_nv
            return self._bus_mv(), shunt_nv // self._shunt_milliohm
        finally:
            self._registers.write(_CONFIG, self._config)

    def _is_ready(self) -> bool:
        raise NotImplementedError

    def _bus_mv(self) -> int:
        raise NotImplementedError


class Ina219(Ina):
    # Up to 32 V and ±320 mV; one 12-bit sample of the bus, and the mean of 32 of the shunt.
    _config = 1 << 13 | 3 << 11 | 3 << 7 | 13 << 3
    _shunt_step_nv = 10_000

    def _is_ready(self) -> bool:
        return bool(self._registers.read(_BUS) & 2)

    def _bus_mv(self) -> int:
        return (self._registers.read(_BUS) >> 3) * 4


class Ina226(Ina):
    # The mean of 16 samples, each of 140 µs for the bus and 1.1 ms for the shunt.
    _config = 2 << 9 | 0 << 6 | 4 << 3
    _shunt_step_nv = 2500

    def _is_ready(self) -> bool:
        return bool(self._registers.read(_FLAGS) & 8)

    def _bus_mv(self) -> int:
        return self._registers.read(_BUS) * 5 // 4
