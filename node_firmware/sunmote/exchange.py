"""The one conversation that nodes have: a burst of frames, a cell apart, and one reply."""

from struct import pack

from sunmote import frames
from sunmote.const import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.frames import Frame
    from sunmote.interfaces import Steps
    from sunmote.link import Link


def offer(
    link: "Link", at_ms: int, kind: int, to: int, again: bool, bodies: list[bytes]
) -> "Steps[tuple[int, Frame | None]]":
    """Return how many frames went out, and the reply."""
    table, sent = link.timetable, {}
    for index, body in enumerate(bodies):
        number = len(bodies) - 1 - index
        if tag := (yield from link.send(at_ms, kind, to, number, again, body)):
            sent[number] = tag
        at_ms += table.cell_ms
    if not sent:
        return 0, None
    reply = yield from link.hear(at_ms - table.guard_ms, at_ms + table.guard_ms, sent)
    return len(sent), reply if reply and reply.sender == to else None


def was_taken(reply: "Frame", index: int, count: int) -> bool:
    """Whether a reply acknowledges the frame at `index` in a burst of `count`."""
    return bool(int.from_bytes(reply.body[:2], "big") >> (count - 1 - index) & 1)


def answer(
    link: "Link", first: "Frame", take: "Callable[[Frame], bool]", is_busy: "Callable[[], bool]"
) -> "Steps[None]":
    """Hear out the burst of `first`, and reply. After a refusal the rest is slept through."""
    table, at_ms = link.timetable, link.clock.network_ms(first.began_ms)
    willing = take(first)
    taken = willing << first.number
    for number in range(first.number - 1, -1, -1):
        at_ms += table.cell_ms
        if willing:
            frame = yield from link.hear(at_ms - table.guard_ms, at_ms + table.guard_ms)
            is_of_burst = frame and (frame.sender, frame.kind) == (first.sender, first.kind)
            if frame and is_of_burst and frame.number <= number:  # A wide guard may catch the next.
                willing = take(frame)
                taken |= willing << frame.number
    body = pack(">HB", taken, link.age())
    yield from link.send(
        at_ms + table.cell_ms, frames.REPLY, first.sender, first.number, is_busy(), body, first.tag
    )


def beacon(link: "Link", slot: int, rank: int, busy: bool, at_all_doors: bool) -> "Steps[None]":
    table, true_rank, link.rank = link.timetable, link.rank, rank
    at_ms = table.beacon_ms(table.place(link.address, slot), slot)
    yield from link.send(
        at_ms, frames.BEACON, frames.EVERYONE, at_all_doors, busy, pack(">IB", slot, link.age())
    )
    link.rank = true_rank
