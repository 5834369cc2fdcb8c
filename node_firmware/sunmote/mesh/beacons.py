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

_SURVEY_GAP_SLOTS = 5 * BEACON_CYCLE, 64 * BEACON_CYCLE  # At first, and once all has settled.
_EAGER_SLOTS = const(20)
_SEARCH_PERIOD_SLOTS = const(60)  # A mote with no allowance left listens once in so many.
_CALLS = const(3)  # A beacon is cheap beside a search, so each searcher gets so many chances.
_CURIOUS_SLOTS = const(32)
_WELCOMING_SLOTS = const(10)
_STRANGERS_EVERY_SLOTS = const(4)
_RECENT_SLOTS = const(2)
_WIDEST_GUARDS = const(10)


class Beacons:
    def __init__(self, link: "Link", neighbors: "Neighbors") -> None:
        self._link, self._neighbors = link, neighbors
        self.is_open = False
        self._eager_until = self._curious_until = self._welcoming_until = 0
        self._stirred_in = self._survey_in = self._calling_until = 0

    def stir(self, slot: int) -> None:
        """After a change, beacon in every slot for a while, and listen for all that are due."""
        self._stirred_in = self._survey_in = slot
        if not self._link.is_dozing:
            self._eager_until, self._curious_until = slot + _EAGER_SLOTS, slot + _CURIOUS_SLOTS

    def open(self, slot: int) -> None:
        """With a plan and a way, a mote takes children. All who waited will come at once."""
        self.is_open, self._welcoming_until = True, slot + _WELCOMING_SLOTS
        self.stir(slot)
        self._eager_until = slot + _SEARCH_PERIOD_SLOTS
        self._calling_until = slot + _CALLS * _SEARCH_PERIOD_SLOTS

    def is_calm(self, slot: int) -> bool:
        return slot > max(self._curious_until, self._eager_until)

    def expects_strangers(self, slot: int) -> bool:
        return slot < self._eager_until or slot % _STRANGERS_EVERY_SLOTS == 0

    def is_welcoming(self, slot: int) -> bool:
        """Whether it listens at every door, so that each newcomer can knock at its own."""
        return slot < self._welcoming_until

    def watch(
        self, slot: int, busy: bool, doors: int, planned: dict[int, int], sources: "list[Neighbor]"
    ) -> "Steps[None]":
        """`planned` hops are listened for in every cycle, as are `sources`, which set the clock."""
        link, table = self._link, self._link.timetable
        own = table.place(link.address, slot)
        is_detached = link.rank == frames.DETACHED
        is_survey = self._is_survey(slot, is_detached)
        due = range(slot % BEACON_CYCLE, table.places, BEACON_CYCLE) if is_survey else ()
        places = dict.fromkeys(due, frames.EVERYONE)  # And who is expected there.
        expected: list[tuple[int, Neighbor]] = []
        is_unsure = link.needs_the_time()
        for neighbor in self._neighbors.by_address.values():
            is_source = neighbor in sources
            if is_survey or (
                (is_source or neighbor.address in planned) and self._lacks_news(neighbor, slot)
            ):
                place = table.place(neighbor.address, slot)
                if beacon_is_due(place, slot):
                    expected.append((place, neighbor))
                    places[place] = neighbor.address
                elif (slot < self._eager_until and (is_detached or is_source)) or (
                    is_source and is_unsure
                ):
                    places[place] = neighbor.address  # It may be eager too.
        is_calling = slot < self._calling_until and not link.is_dozing
        sends = is_calling or slot < self._eager_until or beacon_is_due(own, slot)
        if sends:
            places[own] = link.address

        for place in sorted(places):
            if sends and place == own:
                rank = link.rank if self.is_open else max(link.rank, frames.CLOSED)
                yield from exchange.beacon(link, slot, rank, busy, doors)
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

    def _is_survey(self, slot: int, is_detached: bool) -> bool:
        """For one cycle it listens at every place: less often, the longer nothing changes."""
        if slot >= self._survey_in + BEACON_CYCLE:
            least, most = _SURVEY_GAP_SLOTS
            gap = min(max((slot - self._stirred_in) // 2, least), most)
            self._survey_in = slot + (least if is_detached else gap)
        is_lost = is_detached and not self._link.is_dozing
        return is_lost or slot < self._curious_until or slot >= self._survey_in

    def _lacks_news(self, hop: "Neighbor", slot: int) -> bool:
        """A recent reply has told all that a beacon would."""
        is_recent = hop.last_frame_ms >= (slot - _RECENT_SLOTS) * self._link.timetable.slot_ms
        return bool(not is_recent or hop.misses or hop.busy_slots or not self.is_calm(slot))

    def _take(self, beacon: "Frame", slot: int, sources: "list[Neighbor]") -> None:
        neighbor = self._neighbors.sender_of(beacon, slot)
        if not neighbor:
            return
        if beacon.number & frames.AT_ALL_DOORS:
            neighbor.welcoming_in = slot
        neighbor.is_sparing = bool(beacon.number & frames.AT_FIRST_DOOR)
        neighbor.open_until = max(neighbor.open_until, slot + (not neighbor.is_sparing))
        if not beacon.flag:
            neighbor.busy_until = 0
        elif neighbor.busy_slots > 2:
            neighbor.busy_until = max(neighbor.busy_until, slot + 2 * BEACON_CYCLE)
        if neighbor in sources:
            self._link.follow(beacon)
