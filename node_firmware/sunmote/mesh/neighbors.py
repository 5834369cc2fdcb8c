"""The nodes that this one has heard, and how well.

A hop is judged by how unlikely its silence is. Four misses in a row hardly happen on a link that
loses a tenth of its frames, and all the time on one that loses a third, which is thus given ten.
"""

from sunmote.const import const
from sunmote.wire.frames import DETACHED, NEVER
from sunmote.wire.messages import is_of_a_newcomer
from sunmote.wire.payloads import NO_WINDOW
from sunmote.wire.timetable import BEACON_CYCLE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.mac.link import Link
    from sunmote.wire.frames import Frame

_CHILD_SLOTS = const(12)
_DOZING_CHILD_SLOTS = const(48)
_LEAST_PATIENCE = const(4)
_LEAST_WINDOWS = const(3)
_MOST_PATIENCE = const(12)
_UNLIKELY = const(300)  # One in so many.
_GONE_SLOTS = BEACON_CYCLE + 1, 6 * BEACON_CYCLE  # At first, and where links have long fades.
_WEAK_BELOW_DB = const(3)
_MEMORY = const(96 * 16)  # Counts are in sixteenths of a frame, and are cut back at this.


def newcomer_slots(link: "Link") -> int:
    """For so long after passing on a newcomer's message, a mote listens at all its doors."""
    return 7 + 3 * link.timetable.plan_slots


class Neighbor:
    """Defaults stand in the class, so that a neighbour takes heap only for what it has changed."""

    rank = DETACHED
    last_frame_ms = heard_in = 0
    sink_heard_ms = NEVER
    is_dozing = False
    is_sparing = False  # By its last beacon, it listens only at its first door.
    open_until = 0  # Before this slot it listens at the others all the same.

    # As a next hop. These times are slots.
    misses = 0  # Bursts in a row without a reply.
    patience = _LEAST_PATIENCE  # After so many it is dead.
    unanswered = 0  # The same in windows. Many, though its beacons come, show a one-way link.
    _beacons_since_tried = 0
    failed_knocks = 0  # Lately. A crowd at its door is no reason to be shy at another.
    failing_since = dead_since = 0
    is_gone = False  # It has been dead, and unheard, for longer than a fade would last.
    knows_window_until = 0
    welcoming_in = 0  # When it last said that it listens at every door.
    busy_until = busy_slots = backlog_from = 0
    is_refusing = False  # It is so busy that it did not take the last readings.

    # As a child.
    window = NO_WINDOW
    called_in = child_until = 0
    long_bursts_until = 0  # It has lately sent more than one frame at a time.
    is_child = False  # Whether it leads through this node, so that it must not be sent to.
    taken = b""  # The counters of what it may send again because a reply was lost.

    def __init__(self, address: int, margin_db: int = _WEAK_BELOW_DB) -> None:
        self.address = address
        # Until there are counts to go by, the signal's strength stands in for eight frames.
        self._arrived, self._expected = 116 if margin_db >= _WEAK_BELOW_DB else 56, 128

    @property
    def quality(self) -> int:
        """In 255ths: the share of frames that cross the link one way."""
        return 0 if self.is_gone else 255 * self._arrived // self._expected

    @property
    def is_dead(self) -> bool:
        return self.misses >= self.patience

    def is_home(self, link: "Link", slot: int, relays: bool = False) -> bool:
        """Whether it listens at its door. Unless it dozes, one that `relays` always does."""
        if self.is_dozing:
            return link.timetable.has_beacon(self.address, slot)
        if relays or link.is_crowded or self.knows_window_until > slot:
            return True
        return link.timetable.is_home(self.address, slot) or self.opens_all_doors(link, slot)

    def opens_all_doors(self, link: "Link", slot: int) -> bool:
        return not self.rank or self.open_until > slot or not (link.is_lean or self.is_sparing)

    def listening_slots(self, link: "Link", window_every: int) -> int:
        """For how long after a frame between the two, the parent listens at the child's window."""
        least = _DOZING_CHILD_SLOTS if self.is_dozing or link.is_dozing else 0
        return max(_CHILD_SLOTS * window_every, least)

    def expect_in(self, link: "Link", window: int, slot: int) -> None:
        self.window = window
        self.child_until = slot + self.listening_slots(link, link.timetable.window_every(window))

    def brought(self, link: "Link", batch: list[bytes], slot: int) -> None:
        if any(map(is_of_a_newcomer, batch)):
            self.open_until = slot + newcomer_slots(link)

    def missed(self, slot: int, is_unrivalled: bool, window_every: int = 1) -> None:
        """At a door that others want too, a miss says nothing of how good the link is.

        So where windows come seldom, knocks alone do not end a hop before three have had time to.
        """
        if not self.misses:
            failure, odds, self.patience = 255 - self.quality**2 // 255, 255 * _UNLIKELY, 0
            while self.patience < _MOST_PATIENCE and (
                odds > 255 or self.patience < _LEAST_PATIENCE
            ):
                odds, self.patience = odds * failure // 255, self.patience + 1
        self.misses, self._beacons_since_tried = self.misses + 1, 0
        if self.misses == 1:
            self.failing_since = slot
        windows = (slot - self.failing_since) // window_every
        is_slow = self.misses >= _LEAST_PATIENCE and windows >= self.patience
        if self.misses == self.patience and window_every > 1 and windows < _LEAST_WINDOWS:
            self.misses -= 1
        elif self.misses == self.patience or (is_slow and not self.is_dead):
            self.misses, self.dead_since = self.patience, slot
        if is_unrivalled:
            self.count(0, not self.is_dead)  # A fade tells nothing of the link at other times.
            self.unanswered += 1

    def heard(self) -> None:
        """It gets two more tries. The more it has left unanswered, the more beacons that takes."""
        self._beacons_since_tried += 1
        if 4 * self._beacons_since_tried > self.unanswered - self.patience:
            self.misses, self.is_gone = min(self.misses, self.patience - 2), False

    def count(self, arrived: int, expected: int) -> None:
        self._arrived += 16 * arrived
        self._expected += 16 * expected
        if self._expected > _MEMORY:
            self._arrived, self._expected = self._arrived * 3 // 4, self._expected * 3 // 4


class Neighbors:
    def __init__(self, most: int) -> None:
        self.by_address: dict[int, Neighbor] = {}
        self._most, self._gone_slots = most, _GONE_SLOTS[0]

    def get(self, address: int, slot: int, margin_db: int = _WEAK_BELOW_DB) -> Neighbor:
        """A newcomer to a full table takes the place of the worst that is not in use."""
        table = self.by_address
        if address not in table:
            if len(table) >= self._most:
                worst = min(
                    table.values(),
                    key=lambda n: (max(n.child_until, n.knows_window_until) > slot, n.quality),
                )
                del table[worst.address]
            table[address] = Neighbor(address, margin_db)
        return table[address]

    def newly_gone(self, slot: int) -> list[Neighbor]:
        gone = [
            n
            for n in self.by_address.values()
            if n.is_dead and not n.is_gone and slot > n.dead_since + self._gone_slots
        ]
        for neighbor in gone:
            neighbor.is_gone = True
        return gone

    def start_afresh(self) -> None:
        """The network's time may have jumped. Keep only how good the links are."""
        for neighbor in self.by_address.values():
            neighbor.rank, neighbor.last_frame_ms, neighbor.misses = DETACHED, 0, 0
            neighbor.is_gone, neighbor.unanswered = False, 0
            neighbor.knows_window_until = neighbor.busy_until = neighbor.child_until = 0
            neighbor.heard_in = neighbor.long_bursts_until = neighbor.open_until = (
                neighbor.backlog_from
            ) = 0

    def release_children(self, slot: int) -> None:
        """They lose their way with this node's; their ranks are void until heard anew."""
        for neighbor in self.by_address.values():
            if neighbor.child_until > slot:
                neighbor.rank, neighbor.is_child = DETACHED, False

    def is_new(self, frame: "Frame") -> bool:
        """A frame that is no later than the last from its sender is a replay."""
        neighbor = self.by_address.get(frame.sender)
        return neighbor is None or frame.time_ms > neighbor.last_frame_ms

    def sender_of(self, frame: "Frame", slot: int) -> Neighbor | None:
        """Take note of a frame, unless it is a replay."""
        if not self.is_new(frame):
            return None
        neighbor = self.get(frame.sender, slot, frame.margin_db)
        if neighbor.is_dead and slot > neighbor.heard_in + BEACON_CYCLE:  # It has been in a fade.
            neighbor.failed_knocks, neighbor.unanswered = 0, neighbor.unanswered // 2
            fade_slots = min(2 * (slot - neighbor.failing_since), _GONE_SLOTS[1])
            self._gone_slots = max(self._gone_slots, fade_slots)
        neighbor.last_frame_ms, neighbor.heard_in, neighbor.rank = frame.time_ms, slot, frame.rank
        if neighbor.is_dozing != frame.is_dozing:
            neighbor.is_dozing = frame.is_dozing
        if frame.sink_heard_ms > neighbor.sink_heard_ms:
            neighbor.sink_heard_ms = frame.sink_heard_ms
        if neighbor.misses:
            neighbor.heard()
        return neighbor
