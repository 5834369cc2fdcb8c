"""Counts and durations as a sentence gives them."""

import math
from typing import SupportsInt

_UNITS_S = (("day", 86_400), ("hour", 3600), ("minute", 60))


def counted(number: SupportsInt, thing: str) -> str:
    return f"{int(number):,} {thing}{'' if int(number) == 1 else 's'}"


def amount(value: float) -> str:
    """To three digits, and without an exponent when it is large."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def share(part: float, whole: float) -> str:
    return f"{part / whole:.1%}" if whole else "none"


def percent_kept(kept: float | None) -> str:
    """Rounded down, so that only the whole is 100%."""
    return "" if kept is None else f"{math.floor(kept * 1e4 + 1e-6) / 100:g}%"


def duration(seconds: float) -> str:
    """In the largest unit that fits whole or at least twice, to one decimal."""
    unit, size_s = next(
        ((unit, size_s) for unit, size_s in _UNITS_S if seconds == size_s or seconds >= 2 * size_s),
        ("second", 1),
    )
    count = f"{seconds / size_s:,.1f}".removesuffix(".0")
    return f"{count} {unit}{'' if count == '1' else 's'}"
