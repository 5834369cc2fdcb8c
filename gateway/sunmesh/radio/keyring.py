"""The addresses and keys of a site's radios, and the settings that each one runs with."""

import math
from dataclasses import dataclass, field
from typing import Any

from sunmesh.radio.inventory import Inventory
from sunmesh.site.dark_spell import levels
from sunmesh.site.radio_presets import MODEMS
from sunmesh.site.radio_profile import bandwidth_khz, frequency_mhz, power_dbm, radio_profile
from sunmesh.site.schema import Site

_SENSE_MS = 200  # Readings are taken only where the timetable has this much time to spare.


@dataclass(frozen=True)
class Identity:
    address: int
    key: bytes = field(repr=False)
    flashes: int = 0
    """How often it has been flashed, each time with a new key."""
    generation: int = 0
    """The Unix time of the key. It grows even if the node was removed or the keyring lost."""
    pending: tuple["Identity", ...] = ()
    """Of flashings that were cut off, oldest first. The mote has one of their keys, or this one."""
    edition: int = 0
    """Of the firmware that it was flashed with; 0 is the first release's."""
    inventory: Inventory | None = None
    """What it was flashed with; None if that firmware takes no updates over the air."""


@dataclass(frozen=True)
class Keyring:
    network_key: bytes = field(repr=False)
    nodes: dict[str, Identity]
    next_address: int = 0
    has_turns: bool = False
    """Whether the site's timetable has. A site of the first release keeps the one that it has."""


def node_settings(site: Site, keyring: Keyring, name: str) -> dict[str, Any]:
    """The values of `sunmote.settings.Settings`, fit to be written as JSON."""
    radio, node, identity = radio_profile(site), site.nodes[name], keyring.nodes[name]
    table = radio.on_air(keyring.has_turns)
    max_rate = max((flow.max_rate for flow in site.flows if flow.source == name), default=0)
    max_rate = min(max_rate, site.slot_s / (node.min_interval_s or 1e-9))
    kept, has_levels = (
        levels(site, node),
        name in site.paced and node.max_interval_s and not node.mains,
    )
    return {
        "address": identity.address,
        "name": f"{site.name}/{name}",
        "key": identity.key.hex(),
        "network_key": keyring.network_key.hex(),
        "slot_ms": table.slot_ms,
        "airtime_ms": table.airtime_ms,
        "guard_ms": table.given_guard_ms,
        "gap_ms": table.gap_ms,
        "plan_slots": table.plan_slots if table.has_turns else 0,
        # A sink's modem is at the end of a cable, and tells of a frame only once it is whole.
        "detect_ms": math.ceil(1000 * (radio.frame_s if node.sink else radio.detect_s)),
        "duty_ppm": math.floor(radio.duty_cycle * 1e6),
        "report_slots": radio.report_slots * table.plan_slots,
        "policy": site.policy.name,
        "capacity_mj": round(node.capacity_j * 1000) if node.capacity_j < math.inf else 0,
        "epsilon_ppm": round(site.policy.epsilon * 1e6),
        "most_milli_rate": round(min(max_rate, 1000) * 1000 / table.plan_slots),
        "floor_ms": round(1000 * (node.max_interval_s or 0)) if name in site.paced else 0,
        "sleep_uw": round(radio.sleep_w * 1e6),
        "listen_uw": round(radio.listen_w * 1e6),
        "send_uw": round(radio.send_w * 1e6),
        "sense_uj": round(radio.sense_j * 1e6),
        "sense_ms": _SENSE_MS,
        "reserve_mj": 0 if node.mains else round(node.reserve_j * 1000),
        "doze_mj": round(kept.doze_j * 1000) if has_levels else 0,
        "keep_mj": round(kept.keep_j * 1000) if has_levels else 0,
        "start_mv": node.start_mv,
        "stop_mv": node.stop_mv,
        "power": {
            "chemistry": node.chemistry,
            "capacity_mj": round(min(node.capacity_j, 1e9) * 1000),
            "stop_mv": node.stop_mv,
            "full_mv": node.full_mv,
            "gauge": node.gauge,
            "harvest_sensor": node.harvest_sensor,
            "shunt_milliohm": max(round(node.shunt_ohm * 1000), 1),
        },
        "modem": modem_settings(site, node.sink),
    }


def modem_settings(site: Site, is_sink: bool) -> dict[str, Any]:
    radio = site.radio
    assert radio is not None
    preset, mhz = MODEMS[radio.modem], frequency_mhz(radio)
    common = {
        "name": radio.modem,
        "airtime_ms": radio_profile(site).timetable.airtime_ms,
        "network_id": radio.network_id or preset.network_id,
    }
    if preset.spreading_factors is None:
        return common | {
            "firmware": radio.xbee_firmware,
            "api_mode": radio.xbee_api_mode,
            "channel": 11 + round((mhz - 2405) / 5),
            "is_sink": is_sink,
        }
    return common | {
        "frequency_hz": round(mhz * 1e6),
        "spreading_factor": radio.spreading_factor,
        "bandwidth_khz": bandwidth_khz(radio),
        "coding_rate": radio.coding_rate,
        "preamble": radio.preamble or preset.preamble,
        "power_dbm": power_dbm(radio),
    }
