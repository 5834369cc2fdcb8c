"""What each kind of device publishes and takes, and a node's own keys laid over that.

All of it is data. A template is text in which `{device}` and a few other names in braces are
replaced once, and nothing is evaluated.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from msgspec.structs import asdict, replace

from sunmesh.site.schema import Mqtt, Node, Setting, Site

SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
_JOULES = {"j": 1.0, "mj": 1e-3, "mwh": 3.6, "wh": 3600.0, "kwh": 3.6e6}

MEASURES: dict[str, tuple[str, float]] = {
    "battery_v": ("battery_mv", 1000.0),
    "battery_mv": ("battery_mv", 1.0),
    "battery_percent": ("battery_percent", 1.0),
    **{
        f"{quantity}_{unit}": (f"{quantity}_j", joules)
        for quantity in ("battery", "harvested", "spent")
        for unit, joules in _JOULES.items()
    },
    **{f"uptime_{unit}": ("uptime_s", seconds) for unit, seconds in SECONDS.items()},
}
"""Names in `fields` that are no readings: the key of telemetry that each gives, and its factor."""
LIKE_A_MEASURE = re.compile(
    r"(harvested|spent|uptime)(_\w+)?|battery(_(m?v|volts?|voltage|percent|pct))?"
    r"|(battery|harvest|spend)_(m?j|[mk]?wh)",
    re.I,
)
STAMPS = ("time", "boot", "seq")
"""These are no readings either. They go into both telemetry and readings."""
CHARGES = ("battery_mv", "battery_percent", "battery_j")

LONGEST_S = 6 * 3600.0
"""The interval of a device that has no floor, and no budget either."""
SHORTEST_S = 15.0
"""Above the least that Tasmota takes, and long enough to tell one report from the next."""

PLACEHOLDER = re.compile(r"\{(\w+)(?::(\w+))?\}")


@dataclass(frozen=True)
class Profile:
    topics: tuple[str, ...] = ()
    """One with `{field}` in it carries a bare value. The others carry JSON."""
    root: str = ""
    """Where in that JSON the fields begin."""
    times: tuple[str, ...] = ()
    """The paths that may date a message, the best first."""
    is_cached: bool = False
    """Each message repeats all values, of which only some are new."""
    setting: Setting = Setting(payload="{interval}", retain=True)  # noqa: RUF009  It is frozen.
    reading_j: float | None = None


_WIFI_WAKE_J = 3.0  # Ten seconds at 90 mA and 3.3 V.

PROFILES = {
    "mqtt": Profile(),
    "esphome": Profile(
        topics=("{device}/sensor/{field}/state",),
        setting=Setting(topic="{device}/number/{name}/command", payload="{interval}", retain=True),
        reading_j=_WIFI_WAKE_J,
    ),
    # A retained DeepSleepTime would send it to sleep 3 s after it connects, and it reports after 5.
    "tasmota": Profile(
        topics=("tele/{device}/STATE", "tele/{device}/SENSOR"),
        setting=Setting(topic="cmnd/{device}/{name}", payload="{interval}", retain=False),
        reading_j=_WIFI_WAKE_J,
    ),
    "zigbee2mqtt": Profile(
        topics=("{base}/{device}",),
        times=("last_seen",),
        is_cached=True,
        setting=Setting(
            topic="{base}/{device}/set", payload='{"{name}": {interval}}', retain=False
        ),
    ),
    # Its `time` may be a LoRa gateway's, whose clock nobody looks after.
    "chirpstack": Profile(
        topics=("application/+/device/{device}/event/up",),
        root="object.",
        times=("rxInfo.0.nsTime", "time"),
        setting=Setting(retain=False),
    ),
}


class Source(NamedTuple):
    topics: tuple[str, ...]
    path: str
    """Keys and list places, joined by dots. It is empty for a bare value."""
    scale: float


@dataclass(frozen=True)
class DeviceMapping:
    profile: Profile
    sources: dict[str, Source]
    setting: Setting | None
    """With nothing left to fill in but `{interval}`."""

    @property
    def topics(self) -> list[str]:
        return list(dict.fromkeys(t for source in self.sources.values() for t in source.topics))


def filled(template: str, names: Mapping[str, str | None]) -> str:
    """Names that are not given stay as they are."""
    return PLACEHOLDER.sub(lambda found: names.get(found[1]) or found[0], template)


def mapping_of(site: Site, name: str) -> DeviceMapping:
    node = site.nodes[name]
    profile, device = PROFILES[node.via], node.device or name
    names = {
        "device": device.lower() if node.via == "chirpstack" else device,
        "base": site.zigbee2mqtt.base_topic,
    }
    sources = {}
    for key, field in node.fields:
        own = field.topic or node.topic
        templates = (own,) if own else profile.topics
        is_bare = not field.field or any("{field}" in template for template in templates)
        topics = tuple(filled(each, names | {"field": field.field}) for each in templates)
        path = "" if is_bare else f"{'' if field.topic else profile.root}{field.field}"
        sources[key] = Source(topics, path, field.scale)
    return DeviceMapping(profile, sources, _setting(node, profile, names))


def _setting(node: Node, profile: Profile, names: dict[str, str]) -> Setting | None:
    if node.setting is None:
        return None
    given = {key: value for key, value in asdict(node.setting).items() if value is not None}
    setting = replace(profile.setting, **given)
    if node.via == "tasmota" and (setting.name or "").lower() == "teleperiod":
        setting = replace(setting, most=setting.most or 3600.0)  # Beyond it, it is ignored.
    known = names | {"name": setting.name}
    return replace(
        setting,
        topic=setting.topic and filled(setting.topic, known),
        payload=setting.payload and filled(setting.payload, known),
    )


def planned_interval_s(node: Node, rate: float, slot_s: float, floor_s: float | None) -> float:
    """For the readings in a slot that a plan gives: (budget − upkeep_j) / reading_j, or fewer.

    `floor_s` may be stretched, but one that slept for days would not hear that the sun is back.
    """
    longest_s = min(floor_s or LONGEST_S, max(node.max_interval_s or 0, LONGEST_S))
    return min(max(slot_s / max(rate, 1e-30), SHORTEST_S), longest_s)


def network_of(site: Site, via: str) -> Mqtt | None:
    """The broker of such devices, if that is not the site's."""
    table = {"zigbee2mqtt": site.zigbee2mqtt, "chirpstack": site.chirpstack}.get(via)
    return table if table and table.url else None
