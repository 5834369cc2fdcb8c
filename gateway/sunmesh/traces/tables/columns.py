"""Which columns to take: one for irradiance and one for wind, or else one of harvested power.
Either may come with one for the air's temperature.

A column's unit says what it could be, and its name whether it is what a mote would harvest.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sunmesh.errors import InputError, suggest
from sunmesh.traces.quantities import IRRADIANCE, POWER, TEMPERATURE, WIND, Quantity, measure
from sunmesh.traces.tables.layout import Layout
from sunmesh.traces.tables.titles import Column, folded
from sunmesh.traces.trace import Source

_NOT_A_MEAN = re.compile(
    r"clear.?sky|\b(?:clear|cs|ghics|csghi)\b|accum|cumul|\b(?:tot|sum|daily|today)\b|uncert"
    r"|\b(?:std?|sd|st?d?dev|dev|deviation|sigma|variance|err|error)\b"
    r"|peak|gust|\bmax|\bminimum|(?<![\d-])(?<!\d )\bmin\b|\b(?:hi|high|lo|low|lull)\b"
    r"|\b(?:flags?|qc|quality|source|status|index|count|forecast)\b"
)
_SUNLIGHT = re.compile(
    r"\b(?:global|ghi|poa|gti|irr|slr|pyrano|insolation|short ?wave|sw ?(?:in|down|dwn)\b)"
    r"|irradian|radia[tcz]|strahlung|rayonnement|^(?:solar|sun)(?: rad)?(?: avg| mean)?$|solar ?rad"
)
# Stations call these global too, though they see one band only, or the ground, or no air at all.
_NOT_SUNLIGHT = re.compile(
    r"uv|\d ?nm\b|\b(?:par|ir|rg\d+|etr|net|501a|ms210w|toa|pot|lw|up|out|dni|dhi|temp)\b|illum"
    r"|infrared|long ?wave|terrestr|extraterr|upwell|outgoing|reflect|rear|diffus|dire[ck]t|beam"
)
_GLOBAL = re.compile(r"\b(?:global|ghi|poa|gti)")
_TILTED = re.compile(
    r"\b(?:poa|gti|normal|vertical|axis|plane|\d+[nesw])\b|tilt|north|east|south|west"
)
_CALCULATED = re.compile(r"\b(?:calc|model|estim|deriv)")
_BEAM, _DIFFUSE = re.compile(r"dni$|beam|direct"), re.compile(r"dhi$|diffuse")
_WIND_SPEED = re.compile(
    r"wind ?(?:sp|vel|gesch)|\b(?:wspd|ws)(?:\b|\d)|^(?:avg |mean )?wind(?: avg| mean| \d+ ?m)?$"
)
_ANY_WIND = re.compile(r"wind|vent|viento|anemo|ветр|风速|風速")
_NOT_A_SPEED = re.compile(r"vertical|shear|\bdir|direction|component|\b[uvw]\b")
_HARVEST = re.compile(r"harvest|panel|\bpv|solar|turbine|generat|\bin(?:put)?\b|charg")
_SPENDING = re.compile(r"load|consum|spen[dt]|draw|discharg|\b(?:used?|out|tx|rx|radio)\b")
_AIR = re.compile(
    r"\b(?:air|amb|dry.?bulb|outdoor|outside|luft|aussen)"
    r"|^(?:avg |mean )?(?:t|ta|tair|tamb|tdry|temp[eé]?[a-z]*)(?: avg| mean)?"
    r"(?:(?: @| at)? ?[\d.,]+ ?(?:m|ft))?$"
)
_NOT_AIR = re.compile(r"dew|wet|chill|diff|delta|potential|virtual|\bin(?:door|side)")
_LAST_WORD = re.compile(r"(.*?)[\s_,/]+((?:deg(?:rees?)?[\s_.]*)?[^\s_,/]+)", re.IGNORECASE)
_HEIGHT = re.compile(r"(\d+(?:[.,]\d+)?) ?(m\b|ft\b|')")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z]|W\b|W_)")
_FOOT_M = 0.3048


@dataclass(frozen=True)
class Choice:
    """With `diffuse`, the column is the beam, and the two make up global irradiance."""

    quantity: Quantity
    column: Column
    scale: float
    reason: str
    height_m: float | None = None
    diffuse: Column | None = None
    named: str = ""

    @property
    def columns(self) -> list[Column]:
        return [self.column, self.diffuse] if self.diffuse else [self.column]

    @property
    def is_tilted(self) -> bool:
        is_light = self.quantity is IRRADIANCE and not self.diffuse
        return is_light and bool(_TILTED.search(_words(self.column)))

    @property
    def source(self) -> Source:
        titles = " and ".join(column.title for column in self.columns)
        return Source(self.quantity.name, titles, self.reason, self.height_m, self.is_tilted)


def choose(
    layout: Layout, names: Sequence[str], one_of_several: bool = False
) -> dict[Quantity, list[Choice]]:
    """The columns to try for each quantity, best first. One that is named has no rivals.

    Of several files, this may be the one of wind, and lack the column that is named for the sun.
    Or it may have only the temperature, which always comes last.
    """
    choices = {IRRADIANCE: _irradiance(layout), WIND: _wind(layout)}
    named: dict[Quantity, Choice] = {}
    for name in names:
        if one_of_several and not _matching(layout.columns, name):
            continue
        choice = _named(layout, name)
        if (other := named.setdefault(choice.quantity, choice)).column != choice.column:
            raise InputError(
                f"--column: {other.column.title} and {choice.column.title} are both "
                f"{choice.quantity.name}; name one of them"
            )
    air = [named.pop(TEMPERATURE)] if TEMPERATURE in named else _air(layout.columns)
    if POWER in named and len(named) > 1:
        raise InputError("--column: harvested power takes the place of the weather; name it alone")
    if POWER in named:
        return {POWER: [named[POWER]], TEMPERATURE: air}
    choices |= {quantity: [choice] for quantity, choice in named.items()}
    if not any(choices.values()):
        is_all = one_of_several and air and not any(_means_of(POWER, _with_units(layout.columns)))
        choices = {} if is_all else {POWER: [_power(layout.columns)]}
    return choices | {TEMPERATURE: air}


def _with_units(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.unit]


def _words(column: Column) -> str:
    """All of a title but a unit: `GHI (clear sky)` has none."""
    text = column.name if measure(column.unit) else column.title
    return folded(_CAMEL_HUMP.sub(" ", text))


def _measure(column: Column) -> tuple[Quantity, float] | None:
    """MW are megawatts, except in a title that is all capitals."""
    return None if column.unit == "MW" and not column.title.isupper() else measure(column.unit)


def _means_of(quantity: Quantity, columns: Sequence[Column]) -> Iterator[tuple[Column, str, float]]:
    """The columns that are in a unit of this quantity, or in none."""
    for column in columns:
        words = _words(column)
        found, scale = _measure(column) or (None if column.unit else quantity, 1)
        if found is quantity and not _NOT_A_MEAN.search(words):
            yield column, words, scale


def _irradiance(layout: Layout) -> list[Choice]:
    """Horizontal before tilted, measured before calculated, and then in the file's order."""
    means = list(_means_of(IRRADIANCE, layout.columns))
    choices = [
        Choice(IRRADIANCE, column, scale, _surface(words))
        for column, words, scale in means
        if _SUNLIGHT.search(words) and not _NOT_SUNLIGHT.search(words)
    ]
    beam, diffuse = (
        next((column for column, words, scale in means if part.match(words) and scale == 1), None)
        for part in (_BEAM, _DIFFUSE)
    )
    if beam and diffuse and layout.place:
        reason = "added up by the sun's height, for want of global horizontal irradiance"
        choices.append(Choice(IRRADIANCE, beam, 1, reason, diffuse=diffuse))

    def flaws(choice: Choice) -> list[bool]:
        words = _words(choice.column)
        doubts = choice.diffuse, not choice.column.unit, _CALCULATED.search(words)
        return [choice.is_tilted, *map(bool, doubts), not _GLOBAL.search(words)]

    return sorted(choices, key=flaws)


def _surface(words: str) -> str:
    if _TILTED.search(words):
        return "global irradiance on a tilted surface, for want of a horizontal one"
    return "the first column of global horizontal irradiance"


def _wind(layout: Layout) -> list[Choice]:
    choices = [
        Choice(
            WIND,
            column,
            scale,
            "the mean wind speed nearest the ground",
            _height_m(column, layout.wind_height_m),
        )
        for column, words, scale in _means_of(WIND, layout.columns)
        if (_WIND_SPEED.search(words) or (column.unit and _ANY_WIND.search(words)))
        and not _NOT_A_SPEED.search(words)
    ]
    return sorted(choices, key=lambda choice: (not choice.column.unit, choice.height_m or math.inf))


def _height_m(column: Column, usual_m: float | None) -> float | None:
    if not (match := _HEIGHT.search(_words(column))):
        return usual_m
    return float(match[1].replace(",", ".")) * (1 if match[2] == "m" else _FOOT_M)


def _air(columns: Sequence[Column]) -> list[Choice]:
    """Stations also log how warm their instruments are."""
    choices = [
        choice
        for choice in filter(None, map(_thermometer, columns))
        if _AIR.search(words := folded(_CAMEL_HUMP.sub(" ", choice.column.name)))
        and not (_NOT_AIR.search(words) or _NOT_A_MEAN.search(words))
    ]
    return sorted(choices, key=lambda choice: choice.height_m or 0)


def _thermometer(column: Column) -> Choice | None:
    """Only with a unit, since a number alone may be Celsius or Fahrenheit."""
    if not column.unit.strip("-") and (match := _LAST_WORD.fullmatch(column.title)):
        column = replace(column, name=match[1], unit=match[2])
    if not (scale := TEMPERATURE.scale(column.unit)):
        return None
    reason = "the air temperature nearest the ground"
    return Choice(TEMPERATURE, column, scale, reason, _height_m(column, None))


def _power(columns: Sequence[Column]) -> Choice:
    """Two harvesters are not two sensors of one thing, so there is no taking the first."""
    powers = [
        (Choice(POWER, column, scale, "the only column of harvested power"), words)
        for column, words, scale in _means_of(POWER, _with_units(columns))
        if not _SPENDING.search(words)
    ]
    likely = [choice for choice, words in powers if _HARVEST.search(words)]
    match likely or [choice for choice, words in powers if re.fullmatch("p|(?:avg )?power", words)]:
        case [only]:
            return only
        case []:
            cause = "no column holds global irradiance or mean wind speed, or harvested power"
            usable = [column for column in columns if _measure(column)]
        case several:
            cause, usable = "several columns hold harvested power", [c.column for c in several]
    if usable:
        raise InputError(f"{cause}; name one with --column: {_listed(usable)}")
    raise InputError(
        f'{cause}; give a title and its unit, as in --column "{columns[-1].title} [W/m^2]" '
        f"(or m/s, or mW). The titles are {_listed(columns)}"
    )


def _matching(columns: Sequence[Column], name: str) -> list[Column]:
    """Those with this title or name, or else those that begin so. A unit may be added to it."""

    def called(wanted: str) -> list[Column]:
        return [c for c in columns if folded(wanted) in (folded(c.title), folded(c.name))]

    given = Column.titled(0, name)
    if not called(name) and name.endswith("]") and (measure(given.unit) or _thermometer(given)):
        return [replace(c, unit=given.unit) for c in called(given.name) if not _measure(c)]
    usable = [column for column in columns if _measure(column) or _thermometer(column)]
    return called(name) or [c for c in usable if folded(c.title).startswith(folded(name) + " ")]


def _named(layout: Layout, name: str) -> Choice:
    found = _matching(layout.columns, name)
    if not found:
        usable = [column for column in layout.columns if _measure(column)]
        mend = suggest(name, (column.name for column in usable or layout.columns))
        raise InputError(f"--column {name}: there is no such column; {mend}")
    if len({column.title for column in found}) > 1:
        raise InputError(
            f"--column {name}: that fits several columns; name one of {_listed(found)}"
        )
    column = found[0]
    if not (measured := _measure(column) or _by_name(column)):
        if thermometer := _thermometer(column):
            return replace(thermometer, reason="named with --column", named=name)
        mend = "name a column in W/m^2, m/s, mW or °C"
        if not column.unit:
            mend = f'add its unit, as in --column "{column.title} [W/m^2]" (or m/s, mW or C)'
        raise InputError(
            f"--column {name}: {column.title} is not known as irradiance, wind, power or "
            f"temperature; {mend}"
        )
    quantity, scale = measured
    height_m = _height_m(column, layout.wind_height_m) if quantity is WIND else None
    return Choice(quantity, column, scale, "named with --column", height_m, named=name)


def _by_name(column: Column) -> tuple[Quantity, float] | None:
    """Sun and wind have a usual unit. Power has none."""
    for quantity, pattern in ((IRRADIANCE, _SUNLIGHT), (WIND, _WIND_SPEED)):
        if not column.unit and pattern.search(_words(column)):
            return quantity, 1
    return None


def _listed(columns: Sequence[Column]) -> str:
    return ", ".join(column.title for column in columns[:8]) + (", …" if len(columns) > 8 else "")
