"""What passes between the controller and the shell that does its I/O."""

from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from msgspec import Struct, field

from sunmesh.mqtt.messages import Message

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

FieldValue = float | int | bool | str
READINGS, UNDATED_READINGS = "readings", "undated_readings"


class Now(NamedTuple):
    monotonic_s: float
    """Every wait is measured on this clock, which never steps."""
    wall_ns: int
    """Only for stamps."""

    @property
    def wall(self) -> datetime:
        return _EPOCH + timedelta(microseconds=self.wall_ns // 1000)


def known_fields(**fields: FieldValue | None) -> dict[str, FieldValue]:
    return {name: value for name, value in fields.items() if value is not None}


def nanoseconds(time: datetime) -> int:
    since = time - _EPOCH
    return (since.days * 86400 + since.seconds) * 10**9 + since.microseconds * 1000


class Point(Struct, frozen=True):
    """One row of a measurement. The `site` tag is added on the way to InfluxDB."""

    measurement: str
    tags: dict[str, str]
    fields: dict[str, FieldValue]
    time_ns: int
    identity: str | None = None
    """Of the points that share a measurement, tags and identity, only the first is stored."""


class Event(NamedTuple):
    """Something that an operator should be told, in the log and on the dashboards."""

    kind: str
    text: str
    node: str | None = None
    warning: bool = False


class Effects(Struct):
    """To be carried out in this order: store `state`, `points` and `events`, then publish."""

    state: dict[str, bytes] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)

    def add(self, other: "Effects") -> None:
        self.state |= other.state
        self.points += other.points
        self.events += other.events
        self.messages += other.messages
