"""The network's time of any moment in one life of a mote, from the moments at which it knew it.

Readings are logged by the local clock, and dated only when they are sent. By then the time is
known again, so the drift of a week without it is spread over that week, and not guessed.
"""

from struct import pack, unpack_from

from sunmote.const import const
from sunmote.mac.network_clock import MOST_DRIFT_PPM

_MOST_FIXES = const(7)
_FIX_EVERY_MS = const(3_600_000)
_JITTER_MS = const(500)
_NEAR_MS = const(1_800_000)  # So far from a fix, even an unknown drift does little harm.
_BEHIND_AT_MOST_MS = const(86_400_000)
_LEVERAGE = const(128)  # A drift is trusted this many times as far as it was measured.


class Dates:
    KEPT = "_fixes", "has_news"

    def __init__(self, stored: bytes = b"") -> None:
        self._fixes = [unpack_from(">QQ", stored, at) for at in range(0, len(stored), 16)]
        self.has_news = False

    def encode(self) -> bytes:
        return b"".join([pack(">QQ", *fix) for fix in self._fixes])

    def fix(self, local_ms: int, network_ms: int) -> None:
        fixes, new = self._fixes, (local_ms, network_ms)
        if fixes and local_ms <= fixes[-1][0]:
            return
        if len(fixes) > 2 and local_ms - fixes[-2][0] < _FIX_EVERY_MS and _agree(fixes[-2], new):
            fixes[-1] = new
            return
        fixes.append(new)
        self.has_news = True
        if len(fixes) > _MOST_FIXES:  # Drop the one that its neighbours foretell best.
            errors = [
                abs(_along(fixes[at - 1], fixes[at + 1], fixes[at][0]) - fixes[at][1])
                for at in range(1, len(fixes) - 2)
            ]
            del fixes[1 + errors.index(min(errors))]

    def date_s(self, local_s: int) -> int:
        """0 if it cannot be told, or not yet."""
        fixes, local_ms = self._trusted(), 1000 * local_s + 500
        if not fixes:
            return 0
        first, last, after = fixes[0], fixes[-1], sum(fix[0] < local_ms for fix in fixes)
        if 0 < after < len(fixes):
            return _along(fixes[after - 1], fixes[after], local_ms) // 1000
        beyond_ms = max(first[0] - local_ms, local_ms - last[0])
        if beyond_ms > _NEAR_MS + _LEVERAGE * (last[0] - first[0]):
            return 0
        return _along(first, last, local_ms) // 1000

    def _trusted(self) -> "list[tuple[int, ...]]":
        """Those that agree with the newest, unless the network's clock has lately jumped back.

        A gateway that restarts without a clock of its own is behind, until it has been set.
        """
        fixes = self._fixes
        others = [at for at, fix in enumerate(fixes) if not _agree(fix, fixes[-1])]
        best = fixes[-1] if fixes else ()
        if others:
            before, since = fixes[others[-1] : others[-1] + 2]
            is_behind = since[1] - before[1] < since[0] - before[0]
            best = before if is_behind and best[0] - since[0] < _BEHIND_AT_MOST_MS else best
        return [fix for fix in fixes if _agree(fix, best)]


def _agree(one: "tuple[int, ...]", other: "tuple[int, ...]") -> bool:
    """Whether drift alone explains them."""
    span_ms = other[0] - one[0]
    most_ms = _JITTER_MS + abs(span_ms) * MOST_DRIFT_PPM // 1_000_000
    return abs(other[1] - one[1] - span_ms) <= most_ms


def _along(one: "tuple[int, ...]", other: "tuple[int, ...]", local_ms: int) -> int:
    if one == other:
        return one[1] + local_ms - one[0]
    return one[1] + (local_ms - one[0]) * (other[1] - one[1]) // (other[0] - one[0])
