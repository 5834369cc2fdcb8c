"""What was dropped or changed in one mote's messages: how often, and why."""

from collections.abc import Iterable

from msgspec import Struct, field

from sunmesh.control.intake.rejections import one_line

REPEATED = "A message came again, and was taken once"
_DROPPED = "A message was dropped"
_TOLD_ELSEWHERE = REPEATED, _DROPPED  # A repeat is no news, and `Rejections` tells of a drop.
_OTHERS = "Faults of yet other kinds"
_MOST_REASONS = 24
_NEWS_AFTER_S = 7 * 86400.0


def dropped(why: object) -> str:
    return f"{_DROPPED}: {why}"


class Faults(Struct, array_like=True):
    reasons: dict[str, tuple[int, float]] = field(default_factory=dict)
    """Of each, its count and when it last came, on the steady clock."""

    @property
    def counts(self) -> dict[str, int]:
        return {reason: count for reason, (count, _) in self.reasons.items()}

    def note(self, reasons: Iterable[str], now_s: float) -> list[str]:
        """Count them, and return those that an operator has not lately been told of."""
        news = []
        for reason in map(one_line, reasons):
            if reason not in self.reasons and len(self.reasons) >= _MOST_REASONS:
                reason = _OTHERS
            count, last_s = self.reasons.get(reason, (0, now_s))
            self.reasons[reason] = count + 1, now_s
            if not reason.startswith(_TOLD_ELSEWHERE) and (
                not count or now_s - last_s > _NEWS_AFTER_S
            ):
                news.append(reason)
        return news
