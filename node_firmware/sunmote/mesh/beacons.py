"""The beacons at the start of each slot: sending this mote's, and hearing those that matter."""

from sunmote.const import const
from sunmote.mac import exchange
from sunmote.wire import frames
from sunmote.wire.timetable import BEACON_CYCLE, beacon_is_due

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Steps
    from sunmote.mac.link import Link
    from sunmote.mesh.neighbors import Neighbor, Neighbors
    from sunmote.wire.frames import Frame

_SURVEY_EVERY_CYCLES = const(6)
_EAGER_SLOTS = const(20)
_SEARCH_PERIOD_SLOTS = const(60)  # A mote with no allowance left listens once in so many.
_CURIOUS_SLOTS = const(32)
_WELCOMING_SLOTS = const(10)
_STRANGERS_EVERY_SLOTS = const(4)
_WIDEST_GUARDS = const(10)


class Beacons:
    def __init__(self, link: "Link", neighbors: "Neighbors") -> None:
        self._link, self._neighbors = link, neighbors
        self.is_open = False
        self._eager_until = self._curious_until = self._welcoming_until = 0

    def stir(self, slot: int) -> None:
        """After a change, beacon in every slot for a while, and listen for all that are due."""
        self._eager_until, self._curious_until = slot + _EAGER_SLOTS, slot + _CURIOUS_SLOTS

    def open(self, slot: int) -> None:
        """With a plan and a way, a mote takes children. All who waited will come at once."""
        self.is_open, self._welcoming_until = True, slot + _WELCOMING_SLOTS
        self.stir(slot)
        self._eager_until = slot + _SEARCH_PERIOD_SLOTS

    def is_calm(self, slot: int) -> bool:
        return slot > max(self._curious_until, self._eager_until)

    def expects_strangers(self, slot: int) -> bool:
        return slot < self._eager_until or slot % _STRANGERS_EVERY_SLOTS == 0

    def is_welcoming(self, slot: int) -> bool:
        """Whether it listens at every door, so that each newcomer can knock at its own."""
        return slot < self._welcoming_until

    def watch(
        self, slot: int, busy: bool, planned: dict[int, int], sources: "list[Neighbor]"
    ) -> "Steps[None]":
        """`planned` hops are listened for in every cycle, as are `sources`, which set the clock."""
        link, table = self._link, self._link.timetable
        own = table.place(link.address, slot)
        is_detached = link.rank == frames.DETACHED
        is_survey = slot // BEACON_CYCLE % _SURVEY_EVERY_CYCLES == 0
        is_survey = is_survey or is_detached or slot < self._curious_until
        due = range(slot % BEACON_CYCLE, table.places, BEACON_CYCLE) if is_survey else ()
        places = dict.fromkeys(due, frames.EVERYONE)  # And who is expected there.
        expected: list[tuple[int, Neighbor]] = []
        is_unsure = link.needs_the_time()
        for neighbor in self._neighbors.by_address.values():
            is_source = neighbor in sources
            if is_survey or is_source or neighbor.address in planned:
                place = table.place(neighbor.address, slot)
                if beacon_is_due(place, slot):
                    expected.append((place, neighbor))
                    places[place] = neighbor.address
                elif (slot < self._eager_until and (is_detached or is_source)) or (
                    is_source and is_unsure
                ):
                    places[place] = neighbor.address  # It may be eager too.
        sends = slot < self._eager_until or beacon_is_due(own, slot)
        if sends:
            places[own] = link.address

        for place in sorted(places):
            if sends and place == own:
                rank = link.rank if self.is_open else max(link.rank, frames.CLOSED)
                yield from exchange.beacon(link, slot, rank, busy, self.is_welcoming(slot))
                continue
            at_ms, guard_ms = table.beacon_ms(place, slot), table.wide_guard_ms
            if is_unsure and any(table.place(n.address, slot) == place for n in sources):
                guard_ms += min(link.clock.doubt_ms(link.now_ms), _WIDEST_GUARDS * guard_ms)
            heard = None
            span = at_ms - guard_ms, at_ms + guard_ms
            latency_ms = link.latencies.of(places[place])
            while frame := (
                yield from link.hear(*span, size=frames.BEACON_BYTES, latency_ms=latency_ms)
            ):
                if frame.kind == frames.BEACON:
                    self._take(frame, slot, sources)
                    if table.place(frame.sender, slot) == place:
                        heard = frame.sender
                        break
            for due_place, neighbor in expected:
                if due_place == place:
                    neighbor.count(neighbor.address == heard, 1)

    def _take(self, beacon: "Frame", slot: int, sources: "list[Neighbor]") -> None:
        neighbor = self._neighbors.sender_of(beacon, slot)
        if not neighbor:
            return
        if beacon.number & 1:
            neighbor.welcoming_in = slot
        if not beacon.flag:
            neighbor.busy_until = 0
        elif neighbor.busy_slots > 2:
            neighbor.busy_until = max(neighbor.busy_until, slot + 2 * BEACON_CYCLE)
        if neighbor in sources:
            self._link.follow(beacon)
