"""A mote's counter, followed through spikes, wraps, restarts and jumps.

The total is the told value plus an offset, which is 0 for as long as the counter behaves. A value
that is not possible is passed over, and the total goes on by a guess. The next value tells which it
was: a spike, if it fits the old offset, or a lasting jump, if it fits the new one. A value that was
possible, but wrong, is taken back when the next agrees with the one before it.
"""

from enum import Enum, auto

from msgspec import Struct

# Where 16 and 32 bits run out, counting whole units, thousandths or millionths.
_WRAPS = sorted(2**bits / per for bits in (16, 31, 32) for per in (1, 1e3, 1e6))
_ALIKE = 10  # Two gains within this factor bear each other out.


class Step(Enum):
    SOUND = auto()
    PASSED_OVER = auto()
    WRAPPED = auto()
    TAKEN_BACK = auto()
    JUMPED = auto()
    """The leap that was passed over last time has lasted."""


class Counter(Struct, array_like=True):
    total: float = 0.0
    offset: float | None = None
    """None until it is first told."""
    rival: float | None = None
    """The offset that the last value would have needed, or the one that was given up for it."""
    least: float = 0.0
    """The total is surely no less than this."""
    most: float | None = None
    """While the total is a guess: the most that it can be."""
    leap: float = 0.0
    """The gain that was last passed over."""

    def take(self, told: float | None, expected: float, most: float) -> Step:
        """`expected` is the likeliest gain since the last report, and `most` the greatest."""
        if told is None or self.offset is None:
            self.guess(told, expected, most)
            return Step.SOUND
        if self.most is None and 0 <= told + self.offset - self.total <= most:
            self.least, self.total = self.total, told + self.offset
            return Step.SOUND

        offsets = self._possible_offsets(told, self.offset, expected, most)
        if not offsets:
            gain = told + self.offset - self.total
            self.guess(told, told if gain < 0 and told <= expected else expected, most)
            self.leap = gain
            return Step.PASSED_OVER
        offset = min(offsets, key=lambda each: abs(told + each - self.total - expected))
        if offset != self.offset:
            self.rival, self.offset = self.offset, offset
        self.least = self.total if self.most is None and told + offset > self.total else self.least
        self.total, self.most, self.leap = told + offset, None, 0.0
        return offsets[offset]

    def guess(self, told: float | None, gain: float, most: float) -> None:
        """Go on without it, but be ready to count on from what it told."""
        if self.most is None:
            self.least, self.most = self.total, self.total
        self.total, self.most, self.leap = self.total + gain, self.most + most, 0.0
        if told is not None:
            self.rival = self.total - told
            self.offset = self.rival if self.offset is None else self.offset

    def confirm(self) -> None:
        """Another clock has borne out the total, so it will not be taken back."""
        if self.most is None:
            self.least = self.total

    def restart(self, told: float | None) -> None:
        """Its mote may have started again. If it has not fallen, it has outlived that."""
        if self.offset is not None and (told is None or told + self.offset < self.total):
            self.rival, self.offset = self.offset, self.total

    def _possible_offsets(
        self, told: float, offset: float, expected: float, most: float
    ) -> dict[float, Step]:
        gain, offsets = told + offset - self.total, {}
        if self.rival is not None:
            rival_gain = told + self.rival - self.total
            if self.leap > 0 and self.leap / _ALIKE <= rival_gain <= self.leap * _ALIKE:
                return {offset: Step.SOUND}
            if 0 <= rival_gain <= most:
                offsets[self.rival] = Step.JUMPED if self.leap > 0 else Step.SOUND
        if gain < 0 and self.most is None:
            last = self.total - offset
            wrap = next((wrap for wrap in _WRAPS if wrap > last), None)
            if wrap and gain + wrap <= min(3 * expected, most):
                offsets[offset + wrap] = Step.WRAPPED
        if self.least <= told + offset <= (self.total if self.most is None else self.most) + most:
            offsets[offset] = Step.TAKEN_BACK if gain < 0 and self.most is None else Step.SOUND
        return offsets
