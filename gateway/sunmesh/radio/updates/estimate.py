"""How long an update should take, and what it costs. It assumes that no mote is short of charge."""

import math
from dataclasses import dataclass

from sunmesh.site.radio_profile import RadioProfile
from sunmote.wire import updates

_SENDS_PER_PIECE = 2.0  # Until all of a node's children have it.
_PIECES_PER_SLOT = 2  # One at each of a node's later doors.
_SPARE_DUTY = 0.5
_SLOTS_PER_HOP = 4  # For an order to go down, and the answer to come up.
_ASKING_SLOTS = 4  # Between one batch of pieces and the next.
_ORDER_TRIES = 4
_TRIAL_SLOTS = 10


@dataclass(frozen=True)
class Estimate:
    size_bytes: int
    duration_s: float
    """Until the farthest mote has kept it."""
    mote_j: float
    """What a mote spends on receiving it."""
    relay_j: float
    """The same for one that also passes it on."""
    airtime_s: float
    """Of the sink, and of each such relay."""


def estimate(radio: RadioProfile, pieces: int, hops: int, is_together: bool) -> Estimate:
    slot_s, sends = radio.timetable.slot_ms / 1000, pieces * _SENDS_PER_PIECE
    per_slot = min(_PIECES_PER_SLOT, _SPARE_DUTY * radio.duty_cycle * slot_s / radio.frame_s)
    batch_slots = min(pieces, updates.AHEAD) * _SENDS_PER_PIECE / per_slot
    slots = sends / per_slot + _ASKING_SLOTS * (pieces // updates.AHEAD) + (hops - 1) * batch_slots
    tries = min(hops, _ORDER_TRIES)  # For the unluckiest mote: the offer, and the word to keep it.
    slots += 2 * tries * _SLOTS_PER_HOP * hops + _TRIAL_SLOTS + is_together * notice_slots(hops)
    listening_s = radio.frame_s + 2 * radio.timetable.wide_guard_ms / 1000
    mote_j = sends * listening_s * radio.listen_w
    mote_j += (_ORDER_TRIES + math.ceil(3 * pieces / updates.AHEAD)) * radio.sender_j
    airtime_s = sends * radio.frame_s
    relay_j = mote_j + airtime_s * radio.send_w
    return Estimate(pieces * updates.PIECE_BYTES, slots * slot_s, mote_j, relay_j, airtime_s)


def answer_slots(hops: int) -> int:
    """After so long, an order that has had no answer is sent again."""
    return _SLOTS_PER_HOP * hops - 1


def notice_slots(hops: int) -> int:
    """How long before the agreed moment the motes are told of it."""
    return _ORDER_TRIES * _SLOTS_PER_HOP * hops
