"""The lines of a site file for the devices that were seen. A device's text stays text in them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

import tomlkit

from sunmesh.devices.discovery import Sighting
from sunmesh.errors import InputError
from sunmesh.site.device_profiles import PROFILES, mapping_of
from sunmesh.site.loading import parse_site, parse_toml
from sunmesh.site.schema import ANY, Node

_GUESSES = {
    "capacity_j": (26_640, "a guess, for 2,000 mAh of Li-ion: write mAh * volts * 3.6"),
    "max_interval_s": (3600, "it reports at least this often, whatever its charge"),
}
_HOW_TO_SET = {
    "esphome": 'setting = "sleep_duration"  # once it has a number of that name',
    "tasmota": 'setting = "DeepSleepTime"  # only if it is wired to wake; else "TelePeriod"',
    "zigbee2mqtt": 'setting = "reading_interval"  # if it exposes such a number',
    "chirpstack": 'setting = { payload = "01 {interval:3}" }  # Dragino\'s; see its manual',
    "mqtt": 'setting = { topic = "...", payload = "{interval}" }',
}


@dataclass
class Proposal:
    nodes: dict[str, dict[str, Any]] = field(default_factory=dict)
    text: str = ""
    left_out: list[str] = field(default_factory=list)
    """Each device that cannot be added as it is, with the reason."""


def proposal(site_text: str, path: Path, sightings: Iterable[Sighting]) -> Proposal:
    """For those that the site lacks. Each is tried at the end of its file, so that it will load."""
    site, document = parse_site(site_text, path, may_be_empty=True), parse_toml(site_text, path)
    known = {(node.via, (node.device or name).lower()) for name, node in site.nodes.items()}
    topics = {topic for name in site.devices for topic in mapping_of(site, name).topics}
    found = Proposal()
    for seen in sightings:
        own_topics = {seen.device.replace("{field}", each) for each in seen.values}
        if (seen.via, seen.device.lower()) in known or not topics.isdisjoint(own_topics):
            continue
        who = f"{seen.via} {seen.device[:100]!r}"
        if not seen.charge:
            paths = ", ".join(repr(each[:40]) for each in list(seen.values)[:8])
            found.left_out.append(f"{who}: no sign of charge among {paths}")
            continue
        name, keys = _free_id(seen, {ANY, *site.nodes, *found.nodes}), _keys(seen)
        if "max_interval_s" in document.get("defaults", ()):
            del keys["max_interval_s"]
        text = _table(name, keys, seen)
        if "flows" in document:  # Then only those that are listed have a plan.
            text += f"\n[[flows]]\n{_line('source', name)}\n"
        try:
            parse_site(site_text + text, path)
        except InputError as error:
            found.left_out.append(f"{who}: {str(error).replace(f'{path}: ', '')!r}")
        else:
            found.nodes[name] = keys
            found.text += text
    return found


def _free_id(seen: Sighting, taken: set[str]) -> str:
    words = seen.label or seen.device.removesuffix("/{field}")
    stem = re.sub(r"[^\w-]+", "-", words).strip("-")[-56:] or "device"
    names = chain([stem], (f"{stem}-{number}" for number in count(2)))
    return next(name for name in names if name not in taken)


def _keys(seen: Sighting) -> dict[str, Any]:
    keys: dict[str, Any] = {
        "via": seen.via,
        "topic" if seen.via == "mqtt" else "device": seen.device,
    }
    keys |= {key: guess for key, (guess, _) in _GUESSES.items()}
    keys["reading_j"] = PROFILES[seen.via].reading_j or Node().reading_j
    if seen.setting:
        keys["setting"] = seen.setting if len(seen.setting) > 1 else seen.setting["name"]
    return keys | {"fields": seen.fields}


def _table(name: str, keys: dict[str, Any], seen: Sighting) -> str:
    notes = {key: note for key, (_, note) in _GUESSES.items()}
    notes["reading_j"] = "a guess at one waking: write seconds * amperes * volts"
    lines = ["", f"[nodes.{tomlkit.key(name).as_string()}]"]
    for key, value in keys.items():
        if key != "fields":
            lines.append(_line(key, value) + (f"  # {notes[key]}" if key in notes else ""))
    if not seen.setting:
        lines.append(f"# {_HOW_TO_SET[seen.via]}")
    for key, path in keys["fields"].items():
        value = seen.values[path]
        now = f"  # last {value:g}" if isinstance(value, int | float) else ""
        lines.append(f"fields.{_line(key, path)}{now}")
    return "\n".join(lines) + "\n"


def _line(key: str, value: Any) -> str:
    if isinstance(value, dict):
        return f"{key} = {{ {', '.join(_line(*pair) for pair in value.items())} }}"
    return f"{tomlkit.key(key).as_string()} = {_quoted(value) if isinstance(value, str) else value}"


def _quoted(text: str) -> str:
    """With all escaped that could end the string or the line, or drive a terminal."""
    letters = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(letters)}"'
