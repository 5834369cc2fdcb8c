"""The two things that a trace records, with their units and the values that they can take."""

from collections.abc import Mapping
from dataclasses import dataclass

_UNIT_SPELLING = str.maketrans({"²": "2", "^": None, " ": None})


@dataclass(frozen=True, eq=False)
class Quantity:
    """Readings from `lowest` to 0 are a sensor's offset. Those out of range are no readings.

    Every marker for a missing value (−99, −7999, −9900, 9999 and so on) is out of range.
    """

    name: str
    lowest: float
    highest: float
    at_zero: str
    units: Mapping[str, float]

    def scale(self, unit: str) -> float | None:
        """What turns `unit` into SI, or None if it is no unit of this quantity."""
        return self.units.get(unit.casefold().translate(_UNIT_SPELLING))


# The edge of a cloud can lift irradiance well above the solar constant for a minute.
IRRADIANCE = Quantity("irradiance", -50, 2000, "dark", {"w/m2": 1, "kw/m2": 1000})
WIND = Quantity(
    "wind",
    -1,
    90,
    "calm",
    {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600, "kn": 1852 / 3600},
)
QUANTITIES = (IRRADIANCE, WIND)
