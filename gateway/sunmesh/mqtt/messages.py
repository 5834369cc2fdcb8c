"""The JSON payloads of the MQTT interface. Unknown keys are ignored, so senders may be newer."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct

from sunmesh.planning.networks.wake_schedule import Window

MAX_PAYLOAD_BYTES = 64 * 1024

Count = Annotated[int, Meta(ge=0, le=2**53)]
Amount = Annotated[float, Meta(ge=0, le=1e15)]
Time = Annotated[datetime, Meta(tz=True)]
# A name becomes a tag in InfluxDB, whose line protocol has no escape for these characters.
SensorName = Annotated[str, Meta(pattern=r"\A[^\x00-\x1f\x7f\\]{1,64}\Z")]
SensorValue = float | bool | str | None

EARLIEST, _LATEST = datetime(1970, 1, 1, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)

M = TypeVar("M", bound=Struct)


class MessageError(ValueError):
    """A message cannot be used; the text says why."""


def is_datable(time: datetime) -> bool:
    return EARLIEST <= time < _LATEST


class Report(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What all of a mote's messages have. Telemetry and readings count `seq` apart."""

    boot: Count | None = None
    seq: Count | None = None
    time: Time | None = None
    faults: tuple[str, ...] = ()
    """What was dropped or changed on its way, and why."""

    def __post_init__(self) -> None:
        if self.time and not is_datable(self.time):
            raise ValueError("`time` must lie between the years 1970 and 2200")


class Telemetry(Report, frozen=True, kw_only=True):
    """It needs only a sign of charge: `battery_j`, `battery_mv` or `battery_percent`."""

    uptime_s: Amount | None = None
    battery_j: Amount | None = None
    harvested_j: Amount | None = None
    spent_j: Amount | None = None
    upkeep_j: Amount | None = None
    """What it has lately spent in a slot on all but readings."""
    battery_mv: Amount | None = None
    battery_percent: Annotated[float, Meta(ge=0, le=100)] | None = None
    plan: Count | None = None
    neighbors: dict[str, Annotated[float, Meta(ge=0, le=1)]] | list[str] | None = None
    """The nodes that this one hears, if possible with the share of their frames that arrive."""
    reset_cause: str | int | None = None
    backlog: Count | None = None
    """The readings in its log that have yet to be sent, or sent again."""
    thinned: Count | None = None
    """The readings that a full log has given up, since the boot."""
    dozing: bool = False
    """It is short of charge, so it logs its floor and uses its radio seldom."""
    takes_turns: bool = False
    """Its timetable allows windows that do not come in every slot."""

    @property
    def has_figures(self) -> bool:
        charges = self.battery_j, self.battery_mv, self.battery_percent
        return (*charges, self.uptime_s, self.harvested_j) != (None,) * 5


class Readings(Report, frozen=True, kw_only=True):
    values: Annotated[dict[SensorName, SensorValue], Meta(min_length=1)]
    undated: bool = False
    """It was taken at a time that nobody knows, and not just now."""


class Allocation(Struct, frozen=True, omit_defaults=True):
    plan: Annotated[int, Meta(ge=0, lt=2**32)]
    issued_at: Time
    slot_s: Amount
    valid_s: Amount
    budget_j: Amount | None
    """None for a node on mains."""
    rates: dict[str, Amount]
    routes: dict[str, dict[str, Amount]]
    max_interval_s: Amount | None = None
    """The floor in force: the site file's, or longer if it had to be stretched."""
    min_interval_s: Amount | None = None

    # Only under [radio]:
    window: Window | None = None
    rank: Count | None = None
    load: Amount | None = None
    spend_j: Amount | None = None


class PlanDelivery(Struct, frozen=True, omit_defaults=True):
    """Plan numbers: the newest that the bridge had, the last on air, and the mote's own word."""

    bridge: str
    plan: int
    sent: int | None
    running: int | None
    unanswered: bool = False
    """The mote is heard, but does not hear what is said to it."""


class SensorNames(Struct, frozen=True):
    boot: Count
    names: list[str]


class State(Struct, frozen=True):
    state: Literal["online", "offline"]


class BridgeState(State, frozen=True, omit_defaults=True):
    dropped: Count = 0
    """Uplinks that were forged or malformed, since the bridge's start."""


class Message(Struct, frozen=True):
    """A message on its way to or from the broker."""

    topic: str
    payload: bytes
    retained: bool = False
    duplicate: bool = False
    """MQTT's flag for a delivery that may have been made before."""


def encode(payload: object) -> bytes:
    return msgspec.json.encode(payload)


def state_message(topic: str, online: bool) -> Message:
    return Message(topic, encode(State("online" if online else "offline")), retained=True)


@cache
def _decoder(kind: type[M]) -> Callable[[bytes], M]:
    return msgspec.json.Decoder(kind).decode


def decode(payload: bytes, kind: type[M]) -> M:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise MessageError(f"{len(payload)} bytes are over the limit of {MAX_PAYLOAD_BYTES}")
    try:
        return _decoder(kind)(payload)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MessageError(str(error)) from None
