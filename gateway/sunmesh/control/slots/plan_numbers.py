"""The number of each plan. Motes take only a higher one, so it must never go back."""

from collections.abc import Mapping

from sunmesh.control.effects import Now

_HIGHEST_LEAP = 3_500_000_000  # On air it has 32 bits, which no wrong clock or mote may use up.


class PlanNumbers:
    def __init__(self, saved: Mapping[str, bytes], now: Now) -> None:
        """Counting on from the clock keeps it growing even if the state was lost or is old."""
        self.newest = saved_plan(saved)
        self.leap_to(now.wall_ns // 10**9)

    @property
    def state(self) -> dict[str, bytes]:
        return plan_state(self.newest)

    def leap_to(self, number: int) -> bool:
        """Count on from a number that may have been used, and tell whether it was ahead."""
        if is_ahead := self.newest < number <= _HIGHEST_LEAP:
            self.newest = number
        return is_ahead


def saved_plan(saved: Mapping[str, bytes]) -> int:
    return int(saved.get("plan", b"0"))


def plan_state(number: int) -> dict[str, bytes]:
    return {"plan": b"%d" % number}
