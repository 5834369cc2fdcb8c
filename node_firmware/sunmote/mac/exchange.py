"""The one conversation that nodes have: a burst of frames, a cell apart, and one reply.

A reply that is lost wastes its whole burst. So where that is likely and the burst was long, or the
reply costs nothing, it is followed by an echo.
"""

from struct import pack

from sunmote.const import const
from sunmote.mac.latency import JITTER_MS, MOST_MS
from sunmote.wire import frames

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.interfaces import Steps
    from sunmote.mac.link import Link
    from sunmote.wire.frames import Frame

_ECHO = const(0x8000)  # In the bitmap, where a burst of under 16 frames leaves room.
_FRAMES_WORTH_AN_ECHO = const(3)


def offer(
    link: "Link", at_ms: int, kind: int, to: int, misses: int, bodies: list[bytes]
) -> "Steps[tuple[int, Frame | None]]":
    """Return how many frames went out, and the reply. `misses` counts the unanswered tries before.

    Listening ends with the reply, so to wait long for it costs nothing unless it is lost.
    """
    table, latencies, sent = link.timetable, link.latencies, {}
    latency_ms = latencies.of(to, 0 if kind == frames.UP else misses)  # A window forgives no guess.
    again = misses > 0 and kind != frames.DOWN
    at_ms -= latency_ms
    for index, body in enumerate(bodies):
        number = len(bodies) - 1 - index
        if tag := (yield from link.send(at_ms, kind, to, number, again, body)):
            sent[number], at_ms = tag, link.last_send_at_ms
        at_ms += table.cell_ms
    if not sent:
        return 0, None
    least_ms = most_ms = latency_ms
    if misses or not latencies.knows(to):
        least_ms, most_ms = 0, MOST_MS
    span = at_ms + 2 * least_ms - table.guard_ms, at_ms + 2 * most_ms + table.guard_ms + JITTER_MS
    may_echo = kind == frames.UP and len(bodies) < frames.MAX_BURST
    reply = yield from link.hear(span[0], span[1] + may_echo * table.echo_ms, sent)
    if not reply or reply.sender != to:
        return len(sent), None
    if may_echo and reply.body[0] << 8 & _ECHO:
        reply.was_held_up = True  # It may have had to wait for the first to leave.
        return len(sent), reply
    reply.was_held_up = latencies.learn(to, link.clock.network_ms(reply.began_ms) - at_ms)
    return len(sent), reply


def was_taken(reply: "Frame", index: int, count: int) -> bool:
    """Whether a reply acknowledges the frame at `index` in a burst of `count`."""
    return bool(int.from_bytes(reply.body[:2], "big") >> (count - 1 - index) & 1)


def answer(
    link: "Link", first: "Frame", take: "Callable[[Frame], bool]", is_busy: "Callable[[], bool]"
) -> "Steps[None]":
    """Hear out the burst of `first`, and reply. After a refusal the rest is slept through."""
    last, taken = first, 0
    while take(last):
        taken |= 1 << last.number
        if not (last.number and (frame := (yield from _hear_next(link, last)))):
            break
        last = frame
    at_ms = link.clock.network_ms(last.began_ms) + (last.number + 1) * link.timetable.cell_ms
    for echo in (0, _ECHO) if _is_worth_an_echo(link, first, taken) else (0,):
        body = pack(">HB", taken | echo, link.age())
        yield from link.send(
            at_ms, frames.REPLY, first.sender, first.number, is_busy(), body, first.tag
        )
        at_ms = link.last_send_at_ms + link.timetable.echo_ms


def _is_worth_an_echo(link: "Link", first: "Frame", taken: int) -> bool:
    if first.kind != frames.UP or not link.is_lean or first.number == frames.MAX_BURST - 1:
        return False
    if not link.rank:
        return 2 * link.duty.left_ms(link.now_ms) > link.duty.burst_ms
    has_losses = first.flag or taken != (2 << first.number) - 1
    return has_losses and first.number >= _FRAMES_WORTH_AN_ECHO - 1


def _hear_next(link: "Link", last: "Frame") -> "Steps[Frame | None]":
    """Each frame is timed from the one before, so a sender that falls behind is followed."""
    table, began_ms = link.timetable, link.clock.network_ms(last.began_ms)
    late_ms = max(table.guard_ms, table.gap_ms * 2 // 3)  # The rest of the gap is for replying.
    span = (
        began_ms + table.cell_ms - table.guard_ms,
        began_ms + last.number * table.cell_ms + late_ms,
    )
    while frame := (yield from link.hear(*span)):
        if (frame.sender, frame.kind) == (last.sender, last.kind) and frame.number < last.number:
            break
    return frame


def beacon(link: "Link", slot: int, rank: int, busy: bool, doors: int) -> "Steps[None]":
    table, true_rank, link.rank = link.timetable, link.rank, rank
    at_ms = table.beacon_ms(table.place(link.address, slot), slot)
    yield from link.send(
        at_ms, frames.BEACON, frames.EVERYONE, doors, busy, pack(">IB", slot, link.age())
    )
    link.rank = true_rank
