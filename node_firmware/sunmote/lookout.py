"""The beacons at the start of each slot: sending this mote's, and hearing those that matter."""

from sunmote import exchange, frames
from sunmote.timetable import BEACON_CYCLE, beacon_is_due

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunmote.frames import Frame
    from sunmote.interfaces import Steps
    from sunmote.link import Link
    from sunmote.neighbors import Neighbor, Neighbors

_SURVEY_EVERY_CYCLES = 6
_EAGER_SLOTS = 20
_CURIOUS_SLOTS = 32


class Lookout:
    def __init__(self, link: "Link", neighbors: "Neighbors") -> None:
        self._link, self._neighbors = link, neighbors
        self._eager_until = self._curious_until = 0

    def stir(self, slot: int) -> None:
        """After a change, beacon in every slot for a while, and listen for all that are due."""
        self._eager_until, self._curious_until = slot + _EAGER_SLOTS, slot + _CURIOUS_SLOTS

    def watch(
        self, slot: int, busy: bool, planned: dict[int, int], sources: "list[Neighbor]"
    ) -> "Steps[None]":
        """`planned` hops are listened for in every cycle, as are `sources`, which set the clock."""
        link, table = self._link, self._link.timetable
        own = table.place(link.address, slot)
        is_detached = link.rank == frames.DETACHED
        is_survey = slot // BEACON_CYCLE % _SURVEY_EVERY_CYCLES == 0
        is_survey = is_survey or is_detached or slot < self._curious_until
        places = set(range(slot % BEACON_CYCLE, table.places, BEACON_CYCLE)) if is_survey else set()
        expected: list[tuple[int, Neighbor]] = []
        for neighbor in self._neighbors.by_address.values():
            if not (is_survey or neighbor.address in planned or neighbor in sources):
                continue
            place = table.place(neighbor.address, slot)
            if beacon_is_due(place, slot):
                expected.append((place, neighbor))
                places.add(place)
            elif is_detached and slot < self._eager_until:
                places.add(place)
        sends = slot < self._eager_until or beacon_is_due(own, slot)
        if sends:
            places.add(own)

        for place in sorted(places):
            if sends and place == own:
                yield from exchange.beacon(link, slot, busy)
                continue
            at_ms = table.beacon_ms(place, slot)
            frame = yield from link.hear(at_ms - table.wide_guard_ms, at_ms + table.wide_guard_ms)
            for due_place, neighbor in expected:
                if due_place == place:
                    neighbor.count(bool(frame and frame.sender == neighbor.address), 1)
            if frame and frame.kind == frames.BEACON:
                self._take(frame, slot, sources)

    def _take(self, beacon: "Frame", slot: int, sources: "list[Neighbor]") -> None:
        neighbor = self._neighbors.sender_of(beacon, slot)
        if not neighbor:
            return
        if not beacon.flag:
            neighbor.busy_until = 0
        elif neighbor.busy_slots > 2:
            neighbor.busy_until = max(neighbor.busy_until, slot + 2 * BEACON_CYCLE)
        if neighbor in sources:
            self._link.clock.adjust(beacon.began_ms, beacon.time_ms, beacon.rank < frames.DETACHED)
