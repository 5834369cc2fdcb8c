"""Finding the network's time: listen for a beacon, learn the drift from a second, and knock.

A beacon could be a recording. So its time is only tried out, and nothing is kept until a neighbour
has replied to a frame that holds a fresh report, which no recording can do.
"""

from sunmote.const import const
from sunmote.mac import exchange
from sunmote.mac.network_clock import MOST_DRIFT_PPM, NetworkClock
from sunmote.wire import frames
from sunmote.wire.payloads import NO_WINDOW
from sunmote.wire.timetable import BEACON_CYCLE, DOOR_ROUNDS, STRANGERS_EVERY_SLOTS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.interfaces import Steps
    from sunmote.mac.link import Link
    from sunmote.mesh.dice import Dice
    from sunmote.wire.frames import Frame

    Greeting = Callable[[list[Frame]], bytes]

_TRIAL_SLOTS = 3 * BEACON_CYCLE + 2
_STRONG_DB = const(3)
_WAIT_FOR_BETTER_SLOTS = const(2)
_MOST_KNOCKS = const(15)
_KNOCKS_IN_HASTE = const(3)
_LONGEST_ODDS = const(32)
_MOST_CANDIDATES = const(12)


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
        if first and _is_news(link, first):
            before = link.clock, link.rank
            link.clock = NetworkClock(link.timetable.slot_ms, first.began_ms, first.time_ms)
            found = yield from _try_out(link, first, dice, greeting, has_charge)
            if not found:
                link.clock, link.rank = before
            return found
    return None


def _is_news(link: "Link", beacon: "Frame") -> bool:
    return beacon.rank < frames.DETACHED and beacon.sink_heard_ms > link.sink_heard_ms


def _try_out(
    link: "Link",
    first: "Frame",
    dice: "Dice",
    greeting: "Greeting",
    has_charge: "Callable[[], bool]",
) -> "Steps[tuple[Frame, bytes] | None]":
    table, beacons, message = link.timetable, {first.sender: first}, b""
    knocks = waited = 0
    first_slot = first.time_ms // table.slot_ms
    for slot in range(first_slot, first_slot + _TRIAL_SLOTS):
        yield from _hear_beacons(link, slot, beacons)
        if not has_charge():
            break
        ranked = [beacon for beacon in beacons.values() if beacon.rank < frames.CLOSED]
        if not (ranked and link.clock.knows_drift):
            continue
        ranked.sort(
            key=lambda beacon: beacon.rank + beacon.is_dozing - min(beacon.margin_db, _STRONG_DB)
        )
        # A weak link is tried only when no better has turned up for a while.
        waited += 1
        if ranked[0].margin_db < _STRONG_DB and waited <= _WAIT_FOR_BETTER_SLOTS:
            continue
        message = message or greeting(ranked)
        has_all_doors = not ranked[0].number & frames.AT_FIRST_DOOR
        # At one door, a slow modem's only chance comes when that is held open for strangers.
        is_rare = not has_all_doors and (ranked[0].is_dozing or not slot % STRANGERS_EVERY_SLOTS)
        rounds = rounds_to_knock(dice, knocks // 2 if is_rare else 2 * knocks, has_all_doors)
        for round_ in range(DOOR_ROUNDS):
            parent = ranked[dice.below(min(len(ranked), 1 + knocks // 3))]
            is_anywhere = parent.number & frames.AT_ALL_DOORS and (
                not parent.rank or parent.time_ms > slot * table.slot_ms
            )
            is_shut = round_ and parent.number & frames.AT_FIRST_DOOR
            is_shut = is_shut or (parent.is_dozing and not table.has_beacon(parent.sender, slot))
            if not is_anywhere and (is_shut or round_ not in rounds):
                continue
            if is_anywhere and knocks > 1 and round_ == 1 + table.place(link.address, slot) % 2:
                continue  # A slow reply runs into the next door, so neighbours take turns.
            link.rank = parent.rank + 1
            at_ms = table.door_ms(link.address if is_anywhere else parent.sender, slot, round_)
            if reply := (yield from _knock(link, at_ms, parent.sender, knocks, message)):
                return reply, message
            knocks += 1
        if knocks >= _MOST_KNOCKS:
            break
    return None


def _knock(link: "Link", at_ms: int, to: int, misses: int, message: bytes) -> "Steps[Frame | None]":
    """The beacons have left the clock behind by their latency, which only a reply can tell."""
    guess_ms, body = link.latencies.of(to, misses), NO_WINDOW.to_bytes(2, "big") + message
    link.clock.shift(guess_ms)
    _, reply = yield from exchange.offer(link, at_ms, frames.KNOCK, to, misses, [body])
    link.clock.shift((link.latencies.of(to) if reply else 0) - guess_ms)
    if not reply:
        link.latencies.forget(to)  # It may have been lost for having another modem.
    return reply


def _hear_beacons(link: "Link", slot: int, beacons: "dict[int, Frame]") -> "Steps[None]":
    table, clock = link.timetable, link.clock
    start_ms = slot * table.slot_ms
    doubt_ppm = MOST_DRIFT_PPM // 10 if clock.knows_drift else MOST_DRIFT_PPM
    doubt_ms = max(clock.local_ms(start_ms) - clock.set_at_ms, 0) * doubt_ppm // 1_000_000
    end_ms = start_ms + table.beacons_ms - table.wide_guard_ms + doubt_ms
    for beacon in beacons.values() if clock.knows_drift else ():
        if beacon.rank < frames.CLOSED and not beacon.number & frames.AT_ALL_DOORS:
            # Its first door may come right after the last beacon.
            end_ms = min(end_ms, table.door_ms(beacon.sender, slot, 0) - table.door_length_ms)
    while frame := (
        yield from link.hear(start_ms - doubt_ms, end_ms, None, True, frames.BEACON_BYTES)
    ):
        error_ms = abs(frame.time_ms - clock.network_ms(frame.began_ms))
        if _is_news(link, frame) and error_ms <= doubt_ms + 2 * table.wide_guard_ms:
            clock.adjust(frame.began_ms, frame.time_ms)
            doubt_ms = 0
            if frame.sender in beacons or len(beacons) < _MOST_CANDIDATES:
                beacons[frame.sender] = frame


def rounds_to_knock(dice: "Dice", failures: int, has_all_doors: bool) -> list[int]:
    """Others may want the same door, so the more knocks go unanswered, the fewer follow."""
    rounds = range(DOOR_ROUNDS if has_all_doors else 1)
    if failures > _KNOCKS_IN_HASTE:
        odds = min(failures - 1 if has_all_doors else failures // 2, _LONGEST_ODDS)
        return [round_ for round_ in rounds if not dice.below(odds)]
    if not has_all_doors:
        return [0] if not failures or dice.below(3) else []
    certain = dice.below(DOOR_ROUNDS)
    return [round_ for round_ in rounds if round_ == certain or not dice.below(3)]
