"""When to search for the network, and for how long. Listening costs 50 times what sleep does."""

from sunmote.const import const
from sunmote.mac.token_bucket import TokenBucket
from sunmote.wire.timetable import BEACON_CYCLE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.mac.link import Link
    from sunmote.mesh.dice import Dice
    from sunmote.mesh.neighbors import Neighbor

_SHARE_PPM = const(20_000)
_BURST_SLOTS = const(24)
_DEARER_WHEN_SHORT = const(4)
_LOST_AFTER_SLOTS = const(3)  # For less, the parent may only be searching itself.
_LOST_WHEN_SHORT_SLOTS = 3 * BEACON_CYCLE  # Any of its beacons may yet spare the search.
_LONGEST_PAUSE_SLOTS = const(50)
_LONGEST_WAIT_SLOTS = const(240)
_LONG_DOUBT_PPM = const(400)  # The drift of one moment, against the mean of days.


def aim_at(link: "Link", parent: int) -> tuple[int, int] | None:
    """How long to sleep and then to listen, to meet its next beacon; None if that saves little."""
    table, unset_ms = link.timetable, link.now_ms - link.clock.set_at_ms
    doubt_ms = table.beacons_ms + unset_ms * _LONG_DOUBT_PPM // 1_000_000
    if parent < 0 or 2 * doubt_ms > BEACON_CYCLE * table.slot_ms:
        return None
    slot = (link.network_ms() + doubt_ms) // table.slot_ms + 1
    while not table.has_beacon(parent, slot):
        slot += 1
    return link.clock.local_ms(slot * table.slot_ms - doubt_ms) - link.now_ms, 2 * doubt_ms


class SearchSchedule:
    def __init__(self, slot_ms: int, dice: "Dice") -> None:
        self._slot_ms, self._dice = slot_ms, dice
        self._allowance = TokenBucket(_SHARE_PPM, _BURST_SLOTS * slot_ms, _BURST_SLOTS * slot_ms)
        self._pause_slots = 1
        self._attached_ms = self._next_ms = self._searched_ms = self._turn = 0

    def attached(self, now_ms: int) -> None:
        self._attached_ms, self._next_ms, self._pause_slots = now_ms, 0, 1

    def listen_ms(self, now_ms: int, slot: int, parent: "Neighbor | None", is_short: bool) -> int:
        """How long a detached mote should search now; 0 for not at all."""
        slot_ms, left_ms = self._slot_ms, self._allowance.left_ms(now_ms)
        one_slot_ms = slot_ms + slot_ms // 16
        if now_ms < self._next_ms or left_ms < one_slot_ms:
            return 0
        if parent is None:  # Single slots step through the cycle, or might always miss its beacon.
            turn = now_ms // slot_ms % BEACON_CYCLE
            if left_ms < 2 * one_slot_ms and turn != (self._turn + 1) % BEACON_CYCLE:
                return 0
            self._turn = turn
            return one_slot_ms
        lost_in = parent.dead_since + (_LOST_WHEN_SHORT_SLOTS if is_short else _LOST_AFTER_SLOTS)
        if parent.misses >= 2 * parent.patience and slot > lost_in:
            # A sink beacons in every slot, a mote in one of each cycle.
            return min(left_ms, one_slot_ms + (BEACON_CYCLE * slot_ms if parent.rank else 0))
        # The parent is there but has no way itself. Save the allowance for when it has found one.
        waited_ms = now_ms - self._attached_ms
        is_due = now_ms - self._searched_ms > min(waited_ms // 4, _LONGEST_WAIT_SLOTS * slot_ms)
        is_due = is_due and waited_ms > _LONGEST_PAUSE_SLOTS * slot_ms
        return one_slot_ms if is_due and left_ms == self._allowance.burst_ms else 0

    def searched(self, now_ms: int, listened_ms: int, has_others: bool, is_short: bool) -> None:
        """A mote that `has_others` around it pauses between searches, to keep them in time."""
        self._searched_ms = now_ms
        self._allowance.left_ms(now_ms)
        is_dear = is_short and now_ms > 2 * self._allowance.burst_ms  # It may join, though.
        self._allowance.spend(listened_ms * (_DEARER_WHEN_SHORT if is_dear else 1))
        if has_others:
            self._pause_slots = min(2 * self._pause_slots, _LONGEST_PAUSE_SLOTS)
            slots = self._pause_slots + self._dice.below(BEACON_CYCLE)
            self._next_ms = now_ms + slots * self._slot_ms
