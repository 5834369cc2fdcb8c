"""Numbers as loggers and spreadsheets of any country write them."""

import math
import re
from collections.abc import Callable, Iterable
from functools import partial
from unicodedata import normalize

_TYPOGRAPHY = str.maketrans({"−": "-"} | dict.fromkeys(" \t\u00a0\u202f'’"))
_DECIMAL = re.compile(r"[-+]?\d*([.,])\d+")
# 1,023 is a little over one in Paris, and over a thousand in Denver.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")
_ACCOUNTANTS_MINUS = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")
_ZERO_FRACTION = re.compile(r"[.,]0{1,2}$")


def grouping_mark(cells: Iterable[str]) -> str | None:
    """The mark that groups thousands: the one that these cells do not use for decimals."""
    marks = [
        match[1]
        for cell in map(str.strip, cells)
        if (match := _DECIMAL.fullmatch(cell)) and not _AMBIGUOUS.fullmatch(cell)
    ]
    if not marks:
        return None
    return "." if marks.count(",") > marks.count(".") else ","


def number(cell: str, grouping: str | None = None) -> float:
    """The value of a cell; NaN if it has no digit, like `N/A`; a ValueError if it is garbled."""
    text = normalize("NFKC", cell).translate(_TYPOGRAPHY)
    if match := _ACCOUNTANTS_MINUS.fullmatch(text):
        text = f"-{match[1] or match[2]}"
    if text.startswith("#") or not any(map(str.isdigit, text)):
        return math.nan
    if match := _GROUPED.fullmatch(text):
        text = text.replace(match[1], "")
    if grouping and _AMBIGUOUS.fullmatch(text):
        text = text.replace(grouping, "")
    return float(text.replace(",", "."))


def is_number(cell: str) -> bool:
    try:
        return not math.isnan(number(cell))
    except ValueError:
        return False


def quick_number(grouping: str | None) -> Callable[[str], float]:
    """The fastest function that agrees with `number` on every cell that it does not reject."""
    return partial(number, grouping=grouping) if grouping == "." else float


def whole(cell: str) -> str:
    """The digits of a whole number, which may have been saved as `2018.0` or `2,018`."""
    if cell.isdigit():
        return cell
    text = _ZERO_FRACTION.sub("", cell.translate(_TYPOGRAPHY))
    return text.replace(match[1], "") if (match := _AMBIGUOUS.fullmatch(text)) else text
