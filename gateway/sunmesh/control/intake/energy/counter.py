"""A mote's counter, followed through spikes, wraps, restarts and jumps.

The total is the told value plus an offset, which is 0 for as long as the counter behaves. A value
that is not possible is passed over, and the total goes on by a guess. The next value tells which it
was: a spike, if it fits the old offset, or a lasting jump, if it fits the new one. A value that was
possible, but wrong, is taken back when the next agrees with the one before it.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from operator import itemgetter

from msgspec import Struct

# Where 16 and 32 bits run out, counting whole units, thousandths or millionths.
_WRAPS = sorted(2**bits / per for bits in (16, 32) for per in (1, 1e3, 1e6))
_ALIKE = 10  # Two gains within this factor bear each other out.


class Step(Enum):
    SOUND = auto()
    PASSED_OVER = auto()
    WRAPPED = auto()
    TAKEN_BACK = auto()
    JUMPED = auto()
    """The leap that was passed over last time has lasted."""


_TOLD = {
    Step.PASSED_OVER: "`{}` leapt or fell by more than is possible, and was passed over",
    Step.WRAPPED: "`{}` wrapped, and was followed",
    Step.TAKEN_BACK: "`{}` ran backwards, so the report before was taken to be wrong",
}


def tell(step: Step, key: str, faults: list[str]) -> None:
    if step is not Step.SOUND and step in _TOLD:
        faults.append(_TOLD[step].format(key))


class Counter(Struct, array_like=True):
    total: float = 0.0
    offset: float | None = None
    """None until it is first told."""
    rival: float | None = None
    """The offset that the last value would have needed, or the one that was given up for it."""
    least: float = 0.0
    """The total is surely no less than this."""
    most: float | None = None
    """While the total is in doubt: the most that it can be."""
    leap: float = 0.0
    """The gain that was last passed over."""

    def take(self, told: float | None, expected: float, most: float) -> Step:
        """`expected` is the likeliest gain since the last report, and `most` the greatest."""
        if told is None or self.offset is None:
            self.guess(told, expected, most)
            return Step.SOUND
        gain = told + self.offset - self.total
        if self.most is None and 0 <= gain <= most:
            self.least, self.total = self.total, told + self.offset
            self.rival = None if gain else self.rival  # It may be stuck at a sentinel.
            return Step.SOUND

        if not (readings := list(self._readings(told, self.offset, expected, most))):
            self.guess(told, told if gain < 0 and told <= expected else expected, most)
            self.leap = gain
            return Step.PASSED_OVER
        _, offset, step = min(readings, key=itemgetter(0))
        if offset == self.offset:
            self.least = self.total if gain >= 0 else self.least
            self.most, self.rival = None, None if gain else self.rival
        else:  # The next value may still speak for the old offset.
            self._doubt(most)
            self.rival, self.offset = self.offset, offset
        self.total, self.leap = told + offset, 0.0
        return step

    def guess(self, told: float | None, gain: float, most: float) -> None:
        """Go on without it, but be ready to count on from what it told."""
        self._doubt(most)
        self.total, self.leap = self.total + gain, 0.0
        if told is not None:
            self.rival = self.total - told
            self.offset = self.rival if self.offset is None else self.offset

    def confirm(self) -> None:
        """Another clock has borne out the total, so it will not be taken back."""
        if self.most is None:
            self.least = self.total

    def rebooted(self) -> "Counter":
        """One that counts from 0, unless it turns out to have outlived the boot."""
        return Counter(0.0, 0.0, None if self.offset is None else self.offset - self.total)

    def restart(self, told: float | None) -> None:
        """Its mote may have started again. If it has not fallen, it has outlived that."""
        if self.offset is not None and (told is None or told + self.offset < self.total):
            self.rival, self.offset = self.offset, self.total

    def _doubt(self, most: float) -> None:
        if self.most is None:
            self.least, self.most = self.total, self.total
        self.most += most

    def _readings(
        self, told: float, offset: float, expected: float, most: float
    ) -> Iterator[tuple[float, float, Step]]:
        """The ways in which a value can be true: each one's surprise, offset and meaning."""
        gain = told + offset - self.total
        if self.rival is not None:
            rival_gain = told + self.rival - self.total
            if self.leap > 0 and self.leap / _ALIKE <= rival_gain <= self.leap * _ALIKE:
                yield 0.0, offset, Step.SOUND
                return
            has_wrapped = self.most is not None and self.rival < offset and not self.leap
            if (self.least - self.total if has_wrapped else 0) <= rival_gain <= most:
                step = Step.JUMPED if self.leap > 0 else Step.SOUND
                yield abs(rival_gain - expected), self.rival, step
        wrap = next((wrap for wrap in _WRAPS if wrap > self.total - offset), math.inf)
        was_usual = not self.leap and (self.most or self.total - self.least <= 2 * expected)
        if gain < 0 and was_usual and 0 <= gain + wrap <= min(3 * expected, most):
            yield abs(gain + wrap - expected), offset + wrap, Step.WRAPPED
        if self.most is None:
            if self.least <= told + offset < self.total:
                yield abs(told + offset - self.least - 2 * expected), offset, Step.TAKEN_BACK
        elif self.least <= told + offset <= self.most + most:
            yield abs(gain - expected), offset, Step.SOUND
