"""The things that a trace records, with their units and the values that they can take."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from unicodedata import normalize

_UNIT_NOISE = re.compile(r"\bper\b|[\W_]")


@dataclass(frozen=True, eq=False)
class Quantity:
    """Readings out of range are no readings.

    Attributes:
        in_gaps: What a long gap is taken as.
        units: What turns each into `unit`. They are spelled without signs: `W m-2` is `wm2`.
        markers: Those for a missing value that are not out of range in every unit.
        offsets: What is added after that, for the units that need it.
        is_signed: If not, readings from `lowest` to 0 are a sensor's offset, and gaps hold 0.
    """

    name: str
    unit: str
    lowest: float
    highest: float
    in_gaps: str
    units: Mapping[str, float]
    markers: tuple[float, ...] = ()
    offsets: Mapping[str, float] = field(default_factory=dict)
    is_signed: bool = False

    def scale(self, unit: str) -> float | None:
        """What turns `unit` into this quantity's own, or None if it is no unit of it."""
        return self.units.get(_without_signs(unit))

    def offset(self, unit: str) -> float:
        return self.offsets.get(_without_signs(unit), 0.0)


def _without_signs(unit: str) -> str:
    return _UNIT_NOISE.sub("", normalize("NFKC", unit).casefold())


def _degrees(letter: str, name: str) -> str:
    return " ".join(
        word + scale for word in ("", "o", "deg", "degree", "degrees") for scale in (letter, name)
    )


def _spelled(spellings: str, scale: float) -> dict[str, float]:
    return dict.fromkeys(spellings.split(), scale)


# The edge of a cloud can lift irradiance well above the solar constant for a minute.
IRRADIANCE = Quantity(
    "irradiance",
    "W/m²",
    -50,
    2000,
    "dark",
    _spelled("wm2 wsqm wattm2 wattsm2 wattsmeter2 втм2", 1) | {"kwm2": 1000, "mwcm2": 10},
)
WIND = Quantity(
    "wind",
    "m/s",
    -1,
    90,
    "calm",
    _spelled("ms ms1 mps msec meterssecond metressecond мс", 1)
    | _spelled("kmh kmh1 kmhr kph kmph", 1 / 3.6)
    | _spelled("mph mileshour", 0.44704)
    | _spelled("knots knot kn kt kts", 1852 / 3600),
)
POWER = Quantity(
    "harvest",
    "W",
    -1,
    1000,
    "none",
    _spelled("w watt watts", 1) | _spelled("mw milliwatts", 1e-3) | _spelled("uw μw", 1e-6),
    markers=(-99, -99.9, -999, -999.9, -6999, -7999, -9999, -9999.9, -99999, 9999, 9999.9, 99999),
)
_CELSIUS, _KELVIN = _degrees("c", "celsius"), _degrees("k", "kelvin")
_FAHRENHEIT = _degrees("f", "fahrenheit")
TEMPERATURE = Quantity(
    "temperature",
    "°C",
    -90,
    60,
    "unknown, and so as no frost",
    _spelled(f"{_CELSIUS} {_KELVIN}", 1) | _spelled(_FAHRENHEIT, 5 / 9),
    markers=(-99, -99.9),
    offsets=_spelled(_KELVIN, -273.15) | _spelled(_FAHRENHEIT, -32 * (5 / 9)),
    is_signed=True,
)
HARVESTABLE = (IRRADIANCE, WIND, POWER)


def measure(unit: str) -> tuple[Quantity, float] | None:
    """The quantity that has this unit, and the factor to SI.

    Never temperature, for a lone C, F or K ends many a title that has no unit.
    """
    scales = ((quantity, quantity.scale(unit)) for quantity in HARVESTABLE)
    return next(((quantity, scale) for quantity, scale in scales if scale), None)
