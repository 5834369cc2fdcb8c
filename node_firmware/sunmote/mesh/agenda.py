"""The doors and windows of a slot: where this mote listens, and where it calls.

It listens only where someone may call. Once calm, that is at its first door and its children's
windows; and if it dozes, only in the slot of its beacon.
"""

from sunmote.const import const
from sunmote.wire import frames
from sunmote.wire.timetable import BEACON_CYCLE, DOOR_ROUNDS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.interfaces import Steps
    from sunmote.mac.link import Link
    from sunmote.mesh.beacons import Beacons
    from sunmote.mesh.neighbors import Neighbor, Neighbors
    from sunmote.mesh.next_hops import NextHops
    from sunmote.mesh.relay import Relay
    from sunmote.mesh.uplink import Uplink

_DROWSY_SLOTS = 2 * BEACON_CYCLE
_SYNC_DOUBT_PPM = const(25)  # How fast two clocks part, once each has learned its drift.


class Agenda:
    def __init__(
        self,
        link: "Link",
        neighbors: "Neighbors",
        beacons: "Beacons",
        uplink: "Uplink",
        relay: "Relay",
        review: "Callable[[int], None]",
        errands: "Callable[[int, int, bool], dict[int, Steps[None]]]",
    ) -> None:
        """`review` follows each call to a next hop, which may have changed this mote's way."""
        self._link, self._neighbors, self._beacons = link, neighbors, beacons
        self._uplink, self._relay, self._review = uplink, relay, review
        self._errands, self._drowsy_in, self._open_until = errands, 0, 0

    def next_slot(self, slot: int, hops: "NextHops") -> int:
        """From this one on, the first in which it has anything to do."""
        link, table = self._link, self._link.timetable
        is_at_ease = hops.in_use and all(
            not n.misses and n.address in hops.planned for n in hops.in_use
        )
        if link.is_dozing and is_at_ease and not self._relay.downlinks.waiting:
            while not (
                self._is_home(slot) or slot >= self._beacons.survey_in or self._has_a_turn(slot)
            ):
                if any(table.has_beacon(address, slot) for address in hops.planned):
                    break
                slot += 1
        return slot

    def begin(self, slot: int, is_short: bool) -> int:
        """Doze or wake, and return at which doors it listens, as its beacon tells it."""
        link, is_calm = self._link, self._beacons.is_calm(slot)
        may_doze = link.is_lean and link.timetable.allows_dozing
        if link.is_dozing != (may_doze and is_short and is_calm):
            link.is_dozing, self._drowsy_in = not link.is_dozing, slot
            self._uplink.knock_next()
        if self._beacons.is_welcoming(slot):
            return frames.AT_ALL_DOORS
        is_quiet = is_calm and slot >= max(self._uplink.expects_plans_until, self._open_until)
        return frames.AT_FIRST_DOOR if link.is_lean and is_quiet else 0

    def doors(self, slot: int, doors: int) -> "Steps[None]":
        link, table, relay = self._link, self._link.timetable, self._relay
        strangers_ms = link.latencies.strangers_late_ms() * self._beacons.expects_strangers(slot)
        wide_ms = max(table.wide_guard_ms, min(link.clock.doubt_ms(link.now_ms), table.cell_ms))
        # A door is wide enough to spare a little of what a slow node listens early.
        early_ms = wide_ms - min(link.latencies.early_ms, table.guard_ms // 2)
        own = range(table.places) if doors == frames.AT_ALL_DOORS else [link.address]
        is_open = self._is_home(slot) and (doors != frames.AT_FIRST_DOOR or self._is_in(slot))
        for round_ in range(DOOR_ROUNDS):
            may_knock, errands = self._uplink.may_knock(slot), self._errands(slot, round_, is_open)
            if not (is_open or may_knock or errands or relay.downlinks.waiting):
                continue
            # Visits elsewhere win over this mote's own door, if the two fall together.
            visits: dict[int, Steps[object] | None] = {
                table.door_ms(address, slot, round_): None for address in (own if is_open else ())
            }
            visits.update(errands)
            if relay.downlinks.waiting:
                for at_ms, to, downlink in relay.downlinks.due(link, slot, round_):
                    visits[at_ms] = relay.downlinks.push(link, at_ms, to, downlink)
            for other in self._uplink.understudies(slot) if may_knock and not round_ else ():
                at_ms = table.door_ms(other.address, slot, 0)
                visits[at_ms] = self._try_understudy(at_ms, other, slot)
            if may_knock and (knock := self._uplink.knock(slot, round_)):
                visits[knock[0]] = self._send_up(knock[0], frames.KNOCK, knock[1], slot)
            is_open = is_open and doors != frames.AT_FIRST_DOOR  # Or if someone calls now.
            for at_ms in sorted(visits):
                late_ms = 0 if visits.get(at_ms + table.door_length_ms) else strangers_ms
                span = at_ms - early_ms, at_ms + wide_ms + late_ms
                if visit := visits[at_ms]:
                    yield from visit
                elif (yield from relay.listen(span[0], span[1], slot)):
                    is_open, self._open_until = True, slot + table.plan_slots

    def windows(self, slot: int) -> "Steps[None]":
        table, uplink = self._link.timetable, self._uplink
        windows: dict[int, Neighbor | None] = {
            table.window_ms(child.window, slot): child
            for child in self._neighbors.by_address.values()
            if child.child_until > slot and self._may_call(child, slot)
        }
        windows[table.window_ms(uplink.window, slot)] = None
        windows.pop(0, None)
        for at_ms in sorted(windows):
            if child := windows[at_ms]:
                yield from self._await(child, at_ms, slot)
            elif hop := uplink.in_window(slot):
                yield from self._send_up(at_ms, frames.UP, hop, slot)

    def _is_in(self, slot: int) -> bool:
        """Whether it listens at its first door. A relay always does, as do all in a crowd."""
        link = self._link
        if (
            link.timetable.is_home(link.address, slot)
            or link.is_crowded
            or self._beacons.is_new(slot)
        ):
            return True
        return any(n.child_until > slot for n in self._neighbors.by_address.values())

    def _has_a_turn(self, slot: int) -> bool:
        """Whether a window that comes seldom does so now: its own, or a child's."""
        table, neighbors = self._link.timetable, self._neighbors.by_address.values()
        windows = [self._uplink.window] + [n.window for n in neighbors if n.child_until > slot]
        return any(each >= table.cells and table.window_ms(each, slot) for each in windows)

    def _may_call(self, child: "Neighbor", slot: int) -> bool:
        table = self._link.timetable
        if child.window >= table.cells:  # It comes seldom enough for a doze as it is.
            return True
        return (
            table.has_beacon(self._link.address, slot) if child.is_dozing else self._is_home(slot)
        )

    def _await(self, child: "Neighbor", at_ms: int, slot: int) -> "Steps[None]":
        table = self._link.timetable
        quiet_ms = (slot - child.called_in) * table.slot_ms
        guard_ms = min(
            table.guard_ms + quiet_ms * _SYNC_DOUBT_PPM // 1_000_000, table.wide_guard_ms
        )
        # The second cell is tried too, or one lost frame would waste a long burst.
        for _ in range(2 if child.long_bursts_until > slot else 1):
            if (yield from self._relay.listen(at_ms - guard_ms, at_ms + guard_ms, slot)):
                break
            at_ms += table.cell_ms

    def _is_home(self, slot: int) -> bool:
        """For two cycles it says that it dozes, yet stays at home, for its children to learn."""
        link = self._link
        if not link.is_dozing or 0 <= slot - self._drowsy_in < _DROWSY_SLOTS:
            return True
        return link.timetable.has_beacon(link.address, slot)

    def _try_understudy(self, at_ms: int, other: "Neighbor", slot: int) -> "Steps[None]":
        if self._uplink.understudies(slot):  # Nobody has answered meanwhile.
            yield from self._send_up(at_ms, frames.KNOCK, other, slot)

    def _send_up(self, at_ms: int, kind: int, hop: "Neighbor", slot: int) -> "Steps[None]":
        yield from self._uplink.send(at_ms, kind, hop, slot)
        self._review(slot)
