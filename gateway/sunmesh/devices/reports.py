"""Gathering the values of one waking, which may come in many messages, into one report.

No value is judged here. One that is impossible goes on as it is, for the controller to count.
"""

import json
import logging
from collections import defaultdict
from datetime import UTC, datetime
from typing import Any

from sunmesh.devices.payloads import is_number, values_of
from sunmesh.errors import suggest
from sunmesh.mqtt.messages import Message
from sunmesh.mqtt.topics import READINGS, TELEMETRY, Topics
from sunmesh.site.device_profiles import CHARGES, MEASURES, STAMPS, DeviceMapping, Source

log = logging.getLogger(__name__)

GATHER_S = 6.0
"""The longest wait for the rest of a report. ESPHome spreads its sensors over up to 5 s."""


class Gatherer:
    def __init__(self, node: str, mapping: DeviceMapping, topics: Topics) -> None:
        self._node, self._mapping, self._topics = node, mapping, topics
        self._by_topic: dict[str, dict[str, Source]] = defaultdict(dict)
        for name, source in mapping.sources.items():
            for topic in source.topics:
                self._by_topic[topic][name] = source
        self._values: dict[str, Any] = {}
        self._time: Any = None
        self._never_seen = set(mapping.sources)
        self._offered: set[str] = set()
        self._ends_s: float | None = None

    @property
    def is_open(self) -> bool:
        return self._ends_s is not None

    def due(self, now_s: float) -> list[Message]:
        """The report, complete or not, once the wait is over."""
        return self._close() if self._ends_s is not None and now_s >= self._ends_s else []

    def take(self, topic: str, payload: bytes, now_s: float) -> list[Message]:
        """The reports that this message completes. `topic` is as the mapping has it."""
        flat, sources, profile = values_of(payload), self._by_topic[topic], self._mapping.profile
        if list(flat) == [""] and all(source.path for source in sources.values()):
            return [Message(self._topics.node(self._node, TELEMETRY), payload)]  # It is garbled.
        time = next((flat[path] for path in profile.times if flat.get(path)), None)
        if profile.is_cached and time and time == self._time and not self.is_open:
            return []  # Sent again, as Zigbee2MQTT does with its cache when it starts.
        fresh = {
            name: _scaled(flat[source.path], source.scale)
            for name, source in sources.items()
            if source.path in flat
        }
        is_next = time != self._time or not fresh.keys().isdisjoint(self._values)
        reports = self._close() if is_next and self._values and not profile.is_cached else []
        self._values |= fresh
        self._time = time
        if self._never_seen:
            self._offered.update(path for path in flat if path.startswith(profile.root))
        if not self.is_open:
            self._ends_s = now_s + GATHER_S
        if len(self._values) == len(self._mapping.sources) and not profile.is_cached:
            reports += self._close()
        return reports

    def _close(self) -> list[Message]:
        values, self._values, self._ends_s = self._values, {}, None
        self._tell_of_missing(values)
        stamps = {name: values.pop(name) for name in STAMPS if name in values}
        if time := stamps.get("time", self._time):
            stamps["time"] = _date(time)
        stamps = {name: _whole(value) for name, value in stamps.items()}
        measures = {
            MEASURES[name][0]: _scaled(value, MEASURES[name][1])
            for name, value in values.items()
            if name in MEASURES
        }
        readings = {name: value for name, value in values.items() if name not in MEASURES}
        if all(name in MEASURES or name in STAMPS for name in self._mapping.sources):
            readings = values  # Its battery is all that it senses, and a floor needs readings.
        parts = {}
        if not measures.keys().isdisjoint(CHARGES):
            parts[TELEMETRY] = stamps | measures
        if readings:
            parts[READINGS] = stamps | {"values": readings}
        return [
            Message(self._topics.node(self._node, kind), json.dumps(part).encode())  # NaN stays.
            for kind, part in parts.items()
        ]

    def _tell_of_missing(self, values: dict[str, Any]) -> None:
        """A misspelt field would otherwise be waited for in silence. Each is told of once."""
        root = self._mapping.profile.root
        offered = sorted(path.removeprefix(root) for path in self._offered if path.isprintable())
        for name in sorted(self._never_seen - values.keys()):
            source = self._mapping.sources[name]
            place, mend = " or ".join(source.topics), "check that topic, if it lasts"
            if source.path:
                field = source.path.removeprefix(root)
                place = f"{field} on {place}"
                mend = suggest(field, offered) if any(offered) else "its message has no fields"
            log.warning("The first report of %s lacks %s (%s); %s", self._node, name, place, mend)
        self._never_seen, self._offered = set(), set()


def _scaled(value: Any, factor: float) -> Any:
    return float(f"{value * factor:.12g}") if factor != 1 and is_number(value) else value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _date(time: Any) -> Any:
    """A number is a Unix time, in milliseconds if seconds would lie beyond the year 5000."""
    if not is_number(time):
        return time
    try:
        return datetime.fromtimestamp(time / 1000 if time > 1e11 else time, UTC).isoformat()
    except (ValueError, OverflowError, OSError):
        return str(time)
