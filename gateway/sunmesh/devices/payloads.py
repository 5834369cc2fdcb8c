"""A device's payload as a flat table, whatever its shape."""

import json
import math
import re
from typing import Any

from sunmesh.mqtt.messages import MAX_PAYLOAD_BYTES, MessageError
from sunmesh.mqtt.reports import loose_object

_DEEPEST = 8
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)", re.I | re.A)


def values_of(payload: bytes) -> dict[str, Any]:
    """By path, as in `INA219.Voltage` or `rxInfo.0.rssi`. A bare value has the empty one."""
    try:
        document = loose_object(payload)
    except MessageError:
        document = document_of(payload[:MAX_PAYLOAD_BYTES])
    return _flat(document, "", _DEEPEST)


def document_of(payload: bytes) -> Any:
    """What is no JSON is text."""
    text = payload.decode(errors="replace").strip()
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _flat(value: Any, path: str, depth: int) -> dict[str, Any]:
    if not isinstance(value, dict | list):
        return {path: _plain(value)}
    flat: dict[str, Any] = {}
    if depth:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            flat |= _flat(item, f"{path}.{key}" if path else str(key), depth - 1)
    return flat


def _plain(value: Any) -> Any:
    """Codecs put numbers in quotes, and ESPHome has two words for a sensor that failed."""
    if isinstance(value, str):
        if _DECIMAL.fullmatch(value):
            return float(value)
        return None if value == "None" else value.encode(errors="replace").decode()
    return math.inf if is_number(value) and abs(value) > 1e300 else value


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
