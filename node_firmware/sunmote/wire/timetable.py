"""Where things are in a slot. Every node works this out alike from the network's settings.

    | beacons | doors | doors | doors | cells, which the gateway deals out as windows |

A node's beacon and its three doors follow from its address, so they need no plan: it listens
briefly at each door, and anyone may try it there. Readings travel in windows, which never overlap.

The first release's timetable ends there. Today's has *turns* too. Nodes that share a place beacon
in different slots, a window may come in only every second, fourth… slot, and a long slot of the
gateway's is several on the air. So joining and searching take no longer in a large site.
"""

from sunmote.const import const
from sunmote.wire import frames
from sunmote.wire.payloads import NO_WINDOW

DOOR_ROUNDS = 3
BEACON_CYCLE = 8  # slots
STRANGERS_EVERY_SLOTS = 4  # In these a slow node holds its doors open longer.
DOZING_REPORTS = 4  # A mote that dozes reports so many times more seldom.
DOZING_READINGS = 4  # It lets so many of its floor's gather for one message.
_MOST_PLACES = const(32)
_LONGEST_DOZE_MS = const(960_000)  # In more, clocks that follow the temperature part too far.
_QUIET_MS_PER_GUARD_MS = const(60_000)


class Timetable:
    def __init__(
        self, slot_ms: int, airtime_ms: list[int], guard_ms: int, gap_ms: int, plan_slots: int = 0
    ) -> None:
        """`airtime_ms` is by a frame's length, and `gap_ms` the least pause between two frames.

        `plan_slots` make up one slot of the gateway's. It is 0 for a timetable without turns.
        """
        self.slot_ms, self.airtime_ms = slot_ms, airtime_ms
        self.given_guard_ms, self.gap_ms = guard_ms, gap_ms
        self.has_turns, self.plan_slots = plan_slots > 0, plan_slots or 1
        self._home_every = min(self.plan_slots, BEACON_CYCLE)
        # In a longer slot the phase is coarser, and the drift has more time to wander.
        self.guard_ms = guard_ms + slot_ms // 32768 + (slot_ms // 100) ** 2 // 1_000_000
        self.guard_ms += (self._home_every - 1) * slot_ms // _QUIET_MS_PER_GUARD_MS
        self.wide_guard_ms = 3 * self.guard_ms  # For nodes that have not just spoken.
        self.cell_ms = airtime_ms[frames.MAX_BYTES] + gap_ms
        self.echo_ms = airtime_ms[frames.REPLY_BYTES] + gap_ms  # From a reply to its echo.
        self._beacon_ms = airtime_ms[frames.BEACON_BYTES] + 2 * self.wide_guard_ms
        self.door_length_ms = self.cell_ms + airtime_ms[frames.REPLY_BYTES] + 2 * self.wide_guard_ms
        per_place_ms = self._beacon_ms + DOOR_ROUNDS * self.door_length_ms
        self.places = min(slot_ms * 2 // 5 // per_place_ms, _MOST_PLACES)
        self.beacons_ms = self.places * self._beacon_ms
        self.windows_ms = self.places * per_place_ms + self.wide_guard_ms
        self.allows_dozing = BEACON_CYCLE * slot_ms <= _LONGEST_DOZE_MS
        self.cells = min((slot_ms - self.windows_ms) // self.cell_ms - 1, NO_WINDOW)
        self._unshared = self.places * (BEACON_CYCLE if self.has_turns else 1)

    def place(self, address: int, slot: int) -> int:
        """Addresses whose beacons fall together do so only now and then."""
        return (address + slot // BEACON_CYCLE * (address // self._unshared)) % self.places

    def since_beacon(self, address: int, slot: int) -> int:
        turn = address // self.places if self.has_turns else 0
        return (slot - self.place(address, slot) - turn) % BEACON_CYCLE

    def has_beacon(self, address: int, slot: int) -> bool:
        """Whether this is the slot of its beacon, in which alone a mote that dozes is called."""
        return not self.since_beacon(address, slot)

    def is_home(self, address: int, slot: int) -> bool:
        """Whether a mote that spares its doors listens at its first: once in a gateway's slot."""
        return self._home_every == 1 or not self.since_beacon(address, slot) % self._home_every

    def beacon_ms(self, place: int, slot: int) -> int:
        return slot * self.slot_ms + place * self._beacon_ms + self.wide_guard_ms

    def door_ms(self, address: int, slot: int, round_: int) -> int:
        """With turns, those who share a door in one slot do not in the next."""
        place = address + slot * (address // self.places)
        door = round_ * self.places + (
            place % self.places if self.has_turns else self.place(address, slot)
        )
        return (
            slot * self.slot_ms + self.beacons_ms + door * self.door_length_ms + self.wide_guard_ms
        )

    def window(self, cell: int, every: int, turn: int) -> int:
        """The number of a window in each slot n with n % `every` = `turn`. `every` is 1, 2, 4…"""
        return (every - 1 + turn) * self.cells + cell

    def window_every(self, window: int) -> int:
        if window == NO_WINDOW:
            return self.plan_slots
        every = 1
        while 2 * every <= window // self.cells + 1:
            every *= 2
        return every

    def window_ms(self, window: int, slot: int) -> int:
        """When it begins in this slot; 0 if it does not."""
        row, cell = divmod(window, self.cells)
        if window == NO_WINDOW or (row and (row + 1 - slot) % self.window_every(window)):
            return 0
        return slot * self.slot_ms + self.windows_ms + cell * self.cell_ms
