"""Dealing out the slot's cells as windows, one for each mote, sized by the frames that it sends.

No two windows overlap, even while a change is on its way to a mote that is asleep, or never reaches
it: cells that a mote has left go to no other until it reports a plan in which it has left them.
A window moves only when it must, since every move costs an allocation on the air. Motes far from a
sink come first in the slot, so a reading usually arrives in the slot in which it sets out.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated

from msgspec import Meta, Struct, field

from sunmote.wire.frames import MAX_BURST
from sunmote.wire.payloads import NO_WINDOW

MOST_FRAMES = MAX_BURST
HEADROOM = 1.5
"""A window holds this many times the mean, for frames come unevenly."""
_SPARE_FRAMES = 2  # For reports, and since a receiver listens for the first two.
_CLOSING_CELLS = 2  # The reply, and a margin for clocks.
FIXED_CELLS = _SPARE_FRAMES + _CLOSING_CELLS + 1  # The last is for rounding up.


class Window(Struct, frozen=True):
    """Where in each slot a mote sends: from this cell of the timetable, so many frames at most."""

    cell: Annotated[int, Meta(ge=0, lt=NO_WINDOW)]
    frames: Annotated[int, Meta(ge=1, le=MAX_BURST)]


def _end(window: Window) -> int:
    return window.cell + window.frames + _CLOSING_CELLS


class Vacated(Struct, frozen=True):
    mote: str
    window: Window
    by_plan: int


def _frames_for(mean: float, headroom: float) -> int:
    return min(math.ceil(headroom * mean) + _SPARE_FRAMES, MOST_FRAMES)


class WakeSchedule(Struct):
    cells: int
    windows: dict[str, Window] = field(default_factory=dict)
    vacated: list[Vacated] = field(default_factory=list)

    def update(
        self,
        plan: int,
        frames: Mapping[str, float],
        depths: Mapping[str, int],
        running: Mapping[str, int],
    ) -> bool:
        """Fit the windows to each mote's mean `frames` a slot; tell whether anything changed.

        `running` is the plan that each mote last reported.
        """
        held = len(self.vacated)
        self.vacated = [old for old in self.vacated if running.get(old.mote, 0) < old.by_plan]
        changed = len(self.vacated) < held
        for mote, mean in frames.items():
            window = self.windows.get(mote)
            if window and window.frames >= _frames_for(mean, 1.3) - 1:
                continue
            if better := self._find(mote, _frames_for(mean, HEADROOM), depths.get(mote, 1)):
                changed |= self._assign(mote, better, plan)
            else:
                changed |= self._shrink_others(frames, plan)
        return changed

    def release(self, mote: str) -> None:
        """For a mote that has left the site."""
        self.windows.pop(mote, None)
        self.vacated = [old for old in self.vacated if old.mote != mote]

    def _assign(self, mote: str, window: Window, plan: int) -> bool:
        old = self.windows.get(mote)
        if old and not (window.cell <= old.cell and _end(old) <= _end(window)):
            self.vacated.append(Vacated(mote, old, plan))
        self.windows[mote] = window
        return window != old

    def _shrink_others(self, frames: Mapping[str, float], plan: int) -> bool:
        changed = False
        for mote, window in list(self.windows.items()):
            if mote in frames and (needed := _frames_for(frames[mote], HEADROOM)) < window.frames:
                changed |= self._assign(mote, Window(window.cell, needed), plan)
        return changed

    def _find(self, mote: str, frames: int, depth: int) -> Window | None:
        gaps, now = list(self._gaps(mote)), self.windows.get(mote)
        if now and any(
            start <= now.cell and _end(Window(now.cell, frames)) <= end for start, end in gaps
        ):
            return Window(now.cell, frames)
        size, ideal = _end(Window(0, frames)), self.cells * 0.6 ** (depth - 1)
        # At the top of a gap, so that the free cells stay together.
        fitting = [end - size for start, end in gaps if end - start >= size]
        return Window(min(fitting, key=lambda cell: abs(cell - ideal)), frames) if fitting else None

    def _gaps(self, mote: str) -> Iterator[tuple[int, int]]:
        """The runs of cells that no other mote may be using."""
        taken = [window for name, window in self.windows.items() if name != mote]
        taken += [old.window for old in self.vacated if old.mote != mote]
        start = 0
        for window in sorted(taken, key=lambda window: window.cell):
            if window.cell > start:
                yield start, window.cell
            start = max(start, _end(window))
        yield start, self.cells
