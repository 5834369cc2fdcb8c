"""What is on a mote, as far as is needed to send it only what has changed. It holds no secret."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sunmote.wire import updates

_SITE_WIDE = ("slot_ms", "plan_slots", "airtime_ms", "guard_ms", "gap_ms", "network_key", "modem")


@dataclass(frozen=True)
class Inventory:
    version: str
    """Of its firmware, as `Image.version`."""
    sensors_digest: str
    settings_digest: str
    mpy: int
    """The version of its .mpy files; 0 if it was given the source."""
    files: dict[str, str] = field(repr=False)
    """The digest of each file of the firmware, by its path."""
    settings: dict[str, Any] = field(repr=False)

    @property
    def marks(self) -> bytes:
        return updates.marks(self.version, self.sensors_digest, self.settings_digest)

    def changes_to(self, settings: dict[str, Any]) -> dict[str, Any]:
        """What differs in these values of `node_settings`. Empty if the mote's are current."""
        return _difference(self.settings, updates.without_secrets(settings))

    def as_reported(self, marks: bytes) -> "Inventory":
        """What it has otherwise than was thought is unknown, but for what lets it be heard."""
        version, sensors, settings = (marks[at : at + 4].hex() for at in (0, 4, 8))
        files = self.files if version == self.version else dict.fromkeys(self.files, "")
        values = self.settings if settings == self.settings_digest else site_wide(self.settings)
        return Inventory(version, sensors, settings, self.mpy, files, values)


def inventory_of(files: Mapping[str, bytes]) -> Inventory:
    """Of a board with these files, as `Image.files` gives them."""
    named = {path.lstrip("/"): content for path, content in files.items()}
    settings = updates.without_secrets(json.loads(named[updates.SETTINGS_FILE]))
    code = firmware_among(files)
    return Inventory(
        named[updates.VERSION_FILE].decode(),
        updates.short_digest(named.get(updates.SENSORS_FILE, b"")),
        updates.settings_digest(settings),
        next((content[1] for path, content in code.items() if path.endswith(".mpy")), 0),
        {path: updates.short_digest(content) for path, content in code.items()},
        settings,
    )


def firmware_among(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """All that lies in folders, by paths without the first slash."""
    return {path[1:]: content for path, content in files.items() if "/" in path[1:]}


def site_wide(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of these settings, or changes, in which nodes must agree to hear each other."""
    shared = {name: settings[name] for name in _SITE_WIDE if name in settings}
    modem = {name: value for name, value in shared.pop("modem", {}).items() if name != "power_dbm"}
    return shared | ({"modem": modem} if modem else {})


def _difference(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    changes = {}
    for name, value in new.items():
        if not isinstance(value, dict):
            if name not in old or old[name] != value:
                changes[name] = value
        elif inner := _difference(old.get(name, {}), value):
            changes[name] = inner
    return changes
