"""Network time, from a local clock that may be 0.35% off: 210 ms a minute.

Each time heard from upstream sets the offset. The drift is the slope between two such moments that
are about ten slots apart: enough to average out jitter, few enough to follow the temperature.
"""

MOST_DRIFT_PPM = 6000
_LEARNING_SLOTS = 10
_WANDER_PPM = 15
_JITTER_MS = 12  # Of two moments heard over several hops.


class NetworkClock:
    def __init__(self, slot_ms: int, local_ms: int, network_ms: int) -> None:
        self.drift_ppm = 0  # How much faster the network's clock runs than ours.
        self.knows_drift = False
        self.set_at_ms = local_ms
        self._network_ms = network_ms
        self._anchor = local_ms, network_ms
        self._least_span_ms, self._full_span_ms = slot_ms // 2, _LEARNING_SLOTS * slot_ms

    def network_ms(self, local_ms: int) -> int:
        elapsed = local_ms - self.set_at_ms
        return self._network_ms + elapsed + (elapsed * self.drift_ppm + 500_000) // 1_000_000

    def local_ms(self, network_ms: int) -> int:
        rate = 1_000_000 + self.drift_ppm
        return self.set_at_ms + ((network_ms - self._network_ms) * 1_000_000 + rate // 2) // rate

    def doubt_ms(self, local_ms: int) -> int:
        """How far off the clock may be by then: the drift is known no better than its span allows."""
        elapsed = local_ms - self.set_at_ms
        return elapsed * _WANDER_PPM // 1_000_000 + elapsed * _JITTER_MS // self._least_span_ms

    def adjust(self, local_ms: int, network_ms: int, learn: bool = True) -> None:
        """Without `learn`, as from a node that has lost its source, only the offset counts."""
        self.set_at_ms, self._network_ms = local_ms, network_ms
        span = local_ms - self._anchor[0]
        if learn and span < self._least_span_ms:
            return
        if learn:
            drift_ppm = (network_ms - self._anchor[1] - span) * 1_000_000 // span
            if abs(drift_ppm) <= MOST_DRIFT_PPM:
                self.drift_ppm, self.knows_drift = drift_ppm, True
                self._least_span_ms = min(span, self._full_span_ms)
                if span < self._full_span_ms:
                    return
        self._anchor = local_ms, network_ms
