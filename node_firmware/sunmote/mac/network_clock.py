"""Network time, from a local clock that may be 0.35% off: 210 ms a minute.

Each time heard from upstream sets the offset. The drift is the slope between two such moments that
are some five minutes apart: enough to average out jitter, and to follow the temperature still.
They are never under four slots apart, or each hop would amplify the errors of the hop before it.
"""

from sunmote.const import const

MOST_DRIFT_PPM = 6000
_LEARNING_MS = const(280_000)
_WANDER_MS_PER_PPM = const(8000)  # The drift may move by 1 ppm in this time.
_JITTER_MS = const(12)  # Of two moments heard over several hops.


class NetworkClock:
    def __init__(self, slot_ms: int, local_ms: int, network_ms: int) -> None:
        self.drift_ppm = 0  # How much faster the network's clock runs than ours.
        self.knows_drift = False
        self.set_at_ms = local_ms
        self._network_ms = network_ms
        self._anchor = local_ms, network_ms
        self._least_span_ms, self._full_span_ms = slot_ms // 2, max(_LEARNING_MS, 7 * slot_ms // 2)

    def network_ms(self, local_ms: int) -> int:
        elapsed = local_ms - self.set_at_ms
        return self._network_ms + elapsed + (elapsed * self.drift_ppm + 500_000) // 1_000_000

    def local_ms(self, network_ms: int) -> int:
        rate = 1_000_000 + self.drift_ppm
        return self.set_at_ms + ((network_ms - self._network_ms) * 1_000_000 + rate // 2) // rate

    def doubt_ms(self, local_ms: int) -> int:
        """How far off the clock may be by then. A drift from a short span is known less well."""
        elapsed = local_ms - self.set_at_ms
        wander_ppm = self._full_span_ms // _WANDER_MS_PER_PPM
        return elapsed * wander_ppm // 1_000_000 + elapsed * _JITTER_MS // self._least_span_ms

    def shift(self, by_ms: int) -> None:
        """Put it forward, as if every time that it was told had been so much later."""
        self._network_ms += by_ms
        self._anchor = self._anchor[0], self._anchor[1] + by_ms

    def adjust(self, local_ms: int, network_ms: int) -> None:
        self.set_at_ms, self._network_ms = local_ms, network_ms
        span = local_ms - self._anchor[0]
        if span < self._least_span_ms:
            return
        drift_ppm = (network_ms - self._anchor[1] - span) * 1_000_000 // span
        is_plausible = abs(drift_ppm) <= MOST_DRIFT_PPM
        if is_plausible:
            self.drift_ppm, self.knows_drift = drift_ppm, True
            self._least_span_ms = min(span, self._full_span_ms)
        if span >= self._full_span_ms or not is_plausible:
            self._anchor = local_ms, network_ms
