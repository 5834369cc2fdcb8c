"""Reading a mote's report so that a bad field costs only itself.

What had to be dropped or changed is told in the report's `faults`. Those sentences hold none of the
sender's values, so each can be counted.
"""

import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from typing import Any, TypeVar

import msgspec

from sunmesh.mqtt.messages import (
    EARLIEST,
    MAX_PAYLOAD_BYTES,
    MessageError,
    Report,
    SensorValue,
    decode,
    is_datable,
)

R = TypeVar("R", bound=Report)

# A text, which stays whole; a comma before the end; a missing value; or a value without quotes.
_PIECE = re.compile(
    r"""(?P<text>"(?:[^"\\]|\\.?)*+"?)|(?P<comma>,(?=\s*+[}\]]))|:(?=\s*+[,}])"""
    r"""|(?P<bare>[^\s"{}\[\]:,][^"{}\[\]:,]*+)""",
    re.DOTALL,
)
_DECIMAL = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)(e[+-]?\d++)?", re.ASCII)
_WORDS = {"true": "true", "false": "false", "null": "null", "none": "null"}
_MOST_DIGITS = 300  # As many as a float can have.
_MOST_PERCENT = 120  # A fuel gauge shows over 100 for a cell that is fuller than its model.
_NOT_IN_A_NAME = re.compile(r"[\x00-\x1f\x7f\\\ud800-\udfff]")
_LONE_SURROGATE = re.compile(r"[\ud800-\udfff]")
_LONGEST_NAME = 64


def read_report(payload: bytes, kind: type[R]) -> R:
    """Raises `MessageError` only if nothing in it is of use."""
    try:
        return decode(payload, kind)
    except MessageError:
        return report_of(loose_object(payload), kind)


def left_out(key: str) -> str:
    return f"`{key}` was impossible or of the wrong type, and was left out"


def loose_object(payload: bytes) -> dict[str, Any]:
    """A JSON object, as a sketch prints it. A value that cannot be read, such as `nan`, is NaN."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise MessageError(f"it is over the limit of {MAX_PAYLOAD_BYTES} bytes")
    text = payload.decode(errors="replace").rstrip("\0")
    text = _PIECE.sub(_as_json, text)
    with suppress(ValueError, RecursionError):
        if isinstance(parsed := json.loads(text, strict=False), dict):
            return parsed
    raise MessageError("it is not a JSON object")


def _as_json(piece: re.Match[str]) -> str:
    if not piece["bare"]:
        return piece["text"] or ("" if piece["comma"] else ":NaN")
    word = piece["bare"].rstrip().lower()
    if not _DECIMAL.fullmatch(word):
        return _WORDS.get(word, "NaN")
    is_whole = word.lstrip("+-").isdigit() and len(word) <= _MOST_DIGITS
    return json.dumps(int(word) if is_whole else float(word))


def report_of(keys: Mapping[str, Any], kind: type[R]) -> R:
    """Of the keys that `kind` knows, those that are sound."""
    fields: dict[str, Any] = {}
    faults: list[str] = []
    for name, allowed in _types(kind).items():
        if (value := keys.get(name)) is None:
            continue
        if name == "values" and isinstance(value, dict):
            value = _sensor_values(value, faults)
        elif name == "neighbors" and isinstance(value, dict | list):
            value = _neighbors(value, faults)
        elif name == "battery_percent" and _is_number(value, 100, _MOST_PERCENT) and value > 100:
            value = 100
            faults.append("`battery_percent` was a little over 100, and was taken for full")
        try:
            fields[name] = msgspec.convert(_tidied(value), allowed)
            if name == "time":
                fields[name] = _datable(fields[name])
        except ValueError:
            fields.pop(name, None)
            faults.append(left_out(name))
    if "values" in _types(kind) and "values" not in fields:
        raise MessageError("it lacks `values`, an object of one or more sensors")
    fields["faults"] = (*fields.get("faults", ()), *dict.fromkeys(faults))
    return kind(**fields)


@cache
def _types(kind: type[Report]) -> dict[str, Any]:
    return {field.name: field.type for field in msgspec.structs.fields(kind)}


def _datable(time: datetime) -> datetime:
    """East of Greenwich, a clock that was never set begins in the last hours of 1969."""
    if EARLIEST - timedelta(days=1) < time < EARLIEST:
        return time + timedelta(days=1)
    if not is_datable(time):
        raise ValueError
    return time


def _tidied(value: Any) -> Any:
    """Some senders keep all numbers as doubles, so that a counter arrives as 3.0."""
    if isinstance(value, str):
        return _LONE_SURROGATE.sub("\ufffd", value)
    if isinstance(value, list):
        return [_tidied(each) for each in value if isinstance(each, str)]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _sensor_values(told: Mapping[str, Any], faults: list[str]) -> dict[str, SensorValue]:
    values: dict[str, SensorValue] = {}
    for told_name, value in told.items():
        name = _NOT_IN_A_NAME.sub("_", told_name)[:_LONGEST_NAME] or "_"
        if name != told_name:
            faults.append("A sensor's name could not be stored as it was, and was changed")
            if name in told:
                continue
        if isinstance(value, str):
            values[name] = _tidied(value)
        elif value is None or _is_number(value, -math.inf, math.inf) or isinstance(value, bool):
            values[name] = value
        else:
            values[name] = None
            faults.append(f"The sensor `{name}` gave no number, and was stored as failed")
    return values


def _neighbors(told: dict[str, Any] | list[Any], faults: list[str]) -> dict[str, float] | None:
    pairs = list(told.items()) if isinstance(told, dict) else [(name, 1.0) for name in told]
    sound = {_tidied(n): q for n, q in pairs if isinstance(n, str) and _is_number(q, 0, 1)}
    if len(sound) < len(pairs):
        faults.append("One of `neighbors` was impossible or of the wrong type, and was left out")
    return sound if sound or not pairs else None


def _is_number(value: Any, least: float, most: float) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308 and least <= value <= most
