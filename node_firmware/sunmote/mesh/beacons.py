"""The beacons at the start of each slot: sending this mote's, and hearing those that matter."""

from sunmote.const import const
from sunmote.mac import exchange
from sunmote.wire import frames
from sunmote.wire.timetable import BEACON_CYCLE, STRANGERS_EVERY_SLOTS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Steps
    from sunmote.mac.link import Link
    from sunmote.mesh.neighbors import Neighbor, Neighbors
    from sunmote.wire.frames import Frame

_SURVEY_GAP_SLOTS = 5 * BEACON_CYCLE, 64 * BEACON_CYCLE  # At first, and once all has settled.
_FEW_NEIGHBORS = const(10)
_EAGER_SLOTS = const(20)
_SEARCH_PERIOD_SLOTS = const(60)  # A mote with no allowance left listens once in so many.
_CALLS = const(3)  # A beacon is cheap beside a search, so each searcher gets so many chances.
_CURIOUS_SLOTS = const(32)
_WELCOMING_SLOTS = const(10)
_RECENT_SLOTS = const(4)
_WIDEST_GUARDS = const(10)


class Beacons:
    def __init__(self, link: "Link", neighbors: "Neighbors") -> None:
        self._link, self._neighbors = link, neighbors
        self.is_open = False
        self._eager_until = self._curious_until = self._welcoming_until = 0
        self._stirred_in = self.survey_in = self._calling_until = 0

    def stir(self, slot: int) -> None:
        """After a change, beacon in every slot for a while, and listen for all that are due."""
        self._stirred_in = self.survey_in = slot
        if not self._link.is_dozing:
            self._eager_until, self._curious_until = slot + _EAGER_SLOTS, slot + _CURIOUS_SLOTS

    def open(self, slot: int) -> None:
        """With a plan and a way, a mote takes children. All who waited will come at once."""
        self.is_open, self._welcoming_until = True, slot + _WELCOMING_SLOTS
        self.stir(slot)
        self._eager_until = slot + _SEARCH_PERIOD_SLOTS
        self._calling_until = slot + _CALLS * _SEARCH_PERIOD_SLOTS

    def is_new(self, slot: int) -> bool:
        """Whether those who search may not have found it yet."""
        return slot < self._calling_until

    def is_calm(self, slot: int) -> bool:
        return slot > max(self._curious_until, self._eager_until)

    def expects_strangers(self, slot: int) -> bool:
        return self._link.is_dozing or slot < self._eager_until or not slot % STRANGERS_EVERY_SLOTS

    def is_welcoming(self, slot: int) -> bool:
        """Whether it listens at every door, so that each newcomer can knock at its own."""
        return slot < self._welcoming_until

    def watch(
        self, slot: int, busy: bool, doors: int, planned: dict[int, int], sources: "list[Neighbor]"
    ) -> "Steps[None]":
        """`sources` set the clock. In trouble, so does any neighbour with newer word of a sink."""
        link, table = self._link, self._link.timetable
        if table.has_turns and not link.is_crowded:
            link.is_crowded = max(link.address, 0, *self._neighbors.by_address) >= table.places
        doubt_ms = self._doubt_ms(sources)
        is_adrift = doubt_ms > 0
        if not is_adrift and sources[0].is_dead:  # Its beacon is the cheapest way back.
            doubt_ms = min(link.clock.doubt_ms(link.now_ms), _WIDEST_GUARDS * table.wide_guard_ms)
        guard_ms = table.wide_guard_ms + doubt_ms
        places, due = self._places(slot, planned, sources, is_adrift)
        own = table.place(link.address, slot)
        # On a clock that may be far off, its own beacon would cut the wait for its source's short.
        must_hear = doubt_ms > table.wide_guard_ms and sources[0].is_dead and sources[0] in due
        if (table.has_beacon(link.address, slot) or self._is_calling(slot)) and not must_hear:
            places[own] = link.address

        heard: list[int] = []
        for place in sorted(places):
            if places[place] == link.address:
                rank = link.rank if self.is_open else max(link.rank, frames.CLOSED)
                yield from exchange.beacon(link, slot, rank, busy, doors)
                continue
            at_ms, latency_ms = table.beacon_ms(place, slot), link.latencies.of(places[place])
            span = at_ms - guard_ms, at_ms + guard_ms
            if places.get(own) == link.address and own > place:  # Its own must leave on time.
                span = span[0], min(span[1], table.beacon_ms(own - 1, slot) + table.wide_guard_ms)
            while frame := (
                yield from link.hear(*span, size=frames.BEACON_BYTES, latency_ms=latency_ms)
            ):
                if frame.kind == frames.BEACON:
                    self._take(frame, slot, sources, is_adrift)
                    heard.append(frame.sender)
                    if table.place(frame.sender, slot) == place:
                        break
        is_drowned = slot < self._calling_until and self._link.is_crowded  # By those who call.
        for neighbor in () if is_drowned else due:
            if places[table.place(neighbor.address, slot)] != link.address:
                neighbor.count(neighbor.address in heard, 1)

    def _is_calling(self, slot: int) -> bool:
        """Whether it beacons out of turn. In a crowd that would drown those whose turn it is."""
        others = self._neighbors.by_address.values() if self._link.is_crowded else ()
        if others and sum(n.rank < frames.DETACHED for n in others) > _FEW_NEIGHBORS:
            return False
        return slot < self._eager_until or (slot < self._calling_until and not self._link.is_dozing)

    def _doubt_ms(self, sources: "list[Neighbor]") -> int:
        """How much wider to listen. 0 if all is well, or so far gone that only a search will do."""
        link, most_ms = self._link, _WIDEST_GUARDS * self._link.timetable.wide_guard_ms
        if link.rank == frames.DETACHED:  # Its parent may keep the clock set, but not right.
            doubt_ms = link.clock.doubt_after_ms(link.now_ms - link.sink_heard_ms)
            return min(doubt_ms + 1, most_ms) if doubt_ms < 3 * most_ms else 0
        if link.needs_the_time() or min(n.misses for n in sources) > 1:
            return min(link.clock.doubt_ms(link.now_ms) + 1, most_ms)
        return 0

    def _places(
        self, slot: int, planned: dict[int, int], sources: "list[Neighbor]", is_adrift: bool
    ) -> "tuple[dict[int, int], list[Neighbor]]":
        """Where to listen, with who is expected there; and the neighbours whose beacons are due."""
        link, table = self._link, self._link.timetable
        is_detached = link.rank == frames.DETACHED
        is_survey = self._is_survey(slot, is_detached and is_adrift)
        everywhere = self._everywhere(slot) if is_survey else ()
        places, due = dict.fromkeys(everywhere, frames.EVERYONE), []
        is_eager = slot < self._eager_until
        is_looking = is_survey or is_adrift or (planned and sources[0].address not in planned)
        for neighbor in self._neighbors.by_address.values():
            is_source = neighbor in sources
            is_hop = is_source or neighbor.address in planned
            if is_looking or (is_hop and self._lacks_news(neighbor, slot)):
                place = table.place(neighbor.address, slot)
                if table.has_beacon(neighbor.address, slot):
                    due.append(neighbor)
                elif not (is_eager and (is_detached or is_source)) and not (
                    is_adrift and is_source
                ):
                    continue  # Otherwise it may be eager too.
                places[place] = neighbor.address
        return places, due

    def _everywhere(self, slot: int) -> range:
        """The places at which a beacon may be due."""
        places = self._link.timetable.places
        if self._link.is_crowded:
            return range(places)
        return range(slot % BEACON_CYCLE, places, BEACON_CYCLE)

    def _is_survey(self, slot: int, is_lost: bool) -> bool:
        """For one cycle it listens at every place: less often, the longer nothing changes."""
        if slot >= self.survey_in + BEACON_CYCLE:
            least, most = _SURVEY_GAP_SLOTS
            gap = min(max(slot - self._stirred_in, least), most)
            self.survey_in = slot + (least if is_lost else gap)
        is_lost = is_lost and not self._link.is_dozing
        return is_lost or slot < self._curious_until or slot >= self.survey_in

    def _lacks_news(self, hop: "Neighbor", slot: int) -> bool:
        """A recent reply has told all that a beacon would."""
        is_recent = hop.heard_in >= slot - _RECENT_SLOTS
        return bool(not is_recent or hop.misses or hop.busy_slots or not self.is_calm(slot))

    def _take(self, beacon: "Frame", slot: int, sources: "list[Neighbor]", is_adrift: bool) -> None:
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
        is_newer = beacon.rank < frames.CLOSED and beacon.sink_heard_ms > self._link.sink_heard_ms
        if neighbor in sources or (is_adrift and is_newer):
            self._link.follow(beacon)
