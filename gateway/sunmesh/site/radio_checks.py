"""What must hold of a site with a `[radio]` table."""

import math
from collections import Counter
from collections.abc import Iterator

from sunmesh.site.radio_presets import MODEMS, REGIONS
from sunmesh.site.radio_profile import (
    CELLS_PER_MOTE,
    RadioProfile,
    bandwidth_khz,
    legal_duty_cycle,
    radio_profile,
    windows_in_a_slot,
)
from sunmesh.site.schema import Radio, Site
from sunmesh.site.toml_tables import Problem, place_of
from sunmote.wire.frames import MAX_BURST

_FEWEST_PLACES = 4
_LONGEST_SLOT_S = 3600


def check_radio(site: Site, radio: Radio) -> Iterator[Problem]:
    if problems := [*_modem(radio), *_network_id(radio), *_channel(radio)]:
        yield from problems
    else:
        yield from _slot(site)
        yield from _floors(site)
    yield from _flows(site)
    for name, node in site.nodes.items():
        if node.stop_mv >= node.start_mv:
            yield f"{place_of('nodes', name)}.stop_mv", f"write less than start_mv, {node.start_mv}"


def _modem(radio: Radio) -> Iterator[Problem]:
    modem, width = MODEMS[radio.modem], bandwidth_khz(radio)
    if radio.power_dbm is not None and radio.power_dbm > (most := modem.send_ma[-1][0]):
        yield "radio.power_dbm", f"a {radio.modem} cannot do that; write {most} or less"
    if (modem.spreading_factors is None) != (radio.region == "ism2400") and radio.region != "other":
        mend = "eu868, us915 or other" if modem.spreading_factors else "ism2400"
        yield "radio.region", f"a {radio.modem} does not work there; write {mend}"
    elif modem.spreading_factors and radio.spreading_factor not in (
        can := modem.spreading_factors[width]
    ):
        mend = f"write {can[0]} to {can[-1]}"
        yield "radio.spreading_factor", f"a {radio.modem} cannot do that at {width} kHz; {mend}"


def _network_id(radio: Radio) -> Iterator[Problem]:
    number = radio.network_id
    if radio.modem == "rylr998" and number not in (None, 18, *range(3, 16)):
        yield "radio.network_id", "a rylr998 cannot do that; write 3 to 15, or 18"
    elif radio.modem == "rylr998" and (radio.preamble or 12) not in (
        range(4, 25) if number in (None, 18) else [12]
    ):
        yield "radio.preamble", "a rylr998 takes 4 to 24 on network 18, and 12 on others"
    elif radio.modem == "rylr896" and (number or 1) > 16:
        yield "radio.network_id", "a rylr896 cannot do that; write 1 to 16"
    elif radio.modem.startswith("xbee") and radio.frequency_mhz not in (
        None,
        *range(2405, 2481, 5),
    ):
        yield "radio.frequency_mhz", "no channel of an XBee; write 2405, 2410 and so on to 2480"


def _channel(radio: Radio) -> Iterator[Problem]:
    if radio.region not in REGIONS:
        for key in ("frequency_mhz", "duty_cycle"):
            if getattr(radio, key) is None:
                yield f"radio.{key}", 'missing; with region = "other", look it up and write it'
        return
    region, legal = REGIONS[radio.region], legal_duty_cycle(radio)
    if bandwidth_khz(radio) < region.bandwidth_khz:
        yield "radio.bandwidth_khz", f"too narrow for {radio.region}; write {region.bandwidth_khz}"
    elif legal is None:
        bands = ", ".join(f"{low:g}–{high:g}" for low, high, _ in region.bands)
        yield "radio.frequency_mhz", f"the whole channel must lie within one of {bands} MHz"
    elif (radio.duty_cycle or 0) > legal:
        yield "radio.duty_cycle", f"more than that band allows; write {legal:g} or less"


def _slot(site: Site) -> Iterator[Problem]:
    profile = radio_profile(site)
    table, legal_s = profile.timetable, profile.duty_cycle * site.slot_s
    motes = len(site.nodes) - len(site.sinks) - len(site.leaves)
    if site.slot_s % 1 or site.slot_s > _LONGEST_SLOT_S:
        yield "slot_s", f"motes need whole seconds, up to {_LONGEST_SLOT_S}; write such a number"
    elif table.places < _FEWEST_PLACES or not _has_room_for_windows(site, profile):
        complaint = f"too short for {motes} motes whose frames take {table.cell_ms} ms"
        yield "slot_s", f"{complaint}; lengthen it, or lower radio.spreading_factor"
    elif 8 * profile.frame_s > 3600 * profile.duty_cycle or 2 * profile.frame_s > legal_s:
        complaint = (
            f"a frame takes {profile.frame_s:.2f} s, and the band allows {legal_s:.2g} s a slot"
        )
        yield "radio", f"{complaint}; lower spreading_factor, lengthen slot_s or change the band"


def _has_room_for_windows(site: Site, profile: RadioProfile) -> bool:
    return any(
        CELLS_PER_MOTE * windows_in_a_slot(site, table) <= table.plan_slots * table.cells
        for table in (profile.timetable, profile.with_turns)
    )


def _floors(site: Site) -> Iterator[Problem]:
    least_s = math.ceil(MAX_BURST * radio_profile(site).timetable.cell_ms / 1000)
    leaves = set(site.leaves)
    for name in site.paced:
        if name not in leaves and (site.nodes[name].max_interval_s or math.inf) < least_s:
            fault = f"a mote takes no reading during a burst; write {least_s} or more"
            yield f"{place_of('nodes', name)}.max_interval_s", fault


def _flows(site: Site) -> Iterator[Problem]:
    counts = Counter(flow.source for flow in site.flows)
    for number, flow in enumerate(site.flows):
        if site.ends_of(flow.destination) != site.sinks:
            yield f"flows[{number}].destination", 'readings go to the nearest sink; write "any"'
        elif counts.pop(flow.source, 0) > 1:
            yield f"flows[{number}]", f"{flow.source} has several flows, but one rate; keep one"
    if len({flow.destination for flow in site.flows}) > 1:
        yield "flows", 'they name their destination in several ways; write "any" in all'
