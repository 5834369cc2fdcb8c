"""A mote's `Power`: the battery's gauge and the harvest's sensor, as its settings describe them."""

from sunmote.const import const
from sunmote.drivers.battery import Battery
from sunmote.drivers.charge_counter import ChargeCounter
from sunmote.drivers.ina import CONVERSION_MS, Ina219, Ina226
from sunmote.drivers.max17048 import Max17048
from sunmote.drivers.registers import Registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from machine import I2C

    from sunmote.boards.clock import BoardClock
    from sunmote.drivers.ina import Ina

_HARVEST_ADDRESS = const(0x40)
_BATTERY_ADDRESS = const(0x41)
_MAX17048_ADDRESS = const(0x36)
_INAS = {"ina219": Ina219, "ina226": Ina226}


class MeasuredPower:
    """The board's ADC stands in for a gauge that fails, and zero for a harvest sensor."""

    def __init__(
        self,
        values: "dict[str, Any]",
        i2c: "I2C",
        clock: "BoardClock",
        read_adc_mv: "Callable[[], int]",
    ) -> None:
        power = values["power"]
        chemistry, gauge, shunt = power["chemistry"], power["gauge"], power["shunt_milliohm"]
        self._clock, self._read_adc_mv, self._chemistry = clock, read_adc_mv, chemistry
        self._battery = Battery(chemistry, power["capacity_mj"], power["stop_mv"], power["full_mv"])
        self._counter = ChargeCounter(self._battery, clock, values["listen_uw"])
        self._i2c = i2c
        self._inas = [
            _INAS[chip](Registers(i2c, address), shunt) if chip in _INAS else None
            for chip, address in (
                (power["harvest_sensor"], _HARVEST_ADDRESS),
                (gauge, _BATTERY_ADDRESS),
            )
        ]
        self._max = Max17048(Registers(i2c, _MAX17048_ADDRESS)) if gauge == "max17048" else None

    def measure(self) -> tuple[int, int, int]:
        started = [_start(ina) if ina else None for ina in self._inas]
        if any(started):
            # Asleep, so that what is measured is not the processor's own wait.
            self._clock.sleep_ms(CONVERSION_MS)
        samples = [_finish(ina) if ina else None for ina in started]
        harvest_mv, harvest_ua = samples[0] or (0, 0)
        battery_mv, battery_mj = self._gauge(samples[1])
        return battery_mv, battery_mj, max(harvest_mv * harvest_ua // 1000, 0)

    def _gauge(self, sample: "tuple[int, int] | None") -> tuple[int, int]:
        battery = self._battery
        if sample:
            mv, charging_ua = sample
            if self._chemistry == "lifepo4":
                return mv, self._counter.stored_mj(mv, charging_ua)
            return mv, battery.stored_mj(mv)
        if self._max:
            try:
                mv, charge_permille = self._max.read()
            except OSError:
                pass
            else:
                is_modelled = self._chemistry == "li-ion"  # The chip knows no other curve.
                resting_mv = battery.resting_mv(charge_permille) if is_modelled else mv
                return mv, battery.stored_mj(resting_mv)
        mv = self._read_adc_mv()
        return mv, battery.stored_mj(mv)


def _start(ina: "Ina") -> "Ina | None":
    try:
        ina.start()
    except OSError:
        return None
    return ina


def _finish(ina: "Ina") -> "tuple[int, int] | None":
    try:
        return ina.finish()
    except OSError:
        return None
