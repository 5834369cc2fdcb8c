"""The addresses and keys of a site's radios, and the settings that each one runs with."""

import math
from dataclasses import dataclass, field
from typing import Any

from sunmesh.site.radio_profile import radio_profile
from sunmesh.site.schema import Site

_SENSE_MS = 200  # Readings are taken only where the timetable has this much time to spare.


@dataclass(frozen=True)
class Identity:
    address: int
    key: bytes = field(repr=False)


@dataclass(frozen=True)
class Keyring:
    network_key: bytes = field(repr=False)
    nodes: dict[str, Identity]


def node_settings(site: Site, keyring: Keyring, name: str) -> dict[str, Any]:
    """The values of `sunmote.settings.Settings`, fit to be written as JSON."""
    radio, node, identity = radio_profile(site), site.nodes[name], keyring.nodes[name]
    table = radio.timetable
    max_rate = max((flow.max_rate for flow in site.flows if flow.source == name), default=0)
    return {
        "address": identity.address,
        "key": identity.key.hex(),
        "network_key": keyring.network_key.hex(),
        "slot_ms": table.slot_ms,
        "airtime_ms": table.airtime_ms,
        "guard_ms": table.given_guard_ms,
        "gap_ms": table.gap_ms,
        "duty_ppm": math.floor(radio.duty_cycle * 1e6),
        "report_slots": radio.report_slots,
        "epsilon_ppm": round(site.policy.epsilon * 1e6),
        "most_milli_rate": round(min(max_rate, 1000) * 1000),
        "sleep_uw": round(radio.sleep_w * 1e6),
        "listen_uw": round(radio.listen_w * 1e6),
        "send_uw": round(radio.send_w * 1e6),
        "sense_uj": round(radio.sense_j * 1e6),
        "sense_ms": _SENSE_MS,
        "reserve_mj": 0 if node.mains else round(node.reserve_j * 1000),
        "start_mv": node.start_mv,
        "stop_mv": node.stop_mv,
    }
