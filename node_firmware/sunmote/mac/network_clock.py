"""Network time, from a local clock that may be 0.35% off: 210 ms a minute.

Each time heard from upstream sets the offset, and its error moves the drift: by as much as if it
had built up over some nine minutes. That averages out jitter, and still follows the temperature.
It is never under two of the intervals between such times, or each hop would amplify the errors of
the hop before it.
"""

from sunmote.const import const

MOST_DRIFT_PPM = 6000
_LEARNING_MS = const(540_000)
_JITTER_MS = const(12)  # Of two moments heard over several hops.
_LEAST_DOUBT_PPM = const(25)
_WANDER_MS_PER_PPM = const(16_000)  # The drift may move by 1 ppm in this time.


class NetworkClock:
    KEPT = "drift_ppm", "set_at_ms", "_network_ms"

    def __init__(self, slot_ms: int, local_ms: int, network_ms: int) -> None:
        self.drift_ppm = 0  # How much faster the network's clock runs than ours.
        self.knows_drift = False
        self.set_at_ms = local_ms
        self._network_ms, self._slot_ms = network_ms, slot_ms
        self._full_span_ms = max(_LEARNING_MS, 7 * slot_ms // 2)
        self._span_ms = 0  # Over which the drift has been measured.
        self._new_span_ms = self._new_error_ms = 0  # Since it was last moved.
        self._doubt_ppm = 2 * _LEAST_DOUBT_PPM

    def network_ms(self, local_ms: int) -> int:
        elapsed = local_ms - self.set_at_ms
        return self._network_ms + elapsed + (elapsed * self.drift_ppm + 500_000) // 1_000_000

    def local_ms(self, network_ms: int) -> int:
        rate = 1_000_000 + self.drift_ppm
        return self.set_at_ms + ((network_ms - self._network_ms) * 1_000_000 + rate // 2) // rate

    def doubt_ms(self, local_ms: int) -> int:
        return self.doubt_after_ms(local_ms - self.set_at_ms)

    def doubt_after_ms(self, elapsed_ms: int) -> int:
        """How far off it may be so long after it was set, going by how far off it has been."""
        doubt_ppm = self._doubt_ppm
        if self._span_ms < self._full_span_ms:
            doubt_ppm = 2 * _JITTER_MS * 1_000_000 // max(self._span_ms, self._slot_ms // 2)
        return elapsed_ms * (doubt_ppm + elapsed_ms // (2 * _WANDER_MS_PER_PPM)) // 1_000_000

    def shift(self, by_ms: int) -> None:
        """Put it forward, as if every time that it was told had been so much later."""
        self._network_ms += by_ms

    def adjust(self, local_ms: int, network_ms: int) -> None:
        error_ms = self._new_error_ms + network_ms - self.network_ms(local_ms)
        span_ms = self._new_span_ms + local_ms - self.set_at_ms
        self.set_at_ms, self._network_ms = local_ms, network_ms
        if span_ms < self._slot_ms // 2:
            self._new_span_ms, self._new_error_ms = span_ms, error_ms
            return
        self._new_span_ms = self._new_error_ms = 0
        if self._span_ms >= self._full_span_ms:
            is_step = abs(error_ms) > self.doubt_after_ms(span_ms) + 2 * _JITTER_MS
            seen_ppm = (3 * abs(error_ms) // 2 - _JITTER_MS) * 1_000_000 // span_ms
            faded_ppm = self._doubt_ppm - self._doubt_ppm // 16
            self._doubt_ppm = max(min(seen_ppm, 4 * faded_ppm), faded_ppm, _LEAST_DOUBT_PPM)
            if is_step:  # Its source has jumped, or is another. If it is drift, it will come again.
                return
        whole_ms = min(self._span_ms + span_ms, max(self._full_span_ms, 2 * span_ms))
        drift_ppm = self.drift_ppm + (error_ms * 1_000_000 + whole_ms // 2) // whole_ms
        if abs(drift_ppm) <= MOST_DRIFT_PPM:
            self.drift_ppm, self.knows_drift, self._span_ms = drift_ppm, True, whole_ms
