"""Where things are in a slot. Every node works this out alike from the network's settings.

    | beacons | doors | doors | doors | cells, which the gateway deals out as windows |

A node's beacon and its three doors follow from its address, so they need no plan: it listens
briefly at each door, and anyone may try it there. Readings travel in windows, which never overlap.
"""

from sunmote.const import const
from sunmote.wire import frames

DOOR_ROUNDS = 3
BEACON_CYCLE = 8  # slots
STRANGERS_EVERY_SLOTS = 4  # In these a slow node holds its doors open longer.
DOZING_REPORTS = 4  # A mote that dozes reports so many times more seldom.
DOZING_READINGS = 4  # It lets so many of its floor's gather for one message.
_MOST_PLACES = const(32)
_LONGEST_DOZE_MS = const(960_000)  # In more, clocks that follow the temperature part too far.


class Timetable:
    def __init__(self, slot_ms: int, airtime_ms: list[int], guard_ms: int, gap_ms: int) -> None:
        """`airtime_ms` is by a frame's length, and `gap_ms` the least pause between two frames."""
        self.slot_ms, self.airtime_ms = slot_ms, airtime_ms
        self.given_guard_ms, self.gap_ms = guard_ms, gap_ms
        # In a longer slot the phase is coarser, and the drift has more time to wander.
        self.guard_ms = guard_ms + slot_ms // 32768 + (slot_ms // 100) ** 2 // 1_000_000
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
        self.cells = min((slot_ms - self.windows_ms) // self.cell_ms - 1, 0xFFFF)

    def place(self, address: int, slot: int) -> int:
        """Addresses that share a place do so only now and then."""
        return (address + slot // BEACON_CYCLE * (address // self.places)) % self.places

    def has_beacon(self, address: int, slot: int) -> bool:
        """Whether this is the slot of its beacon, in which alone a mote that dozes is called."""
        return beacon_is_due(self.place(address, slot), slot)

    def beacon_ms(self, place: int, slot: int) -> int:
        return slot * self.slot_ms + place * self._beacon_ms + self.wide_guard_ms

    def door_ms(self, address: int, slot: int, round_: int) -> int:
        door = round_ * self.places + self.place(address, slot)
        return (
            slot * self.slot_ms + self.beacons_ms + door * self.door_length_ms + self.wide_guard_ms
        )

    def window_ms(self, cell: int, slot: int) -> int:
        return slot * self.slot_ms + self.windows_ms + cell * self.cell_ms


def beacon_is_due(place: int, slot: int) -> bool:
    return (slot - place) % BEACON_CYCLE == 0
