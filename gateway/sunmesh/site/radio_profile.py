"""What a `[radio]` table comes to: times, powers and limits, for planner and firmware alike."""

import math
from dataclasses import dataclass
from functools import cached_property

from sunmesh.site.airtime import ieee802154_airtime_s, lora_airtime_s
from sunmesh.site.radio_presets import BOARDS, MODEMS, REGIONS, TEXT_MODEM_HEADER_BYTES
from sunmesh.site.schema import Radio, Site
from sunmote.wire import frames, messages, payloads
from sunmote.wire.timetable import Timetable

CELLS_PER_MOTE = 7  # The smallest window, and some room to move it.
_MOST_SLOTS_PER_WINDOW = 8
_SHORTEST_PART_MS = 60_000
_FEWEST_PLACES_IN_A_PART = 16
_LONE_BYTES = messages.OVERHEAD_BYTES + 5  # Around a reading that has a message to itself.


@dataclass(frozen=True)
class RadioProfile:
    airtime_s: list[float]
    """By a frame's length: from the call to send it until the receiver's host has it."""
    detect_s: float
    """How far into a frame a receiver must listen to know that there is one."""
    timetable: Timetable
    """The first release's, whose slot is the gateway's."""
    with_turns: Timetable
    """That of every site that was begun since."""
    duty_cycle: float
    sleep_w: float
    listen_w: float
    """On top of `sleep_w`, as is `send_w`."""
    send_w: float
    awake_w: float
    """The part of `listen_w` that the board takes."""
    sense_j: float
    readings_per_frame: int
    floors_per_frame: int
    """Of readings that are each alone in a message."""
    report_slots: int

    def on_air(self, has_turns: bool) -> Timetable:
        return self.with_turns if has_turns else self.timetable

    @cached_property
    def frame_s(self) -> float:
        return self.airtime_s[frames.MAX_BYTES]

    @cached_property
    def reply_s(self) -> float:
        return self.airtime_s[frames.REPLY_BYTES]

    @cached_property
    def sender_j(self) -> float:
        """To send one full frame and hear its reply."""
        return self.send_w * self.frame_s + self.listen_w * (self.reply_s + self._guard_s)

    @cached_property
    def receiver_j(self) -> float:
        return self.listen_w * (self.frame_s + self._guard_s) + self.send_w * self.reply_s

    @cached_property
    def _guard_s(self) -> float:
        return self.timetable.guard_ms / 1000


def bandwidth_khz(radio: Radio) -> int:
    return radio.bandwidth_khz or (
        REGIONS[radio.region].bandwidth_khz if radio.region in REGIONS else 125
    )


def frequency_mhz(radio: Radio) -> float:
    return radio.frequency_mhz or REGIONS[radio.region].frequency_mhz


def legal_duty_cycle(radio: Radio) -> float | None:
    """None if the channel does not lie within one of the region's bands."""
    if radio.region not in REGIONS:
        return radio.duty_cycle
    region = REGIONS[radio.region]
    centre, half = frequency_mhz(radio), bandwidth_khz(radio) / 2000
    fits = (
        duty
        for low, high, duty in region.bands
        if low - 1e-9 <= centre - half and centre + half <= high + 1e-9
    )
    return next(fits, None)


def on_air_s(radio: Radio, size: int) -> float:
    modem = MODEMS[radio.modem]
    if modem.spreading_factors is None:
        return ieee802154_airtime_s(size)
    if modem.is_text_only:
        size = 4 * math.ceil(size / 3) + TEXT_MODEM_HEADER_BYTES
    preamble = radio.preamble or modem.preamble
    return lora_airtime_s(
        size, radio.spreading_factor, bandwidth_khz(radio), radio.coding_rate, preamble
    )


def _preamble_and_header_s(radio: Radio) -> float:
    symbols = (radio.preamble or MODEMS[radio.modem].preamble) + 6.25 + 8
    return symbols * 2**radio.spreading_factor / (1000 * bandwidth_khz(radio))


def power_dbm(radio: Radio) -> int:
    most = MODEMS[radio.modem].send_ma[-1][0]
    return min(13, most) if radio.power_dbm is None else radio.power_dbm


def slots_per_window(site: Site, table: Timetable) -> dict[str, int]:
    """For each mote of the mesh: in as few as one of so many slots its window may come.

    That is in every slot while there is room, and in any case as often as its floor.
    """
    leaves = set(site.leaves)
    motes = {n: node for n, node in site.nodes.items() if not node.sink and n not in leaves}
    is_crowded = table.has_turns and CELLS_PER_MOTE * len(motes) > table.plan_slots * table.cells
    most = _MOST_SLOTS_PER_WINDOW if is_crowded else 1
    floors = {n: (node.max_interval_s or math.inf) / site.slot_s for n, node in motes.items()}
    return {n: 1 << int(math.log2(max(min(slots, most), 1))) for n, slots in floors.items()}


def windows_in_a_slot(site: Site, table: Timetable) -> float:
    """Relays need theirs more often than they might do with, so each counts twice."""
    return sum(min(2 / slots, 1) for slots in slots_per_window(site, table).values())


def _is_ample(table: Timetable) -> bool:
    return table.slot_ms >= _SHORTEST_PART_MS and table.places >= _FEWEST_PLACES_IN_A_PART


def radio_profile(site: Site) -> RadioProfile:
    radio = site.radio
    assert radio is not None
    modem, board = MODEMS[radio.modem], BOARDS[radio.board]
    airtime_s = [
        on_air_s(radio, size) + modem.latency_s(size) for size in range(frames.MAX_BYTES + 1)
    ]
    modem_send_ma = next(ma for dbm, ma in modem.send_ma if dbm >= power_dbm(radio))
    sleep_ma = board.sleep_ma if radio.sleep_ma is None else radio.sleep_ma
    watts_per_ma = radio.supply_v / 1000

    def above_sleep_w(given_ma: float | None, modem_ma: float) -> float:
        return max((given_ma or modem_ma + board.awake_ma) - sleep_ma, 0) * watts_per_ma

    listen_w = above_sleep_w(radio.listen_ma, modem.listen_ma)
    # A message spends 4 bytes on its first reading's time, and that reading needs no delay.
    readings = (messages.MAX_PAYLOAD_BYTES - 3) // radio.reading_bytes
    lone_readings = (frames.MAX_BYTES - frames.OVERHEAD_BYTES) // (
        _LONE_BYTES + radio.reading_bytes
    )
    times = (
        [round(seconds * 1000) for seconds in airtime_s],
        radio.guard_ms or modem.guard_ms,
        modem.gap_ms,
    )
    slot_ms, parts = round(site.slot_s * 1000), 1
    while not radio.is_zigbee and _is_ample(Timetable(slot_ms // (2 * parts), *times, 2 * parts)):
        parts *= 2
    return RadioProfile(
        airtime_s=airtime_s,
        detect_s=airtime_s[-1] if modem.serial_bytes else _preamble_and_header_s(radio),
        timetable=Timetable(slot_ms, *times),
        with_turns=Timetable(slot_ms // parts, *times, parts),
        duty_cycle=radio.duty_cycle or legal_duty_cycle(radio) or 0.0,
        sleep_w=sleep_ma * watts_per_ma,
        listen_w=listen_w,
        send_w=above_sleep_w(radio.send_ma, modem_send_ma),
        awake_w=min(above_sleep_w(None, 0), listen_w),
        sense_j=radio.sense_j,
        readings_per_frame=min(readings, payloads.MAX_READINGS),
        floors_per_frame=max(lone_readings, 1),
        report_slots=radio.report_slots,
    )
