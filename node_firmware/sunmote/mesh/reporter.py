"""When a mote reports, and which of its neighbours each report names."""

from sunmote.const import const
from sunmote.mesh.neighbors import Neighbor
from sunmote.wire.timetable import DOZING_REPORTS

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.mesh.dice import Dice
    from sunmote.mesh.neighbors import Neighbors
    from sunmote.mesh.next_hops import NextHops
    from sunmote.outbox.author import Author
    from sunmote.settings import Settings
    from sunmote.wire.frames import Frame

_ASK_AGAIN_SLOTS = const(6)


class Reporter:
    def __init__(
        self,
        settings: "Settings",
        author: "Author",
        report: "Callable[[list[Neighbor], list[Neighbor]], bytes]",
        neighbors: "Neighbors",
        hops: "NextHops",
        dice: "Dice",
    ) -> None:
        self._author, self._neighbors, self._hops, self._dice = author, neighbors, hops, dice
        self._report, self._report_slots = report, settings.report_slots
        self._ask_again_slots = _ASK_AGAIN_SLOTS * settings.timetable.plan_slots
        self._slots_left = self._unanswered = self._slot = 0
        self._was_dozing = False

    def greeting(self, beacons: "list[Frame]") -> bytes:
        """The report that ends a search."""
        self._unanswered = 0
        return self._report([Neighbor(each.sender, each.margin_db) for each in beacons], [])

    def report_if_due(self, slot: int, is_waiting: bool, is_dozing: bool) -> bool:
        """Once a slot. A planned hop that has gone is reported at once."""
        passed = slot // DOZING_REPORTS - self._slot // DOZING_REPORTS if is_dozing else 1
        self._slots_left, self._slot = self._slots_left - max(passed, 0), slot
        hops, gone = self._hops, self._neighbors.newly_gone(slot)
        has_news = self._author.has_rolled_over or any(n.address in hops.planned for n in gone)
        if self._slots_left > 0 and not has_news and is_dozing == self._was_dozing:
            return False
        self._was_dozing = is_dozing
        self._report(gone + hops.in_use[:1], list(self._neighbors.by_address.values()))
        self.set_next(is_waiting)
        return True

    def hasten(self) -> None:
        self._slots_left = min(self._slots_left, self._ask_again_slots // 2)

    def set_next(self, is_waiting: bool) -> None:
        """A mote that waits for a plan to work by asks again sooner, though less soon each time."""
        slots = self._report_slots
        if is_waiting:
            self._unanswered += 1
            slots = min(self._ask_again_slots * self._unanswered, slots)
        self._slots_left = slots - self._dice.below(2)
