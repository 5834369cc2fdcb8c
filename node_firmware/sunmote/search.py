"""Finding the network's time: listen for a beacon, learn the drift from a second, and knock.

A beacon could be a recording. So its time is only tried out, and nothing is kept until a neighbour
has replied to a frame that holds a fresh report, which no recording can do.
"""

from sunmote import exchange, frames
from sunmote.network_clock import MOST_DRIFT_PPM, NetworkClock
from sunmote.payloads import NO_WINDOW
from sunmote.timetable import BEACON_CYCLE, DOOR_ROUNDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.dice import Dice
    from sunmote.frames import Frame
    from sunmote.interfaces import Steps
    from sunmote.link import Link

    Greeting = Callable[[list[Frame]], bytes]

_TRIAL_SLOTS = 2 * BEACON_CYCLE + 2
_MOST_KNOCKS = 10
_MOST_CANDIDATES = 8


def search(
    link: "Link",
    listen_ms: int,
    dice: "Dice",
    greeting: "Greeting",
    has_charge: "Callable[[], bool]",
) -> "Steps[tuple[Frame, bytes] | None]":
    """Return the reply and the message that it answers, with `link.clock` set; or else None.

    `greeting` makes a report that names the senders of the beacons that were heard.
    """
    until_ms = link.network_ms() + listen_ms
    while (now_ms := link.network_ms()) < until_ms - 1 and has_charge():
        part_ms = min(now_ms + link.timetable.slot_ms, until_ms)
        first = yield from link.hear(now_ms, part_ms, any_time=True)
        if first and _leads_to_a_sink(first):
            before = link.clock, link.rank
            link.clock = NetworkClock(link.timetable.slot_ms, first.began_ms, first.time_ms)
            found = yield from _try_out(link, first, dice, greeting, has_charge)
            if not found:
                link.clock, link.rank = before
            return found
    return None


def _leads_to_a_sink(frame: "Frame") -> bool:
    return frame.kind == frames.BEACON and frame.rank < frames.DETACHED - 1


def _try_out(
    link: "Link",
    first: "Frame",
    dice: "Dice",
    greeting: "Greeting",
    has_charge: "Callable[[], bool]",
) -> "Steps[tuple[Frame, bytes] | None]":
    table, beacons, knocks, message = link.timetable, {first.sender: first}, 0, b""
    first_slot = first.time_ms // table.slot_ms
    for slot in range(first_slot, first_slot + _TRIAL_SLOTS):
        yield from _hear_beacons(link, slot, beacons)
        if not has_charge():
            break
        if not link.clock.knows_drift:
            continue
        ranked = sorted(beacons.values(), key=lambda b: 4 * b.rank - min(b.margin_db, 6))
        message = message or greeting(ranked)
        for round_ in rounds_to_knock(dice):
            parent = ranked[dice.below(len(ranked)) if knocks >= 2 else 0]
            link.rank = parent.rank + 1
            at_ms = knock_ms(link, parent.sender, parent.rank, slot, round_)
            body = NO_WINDOW.to_bytes(2, "big") + message
            _, reply = yield from exchange.offer(
                link, at_ms, frames.KNOCK, parent.sender, True, [body]
            )
            knocks += 1
            if reply:
                return reply, message
        if knocks >= _MOST_KNOCKS:
            break
    return None


def _hear_beacons(link: "Link", slot: int, beacons: "dict[int, Frame]") -> "Steps[None]":
    table, clock = link.timetable, link.clock
    start_ms = slot * table.slot_ms
    doubt_ppm = MOST_DRIFT_PPM // 10 if clock.knows_drift else MOST_DRIFT_PPM
    doubt_ms = max(clock.local_ms(start_ms) - clock.set_at_ms, 0) * doubt_ppm // 1_000_000
    end_ms = start_ms + table.beacons_ms - table.wide_guard_ms
    while frame := (yield from link.hear(start_ms - doubt_ms, end_ms + doubt_ms, any_time=True)):
        error_ms = abs(frame.time_ms - clock.network_ms(frame.began_ms))
        if _leads_to_a_sink(frame) and error_ms <= doubt_ms + 2 * table.wide_guard_ms:
            clock.adjust(frame.began_ms, frame.time_ms)
            doubt_ms = 0
            if frame.sender in beacons or len(beacons) < _MOST_CANDIDATES:
                beacons[frame.sender] = frame


def rounds_to_knock(dice: "Dice") -> list[int]:
    """One round for certain and each other one sometimes, since others may want the same door."""
    certain = dice.below(DOOR_ROUNDS)
    return [round_ for round_ in range(DOOR_ROUNDS) if round_ == certain or not dice.below(3)]


def knock_ms(link: "Link", address: int, rank: int, slot: int, round_: int) -> int:
    """A sink always listens, so a mote knocks on it at its own door, where it has no rival."""
    return link.timetable.door_ms(address if rank else link.address, slot, round_)
