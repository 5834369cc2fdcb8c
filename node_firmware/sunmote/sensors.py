"""An owner's sensors. Each is one function, named for what it measures, and marked with `sensor`:

    @sensor(decimals=2)
    def soil_moisture():
        return adc.read_u16() / 65535

They live in `my_sensors.py` on the board.
"""

from sunmote.const import const
from sunmote.wire.payloads import encode_value

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    Read = Callable[[], float | None]

MOST_SENSORS = 8
_LONGEST_NAME_BYTES = const(32)
_LARGEST = const(
    2**24
)  # What a board's float holds exactly; eight such values still fit in a message.


class Sensor:
    def __init__(self, name: str, read: "Read", decimals: int) -> None:
        if not 0 <= decimals <= 3 or not 1 <= len(name.encode()) <= _LONGEST_NAME_BYTES:
            raise ValueError(f"{name}: a sensor has 0 to 3 decimals and a name of up to 32 bytes")
        self.name, self._read, self._decimals = name, read, decimals

    def encoded(self) -> bytes:
        """A sensor that raises, or gives None or what is no fit number, is sent as missing."""
        try:
            scaled = round(self._read() * 10**self._decimals)
        except Exception:
            return encode_value(None, 0)
        return encode_value(scaled if abs(scaled) < _LARGEST else None, self._decimals)


registered: list[Sensor] = []


def sensor(decimals: int = 2) -> "Callable[[Read], Read]":
    def register(read: "Read") -> "Read":
        if len(registered) == MOST_SENSORS:
            raise ValueError(f"{read.__name__}: a mote has {MOST_SENSORS} sensors at most")
        registered.append(Sensor(read.__name__, read, decimals))
        return read

    return register
