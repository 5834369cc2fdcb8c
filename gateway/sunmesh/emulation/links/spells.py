"""A trouble that comes and goes: a link's fades, or a foreign sender's bursts."""

import math
import random


class Spells:
    """On for a share of the time. Spells and pauses have exponential lengths.

    They are drawn only when asked about, and from dice of their own, so that they fall at the
    same times whatever the network does.
    """

    def __init__(self, share: float, mean_ms: float, seed: str) -> None:
        self._rng = random.Random(seed)
        self._is_on, self._ended_ms = self._rng.random() < share, -math.inf
        if 0 < share < 1:
            self._means_ms = mean_ms * (1 - share) / share, mean_ms
            self._changes_ms = self._length_ms()
        else:
            self._changes_ms = math.inf

    def touch(self, from_ms: float, to_ms: float) -> bool:
        """Whether any of this span lies in a spell. `to_ms` never goes back."""
        while self._changes_ms <= to_ms:
            if self._is_on:
                self._ended_ms = self._changes_ms
            self._is_on = not self._is_on
            self._changes_ms += self._length_ms()
        return self._is_on or self._ended_ms > from_ms

    def _length_ms(self) -> float:
        return self._means_ms[self._is_on] * self._rng.expovariate(1)
