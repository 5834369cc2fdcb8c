"""Dealing out the slot's cells as windows, one for each mote, sized by the frames that it sends.

No two windows overlap, even while a change is on its way to a mote that is asleep, or never reaches
it: cells that a mote has left go to no other until it reports a plan in which it has left them.
A window moves only when it must, since every move costs an allocation on the air. Motes far from a
sink come first in the slot, so a reading usually arrives in the slot in which it sets out.

Where the timetable has turns, the gateway's slot may be several on the air, and a window lies in
one of them. In a crowded site a quiet mote's window comes still more seldom.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from sunmote.wire.frames import MAX_BURST
from sunmote.wire.payloads import NO_WINDOW

MOST_FRAMES = MAX_BURST
HEADROOM = 1.5
"""A window holds this many times the mean, for frames come unevenly."""
_QUIET_FRAMES = 2.0  # A window comes seldom only while no more gather between two.
_SPARE_FRAMES = 2  # For reports, and since a receiver listens for the first two.
_CLOSING_CELLS = 2  # The reply, and a margin for clocks.
FIXED_CELLS = _SPARE_FRAMES + _CLOSING_CELLS + 1  # The last is for rounding up.


class Window(Struct, frozen=True, omit_defaults=True):
    """Where a mote sends: from this cell, so many frames at most, in one of `every` air slots."""

    cell: Annotated[int, Meta(ge=0, lt=NO_WINDOW)]
    frames: Annotated[int, Meta(ge=1, le=MAX_BURST)]
    every: Annotated[int, Meta(ge=1, lt=NO_WINDOW)] = 1
    turn: Annotated[int, Meta(ge=0, lt=NO_WINDOW)] = 0

    def shares_a_slot(self, every: int, turn: int) -> bool:
        return not (self.turn - turn) % min(self.every, every)


def _end(window: Window) -> int:
    return window.cell + window.frames + _CLOSING_CELLS


class Vacated(Struct, frozen=True):
    mote: str
    window: Window
    by_plan: int


def _frames_for(mean: float, headroom: float) -> int:
    return min(math.ceil(headroom * mean) + _SPARE_FRAMES, MOST_FRAMES)


def _holds(new: Window, old: Window) -> bool:
    is_as_often = new.every <= old.every and new.shares_a_slot(old.every, old.turn)
    return is_as_often and new.cell <= old.cell and _end(old) <= _end(new)


class WakeSchedule(Struct):
    cells: int
    """In a slot on the air."""
    windows: dict[str, Window] = field(default_factory=dict)
    vacated: list[Vacated] = field(default_factory=list)
    plan_slots: int = 1
    """So many of those make up a slot of the gateway's."""

    def update(
        self,
        plan: int,
        frames: Mapping[str, float],
        depths: Mapping[str, int],
        running: Mapping[str, int],
        hops: Mapping[str, str] | None = None,
        may_skip: Mapping[str, int] | None = None,
    ) -> bool:
        """Fit the windows to each mote's mean `frames` a slot; tell whether anything changed.

        `running` is the plan that each mote last reported. A mote's window may come in as few as
        one in `may_skip` of the gateway's slots.
        """
        held = len(self.vacated)
        self.vacated = [old for old in self.vacated if running.get(old.mote, 0) < old.by_plan]
        changed = len(self.vacated) < held
        for mote, mean in frames.items():
            slots = (may_skip or {}).get(mote, 1)
            window = self.windows.get(mote)
            if window and self._slots_of(window) <= slots:
                if window.frames >= _frames_for(self._slots_of(window) * mean, 1.3) - 1:
                    continue
                slots = self._slots_of(window)
            while slots > 1 and slots * mean > _QUIET_FRAMES:
                slots //= 2
            needed = _frames_for(slots * mean, HEADROOM)
            if window and self.plan_slots > 1:  # Allocations are scarce, so it grows in leaps.
                needed = max(needed, min(window.frames * 3 // 2 + 1, MOST_FRAMES))
            size = needed, slots * self.plan_slots
            ideal = self._ideal(depths.get(mote, 1), (hops or {}).get(mote, ""))
            if better := self._find(mote, *size, ideal):
                changed |= self._assign(mote, better, plan)
            else:
                changed |= self._shrink_others(frames, plan)
        return changed

    def release(self, mote: str) -> None:
        """For a mote that has left the site."""
        self.windows.pop(mote, None)
        self.vacated = [old for old in self.vacated if old.mote != mote]

    def _slots_of(self, window: Window) -> int:
        return window.every // self.plan_slots

    def _assign(self, mote: str, window: Window, plan: int) -> bool:
        old = self.windows.get(mote)
        if old and not _holds(window, old):
            self.vacated.append(Vacated(mote, old, plan))
        self.windows[mote] = window
        return window != old

    def _shrink_others(self, frames: Mapping[str, float], plan: int) -> bool:
        changed = False
        for mote, window in list(self.windows.items()):
            mean = self._slots_of(window) * frames.get(mote, MOST_FRAMES)
            if (needed := _frames_for(mean, HEADROOM)) < window.frames:
                changed |= self._assign(mote, replace(window, frames=needed), plan)
        return changed

    def _position(self, window: Window) -> int:
        return window.turn % self.plan_slots * self.cells + window.cell

    def _ideal(self, depth: int, hop: str) -> Callable[[Window], float]:
        """By how much a window misses the best place. In a long slot that is before its hop's."""
        whole = self.plan_slots * self.cells
        if self.plan_slots == 1:
            return lambda window: abs(window.cell - whole * 0.6 ** (depth - 1))
        last = self._position(self.windows[hop]) if hop in self.windows else whole
        return lambda window: (last - self._position(window)) % whole

    def _find(
        self, mote: str, frames: int, every: int, missed_by: Callable[[Window], float]
    ) -> Window | None:
        taken = [window for name, window in self.windows.items() if name != mote]
        taken += [old.window for old in self.vacated if old.mote != mote]
        taken.sort(key=lambda window: window.cell)
        size = _end(Window(0, frames))
        gaps = [
            (turn, start, end)
            for turn in range(every)
            for start, end in self._gaps(w for w in taken if w.shares_a_slot(every, turn))
            if end - start >= size
        ]
        now = self.windows.get(mote)
        for turn, start, end in gaps:
            if now and (now.every, now.turn) == (every, turn) and start <= now.cell <= end - size:
                return replace(now, frames=frames)
        # At the top of a gap, so that the free cells stay together.
        fitting = [Window(end - size, frames, every, turn) for turn, _, end in gaps]
        return min(fitting, key=missed_by, default=None)

    def _gaps(self, taken: Iterable[Window]) -> Iterator[tuple[int, int]]:
        """The runs of cells between windows that come in the order of their first."""
        start = 0
        for window in taken:
            if window.cell > start:
                yield start, window.cell
            start = max(start, _end(window))
        yield start, self.cells
