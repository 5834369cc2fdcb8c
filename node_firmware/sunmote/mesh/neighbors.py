"""The nodes that this one has heard, and how well."""

from sunmote.const import const
from sunmote.wire.frames import DETACHED, NEVER
from sunmote.wire.payloads import NO_WINDOW
from sunmote.wire.timetable import BEACON_CYCLE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.wire.frames import Frame

DEAD_AFTER_MISSES = 4
DEAF_AFTER = 6  # Unanswered bursts, though its beacons come: the link works only one way.
CHILD_SLOTS = 12  # For so long after its last frame, a node keeps listening at a child's window.

_GONE_SLOTS = BEACON_CYCLE + 1
_WEAK_BELOW_DB = const(3)
_MEMORY = const(
    96 * 16
)  # Counts are in sixteenths of a frame, and are cut back when they pass this.


class Neighbor:
    """Defaults stand in the class, so that a neighbour takes heap only for what it has changed."""

    rank = DETACHED
    last_frame_ms = 0
    sink_heard_ms = NEVER

    # As a next hop. These times are slots.
    misses = 0  # Bursts in a row without a reply.
    unanswered = 0  # The same in windows, but beacons only wear this down.
    failed_knocks = 0  # Lately. A crowd at its door is no reason to be shy at another.
    dead_since = 0
    is_gone = False  # It has been dead, and unheard, for more than a cycle of beacons.
    knows_window_until = 0
    welcoming_in = 0  # When it last said that it listens at every door.
    busy_until = busy_slots = 0

    # As a child.
    window = NO_WINDOW
    child_until = 0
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

    def count(self, arrived: int, expected: int) -> None:
        self._arrived += 16 * arrived
        self._expected += 16 * expected
        if self._expected > _MEMORY:
            self._arrived, self._expected = self._arrived * 3 // 4, self._expected * 3 // 4


class Neighbors:
    def __init__(self, most: int) -> None:
        self.by_address: dict[int, Neighbor] = {}
        self._most = most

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
            if n.misses >= DEAD_AFTER_MISSES and not n.is_gone and slot > n.dead_since + _GONE_SLOTS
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
            neighbor.long_bursts_until = 0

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
        neighbor.last_frame_ms, neighbor.rank = frame.time_ms, frame.rank
        if frame.sink_heard_ms > neighbor.sink_heard_ms:
            neighbor.sink_heard_ms = frame.sink_heard_ms
        if neighbor.unanswered >= DEAF_AFTER:
            neighbor.unanswered -= 1 if neighbor.unanswered > DEAF_AFTER else 2
        elif neighbor.misses > DEAD_AFTER_MISSES - 2:  # It is worth another try.
            if neighbor.misses >= DEAD_AFTER_MISSES and slot > neighbor.dead_since + _GONE_SLOTS:
                neighbor.unanswered = 0  # It was away, not deaf.
            neighbor.misses, neighbor.is_gone = DEAD_AFTER_MISSES - 2, False
        return neighbor
