"""What a site file may hold. A type's description is what its error message asks for."""

import math
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import force_setattr

from sunmesh.site.choices import PolicyName, Solver

ANY = "any"
"""The destination that stands for whichever sink serves best."""

MOST_NODES = 10_000

_USUAL_MV = {
    "li-ion": (3300, 3150, 4190),
    "lifepo4": (3200, 3050, 3400),
    "supercap": (3300, 2700, 5000),
}
_HUGE = 1e15  # An upper limit is what refuses inf; every limit refuses NaN.

Amount = Annotated[float, Meta(ge=0, le=_HUGE, description="a finite number, 0 or more")]
Positive = Annotated[float, Meta(gt=0, le=_HUGE, description="a finite number above 0")]
Limit = Annotated[float, Meta(ge=0, description="a number, 0 or more, or inf")]
Share = Annotated[float, Meta(ge=0, le=1, description="a share from 0 to 1, such as 0.18")]
Seconds = Annotated[float, Meta(ge=0.01, le=1e9, description="seconds, from 0.01 to 1e9")]
Coordinate = Annotated[float, Meta(ge=-_HUGE, le=_HUGE, description="a finite number")]
Switch = Annotated[bool, Meta(description="true or false, without quotes")]
Text = Annotated[str, Meta(min_length=1, description="text in quotes")]
Millivolts = Annotated[int, Meta(ge=0, le=60_000, description="whole millivolts, such as 3300")]
Height = Annotated[float, Meta(ge=0.01, le=1000, description="metres, from 0.01 to 1000")]
Celsius = Annotated[float, Meta(ge=-90, le=60, description="°C, from -90 to 60")]
Columns = Annotated[
    Text | tuple[Text, ...], Meta(description="a column's title in quotes, or a list of them")
]
_Hour = Annotated[float, Meta(ge=0, le=24)]
Hours = Annotated[
    tuple[tuple[_Hour, _Hour], ...],
    Meta(description="spans of hours from 0 to 24, such as [[6, 9.5], [16, 20]]"),
]


def _degrees(least: int, most: int) -> Meta:
    return Meta(ge=least, le=most, description=f"degrees from {least} to {most}")


def _whole(least: int, most: int) -> Meta:
    return Meta(ge=least, le=most, description=f"a whole number from {least} to {most}")


class Field(Struct, frozen=True):
    """Where a device publishes one value. Text in its place is short for `field`."""

    field: Text | None = None
    topic: Text | None = None
    scale: Positive = 1.0


class Setting(Struct, frozen=True):
    """How a device takes a new reporting interval. Text in its place is short for `name`."""

    name: Text | None = None
    topic: Text | None = None
    payload: Text | None = None
    unit: Literal["ms", "s", "min", "h"] = "s"
    least: Positive | None = None
    most: Positive | None = None
    retain: Switch | None = None
    f_port: Annotated[int, _whole(1, 223)] | None = None


class Node(Struct, frozen=True):
    mains: Switch = False
    sink: Switch = False
    label: Annotated[str, Meta(description="text in quotes")] = ""
    x: Coordinate | None = None
    y: Coordinate | None = None
    capacity_j: Limit = math.inf
    initial_j: Amount = 0.0
    reserve_j: Amount = 0.0
    charge_efficiency: Share = 1.0
    self_discharge_per_day: Share = 0.0
    min_charge_c: Celsius | None = None
    """In colder air its charger is off."""
    panel_cm2: Amount = 0.0
    panel_efficiency: Share = 0.18
    turbine_cm2: Amount = 0.0
    turbine_efficiency: Share = 0.18
    shade: Share = 0.0
    max_interval_s: Seconds | None = None
    """The floor: the longest time between two readings."""
    min_interval_s: Seconds | None = None
    """The ceiling: the shortest that is of use."""

    # A mote's own conditions in a replay.
    trace: Path | None = None
    column: Columns = ()
    shade_hours: Hours = ()
    shade_hours_loss: Share = 1.0
    tilt_deg: Annotated[float, _degrees(0, 90)] = 0.0
    bearing_deg: Annotated[float, _degrees(0, 360)] = 180.0
    height_m: Height | None = None
    anemometer_m: Height | None = None
    wind_shear: Annotated[float, Meta(ge=0, le=1, description="an exponent, such as 0.14")] = 1 / 7

    # A mote's hardware.
    chemistry: Literal["li-ion", "lifepo4", "supercap"] = "li-ion"
    start_mv: Millivolts = 0
    """Left at 0, this and the next two are filled in from the chemistry."""
    stop_mv: Millivolts = 0
    full_mv: Millivolts = 0
    gauge: Literal["voltage", "max17048", "ina219", "ina226"] = "voltage"
    harvest_sensor: Literal["ina219", "ina226", "none"] = "ina226"
    shunt_ohm: Positive = 0.1

    # A leaf: a mote behind a network that chooses its own routes.
    via: Literal["mesh", "zigbee2mqtt", "chirpstack", "esphome", "tasmota", "mqtt"] = "mesh"
    device: Text | None = None
    reading_j: Positive = 0.05
    upkeep_j: Amount = 0.0

    # A device: a leaf that keeps its own topics and payloads.
    topic: Text | None = None
    fields: tuple[tuple[str, Field], ...] = ()
    """By sunmesh's name for each. In the file it is a table."""
    setting: Setting | None = None

    # A sink's modem.
    port: Path | None = None
    remote: Switch = False
    dtr: Switch = True
    rts: Switch = True

    def __post_init__(self) -> None:
        for key, usual_mv in zip(
            ("start_mv", "stop_mv", "full_mv"), _USUAL_MV[self.chemistry], strict=True
        ):
            force_setattr(self, key, getattr(self, key) or usual_mv)


class Flow(Struct, frozen=True):
    source: Text
    destination: Text = ANY
    weight: Amount = 1.0
    max_rate: Limit = math.inf


class Policy(Struct, frozen=True):
    name: PolicyName = "scheme-lb"
    epsilon: Annotated[float, Meta(ge=0, lt=1, description="a number from 0 to below 1")] = 1e-4

    # Of the policies that only a replay runs.
    step: Positive = 0.003
    iterations: Annotated[int, Meta(ge=1, le=1000, description="a whole number, 1 to 1000")] = 1
    v: Positive | None = None
    peak_over_mean: Positive = 2.0
    rate: Amount | None = None


class Rate(Struct, frozen=True):
    model: Literal["log"] = "log"
    gain: Positive = 10.0


class Radio(Struct, frozen=True):
    modem: Literal["sx1262", "rylr998", "rylr896", "xbee3", "xbee3-pro"]
    region: Literal["eu868", "us915", "ism2400", "other"]
    board: Literal["pico", "esp32-s3"] = "pico"
    frequency_mhz: Positive | None = None
    duty_cycle: (
        Annotated[float, Meta(ge=1e-4, le=1, description="a share, such as 0.01")] | None
    ) = None
    spreading_factor: Annotated[int, _whole(5, 12)] = 7
    bandwidth_khz: Literal[125, 250, 500] | None = None
    coding_rate: Annotated[int, _whole(5, 8)] = 5
    preamble: Annotated[int, _whole(4, 64)] | None = None
    power_dbm: Annotated[int, _whole(0, 22)] | None = None
    network_id: Annotated[int, _whole(1, 0xFFFE)] | None = None
    xbee_firmware: Literal["802.15.4", "digimesh", "zigbee"] = "802.15.4"
    xbee_api_mode: Literal[1, 2] = 1
    guard_ms: Annotated[int, _whole(2, 1000)] | None = None
    supply_v: Positive = 3.3
    sleep_ma: Amount | None = None
    listen_ma: Positive | None = None
    send_ma: Positive | None = None
    sense_j: Amount = 0.01
    reading_bytes: Annotated[int, _whole(2, 33)] = 7
    report_slots: Annotated[int, _whole(2, 1000)] = 30
    range_m: Positive | None = None

    @property
    def is_zigbee(self) -> bool:
        return self.modem.startswith("xbee") and self.xbee_firmware == "zigbee"


class Mqtt(Struct, frozen=True):
    url: Text | None = None
    listen: Text = "127.0.0.1:1883"
    username: Text | None = None
    password: Text | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None


class Zigbee2Mqtt(Mqtt, frozen=True):
    """Without a `url`, it shares the site's broker. So does `ChirpStack`."""

    base_topic: Text = "zigbee2mqtt"


class ChirpStack(Mqtt, frozen=True, kw_only=True):
    application_id: Text
    f_port: Annotated[int, _whole(1, 223)] = 10


class Influx(Struct, frozen=True):
    url: Text
    database: Text | None = None
    username: Text | None = None
    password: Text | None = None
    password_file: Path | None = None
    bucket: Text | None = None
    org: Text | None = None
    token_file: Path | None = None
    ca_file: Path | None = None


class Storage(Struct, frozen=True):
    path: Path = Path("state")
    max_mb: Annotated[float, Meta(ge=5, description="megabytes, 5 or more, or inf")] = 1000.0
    keep_days: Annotated[float, Meta(ge=1, description="days, 1 or more, or inf")] = 365.0


class Web(Struct, frozen=True):
    enabled: Switch = True
    listen: Text = "127.0.0.1:8080"


class HomeAssistant(Struct, frozen=True):
    discovery_prefix: Text = "homeassistant"


class Site(Struct, frozen=True):
    """A checked site: defaults are applied to its nodes, and its paths are absolute."""

    name: Text
    nodes: dict[str, Node] = field(default_factory=dict)
    flows: tuple[Flow, ...] = ()
    links: tuple[tuple[str, str], ...] | None = None
    slot_s: Seconds = 60.0
    latitude: Annotated[float, _degrees(-90, 90)] | None = None
    longitude: Annotated[float, _degrees(-180, 180)] | None = None
    offline_after_s: Seconds | None = None
    lease_s: Seconds | None = None
    dark_days: Annotated[float, Meta(ge=0, le=365, description="days, from 0 to 365")] = 2.0
    max_messages_per_s: Positive = 20.0
    solver: Solver = "cvxpy"
    policy: Policy = Policy()
    rate: Rate = Rate()
    radio: Radio | None = None
    mqtt: Mqtt = Mqtt()
    zigbee2mqtt: Zigbee2Mqtt = Zigbee2Mqtt()
    chirpstack: ChirpStack | None = None
    influxdb: Influx | None = None
    storage: Storage = Storage()
    web: Web = Web()
    home_assistant: HomeAssistant | None = None

    @property
    def sinks(self) -> list[str]:
        return [name for name, node in self.nodes.items() if node.sink]

    @property
    def leaves(self) -> list[str]:
        """The motes that relay nothing, because another network carries their data."""
        is_zigbee = self.radio is not None and self.radio.is_zigbee
        return [
            n
            for n, node in self.nodes.items()
            if not node.sink and (is_zigbee or node.via != "mesh")
        ]

    @property
    def devices(self) -> list[str]:
        """The leaves that know nothing of sunmesh, and whose messages are mapped."""
        return [name for name in self.leaves if self.nodes[name].fields]

    @property
    def paced(self) -> list[str]:
        """The sources whose rates count readings, so that a plan can keep their intervals."""
        sources = {flow.source for flow in self.flows}
        return [name for name in (self.nodes if self.radio else self.leaves) if name in sources]

    def ends_of(self, destination: str) -> list[str]:
        """The nodes at which data for a destination has arrived."""
        return self.sinks if destination == ANY else [destination]
