"""Which column to take for irradiance, and which for wind.

A column's unit says what it could be, and its name whether it is what a mote would harvest.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sunmesh.errors import InputError, suggest
from sunmesh.traces.layout import Column, folded
from sunmesh.traces.quantities import IRRADIANCE, QUANTITIES, WIND, Quantity

_NOT_A_MEAN = re.compile(
    r"clear.?sky|\bclear\b|accum|cumul|\b(?:std?|sd|st?d?dev|dev|deviation|sigma|variance)\b|uncert"
    r"|peak|gust|\bmax|\bminimum|(?<![\d-])(?<!\d )\bmin\b"
)
_GLOBAL = re.compile(r"\b(?:global|ghi|poa|gti)\b")
# Stations call these global too, though they see one band only, or the ground, or no air at all.
_NOT_SUNLIGHT = re.compile(
    r"uv|\d ?nm\b|\b(?:par|ir|rg\d+|etr|net|501a|ms210w)\b"
    r"|infrared|extraterr|upwell|reflect|rear|diffuse|direct"
)
_TILTED = re.compile(r"\b(?:poa|gti|normal|vertical|axis|\d+[nesw])\b|tilt|north|east|south|west")
_CALCULATED = re.compile(r"\b(?:calc|model|estim|deriv)")
_WIND_SPEED = re.compile(r"wind ?speed|\bwspd\b")
_NOT_HORIZONTAL = re.compile(r"vertical|shear")
_HEIGHT = re.compile(r"(\d+(?:[.,]\d+)?) ?(m\b|ft\b|')")
_FOOT_M = 0.3048


@dataclass(frozen=True)
class Choice:
    quantity: Quantity
    column: Column
    scale: float
    reason: str
    named: bool = False


def choose(columns: Sequence[Column], names: Sequence[str]) -> dict[Quantity, list[Choice]]:
    """The columns to try for each quantity, best first. One that is named has no rivals."""
    named: dict[Quantity, Choice] = {}
    for name in names:
        choice = _named(columns, name)
        if (other := named.setdefault(choice.quantity, choice)) != choice:
            raise InputError(
                f"--column: {other.column.title} and {choice.column.title} are both "
                f"{choice.quantity.name}; name one of them"
            )
    choices = {IRRADIANCE: _irradiance(columns), WIND: _wind(columns)}
    choices |= {quantity: [choice] for quantity, choice in named.items()}
    if not any(choices.values()):
        usable = [column.title for column in columns if _quantity_of(column)]
        mend = (
            f"name one with --column: {_listed(usable)}"
            if usable
            else "export one, with W/m^2 or m/s in its title"
        )
        raise InputError(f"no column holds global irradiance or mean wind speed; {mend}")
    return choices


def _irradiance(columns: Sequence[Column]) -> list[Choice]:
    """Horizontal before tilted, measured before calculated, and then in the station's order."""
    choices = [
        Choice(IRRADIANCE, column, scale, _surface(name))
        for column, name, scale in _means_of(IRRADIANCE, columns)
        if _GLOBAL.search(name) and not _NOT_SUNLIGHT.search(name)
    ]

    def flaws(choice: Choice) -> list[bool]:
        return [bool(flaw.search(folded(choice.column.name))) for flaw in (_TILTED, _CALCULATED)]

    return sorted(choices, key=flaws)


def _surface(name: str) -> str:
    if _TILTED.search(name):
        return "global irradiance on a tilted surface, for want of a horizontal one"
    return "the first column of global horizontal irradiance"


def _wind(columns: Sequence[Column]) -> list[Choice]:
    choices = [
        Choice(WIND, column, scale, "the mean wind speed nearest the ground")
        for column, name, scale in _means_of(WIND, columns)
        if _WIND_SPEED.search(name) and not _NOT_HORIZONTAL.search(name)
    ]
    return sorted(choices, key=lambda choice: _height_m(choice.column))


def _means_of(quantity: Quantity, columns: Sequence[Column]) -> Iterator[tuple[Column, str, float]]:
    for column in columns:
        name, scale = folded(column.name), quantity.scale(column.unit)
        if scale and not _NOT_A_MEAN.search(name):
            yield column, name, scale


def _height_m(column: Column) -> float:
    if not (match := _HEIGHT.search(folded(column.name))):
        return math.inf
    return float(match[1].replace(",", ".")) * (1 if match[2] == "m" else _FOOT_M)


def _quantity_of(column: Column) -> tuple[Quantity, float] | None:
    scales = ((quantity, quantity.scale(column.unit)) for quantity in QUANTITIES)
    return next(((quantity, scale) for quantity, scale in scales if scale), None)


def _named(columns: Sequence[Column], name: str) -> Choice:
    """The column with this title, with or without its unit, or else the only one that begins so."""
    wanted = folded(name)
    usable = [column for column in columns if _quantity_of(column)]
    exact = [column for column in columns if wanted in (folded(column.title), folded(column.name))]
    found = exact or [column for column in usable if folded(column.title).startswith(wanted + " ")]
    if not found:
        mend = suggest(name, (column.name for column in usable or columns))
        raise InputError(f"--column {name}: there is no such column; {mend}")
    if len({column.title for column in found}) > 1:
        titles = _listed([column.title for column in found])
        raise InputError(f"--column {name}: that fits several columns; name one of {titles}")
    if not (measure := _quantity_of(found[0])):
        raise InputError(
            f"--column {name}: {found[0].title} is neither irradiance nor wind speed; "
            "name a column in W/m^2 or m/s"
        )
    quantity, scale = measure
    return Choice(quantity, found[0], scale, "named with --column", named=True)


def _listed(titles: Sequence[str]) -> str:
    return ", ".join(titles[:8]) + (", …" if len(titles) > 8 else "")
