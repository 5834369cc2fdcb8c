"""The MAX17048 fuel gauge for one Li-ion cell."""

from sunmote.const import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunmote.drivers.registers import Registers

_VOLTAGE = const(0x02)
_CHARGE = const(0x04)
_HIBERNATE = const(0x0A)
_ALWAYS = const(0xFFFF)


class Max17048:
    def __init__(self, registers: "Registers") -> None:
        self._registers = registers

    def read(self) -> tuple[int, int]:
        """The cell's millivolts, and its charge in thousandths, which can be above 1000."""
        # Asleep it would lose track of the cell; hibernating, it only samples less often. This is
        # written every time because the chip forgets it when the battery is changed.
        self._registers.write(_HIBERNATE, _ALWAYS)
        return self._registers.read(_VOLTAGE) * 5 // 64, self._registers.read(_CHARGE) * 10 // 256
