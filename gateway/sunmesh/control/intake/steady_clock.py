"""Time that never steps, for the harvest estimate and coverage. It runs on across restarts.

It is the wall clock less an offset, and each step of the wall clock goes into that offset.
"""

from collections.abc import Mapping

import msgspec

from sunmesh.control.effects import Now

_LEAST_STEP_S = 5.0  # Between two looks. NTP's slewing moves the monotonic clock as well.
_OFFSETS_KEPT = 4


class SteadyClock:
    def __init__(self, saved: Mapping[str, bytes]) -> None:
        stored = msgspec.json.decode(
            saved.get("clock", b"[0, [0]]"), type=tuple[float, list[float]]
        )
        self.now_s, self._offsets_s = stored
        self._wall_at_zero_s: float | None = None

    @property
    def state(self) -> dict[str, bytes]:
        return {"clock": msgspec.json.encode((self.now_s, self._offsets_s))}

    def look(self, now: Now) -> float:
        """Move `now_s` on, and return by how much the wall clock was set meanwhile, if it was."""
        wall_s = now.wall_ns / 1e9
        before_s, self._wall_at_zero_s = self._wall_at_zero_s, wall_s - now.monotonic_s
        if before_s is None:  # After a restart only a step back shows.
            step_s = min(wall_s - self._offsets_s[-1] - self.now_s, 0.0)
        else:
            step_s = self._wall_at_zero_s - before_s
        if abs(step_s) < _LEAST_STEP_S:
            step_s = 0.0
        else:
            self._offsets_s = [*self._offsets_s, self._offsets_s[-1] + step_s][-_OFFSETS_KEPT:]
        self.now_s = wall_s - self._offsets_s[-1]
        return step_s

    def of_stamp(self, stamp_s: float) -> float:
        """A sender's clock may follow a step early, late or never: the nearest reading is taken."""
        if len(self._offsets_s) == 1:
            return stamp_s - self._offsets_s[0]
        readings = (stamp_s - offset_s for offset_s in self._offsets_s)
        return min(readings, key=lambda reading_s: abs(reading_s - self.now_s))

    def of_late_stamp(self, stamp_s: float | None, recent_s: float) -> float:
        """Only for a recent stamp is the nearest reading the likeliest. None lies ahead of now."""
        if stamp_s is None:
            return self.now_s
        nearest_s = self.of_stamp(stamp_s)
        is_recent = abs(nearest_s - self.now_s) <= recent_s
        return min(nearest_s if is_recent else stamp_s - self._offsets_s[-1], self.now_s)
