"""A share of time that may be used: for sending, which the law limits, and for searching."""

from sunmote.const import const

_HOUR_MS = const(3_600_000)


class TokenBucket:
    """A token bucket. In any span it gives at most `burst_ms` plus `ppm` of that span."""

    def __init__(self, ppm: int, burst_ms: int, start_ms: int = 0) -> None:
        self._ppm, self.burst_ms = ppm, burst_ms
        self._level, self._at_ms = start_ms * 1_000_000, 0

    def left_ms(self, now_ms: int) -> int:
        earned = (now_ms - self._at_ms) * self._ppm
        self._level, self._at_ms = min(self._level + earned, self.burst_ms * 1_000_000), now_ms
        return self._level // 1_000_000

    def spend(self, duration_ms: int) -> None:
        self._level -= duration_ms * 1_000_000


def duty_cycle(limit_ppm: int, frame_ms: int, slot_ms: int) -> TokenBucket:
    """Keeps any hour within the limit, even on a clock 1% fast. A reboot finds it empty."""
    hourly_ms = _HOUR_MS * limit_ppm // 1_000_000
    slots_share_ms = min(slot_ms * limit_ppm // 1_000_000, hourly_ms // 2)  # It goes in one burst.
    burst_ms = max(hourly_ms // 20, 2 * frame_ms, slots_share_ms)
    return TokenBucket((hourly_ms - burst_ms) * 990_000 // _HOUR_MS, burst_ms)
