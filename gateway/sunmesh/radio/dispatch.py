"""When a mote's newest allocation is worth its air time.

Both sides of that are counted in readings. Sending costs about as much as a few frames of readings
on the same path. Not sending costs the readings that are misplanned in each slot meanwhile. Once
those add up to the price, it is paid: a large change goes at once, a small one that lasts goes
later, and a flicker never does.
"""

from sunmesh.mqtt.messages import Allocation
from sunmesh.site.radio_profile import RadioProfile

_PRICE_FRAMES = 4.0
_DETOUR_WEIGHT = 0.25  # A reading that takes the old route mostly still arrives.
_SLOTS_TO_ARRIVE = 3  # For each hop.
_RENEW_WITH_SHARE_LEFT = 0.2
_DEAF_AFTER_SIGNS = 4  # A report that comes again is one, and an allocation that is lost is two.


def ends_at_s(allocation: Allocation) -> float:
    return allocation.issued_at.timestamp() + allocation.valid_s


def shares_of(allocation: Allocation) -> dict[str, float]:
    return next(iter(allocation.routes.values()), {})


class Dispatch:
    """For one mote, and one boot of it."""

    def __init__(self, radio: RadioProfile) -> None:
        self._radio = radio
        # A slot of many parts is for many motes, whose allocations all share the same doors.
        self._price = _PRICE_FRAMES * radio.readings_per_frame * radio.with_turns.plan_slots
        self.sent: Allocation | None = None
        self.running_plan = 0
        self.all_were_new = False
        self._sent_s, self._was_introduced, self._regret = 0.0, False, 0.0
        self._signs_of_deafness = 0

    @property
    def is_unanswered(self) -> bool:
        """Whether the mote is heard, but does not hear what is said to it."""
        return self._signs_of_deafness >= _DEAF_AFTER_SIGNS

    def take_repeated_report(self) -> None:
        self._signs_of_deafness += 1

    def take_readings(self) -> None:
        self._signs_of_deafness = 0

    def take_report(self, running_plan: int, made_s: float) -> None:
        """What was sent is taken for lost if a report made well after it shows an older plan."""
        if running_plan > self.running_plan:
            self._signs_of_deafness = 0
        sent, self.running_plan = self.sent, max(running_plan, self.running_plan)
        slots = 2 + _SLOTS_TO_ARRIVE * (sent.rank or 1) if sent else 0
        if sent and running_plan < sent.plan and made_s > self._sent_s + slots * sent.slot_s:
            self.sent = None
            self._signs_of_deafness += 2

    def is_due(
        self, newest: Allocation, is_introduced: bool, now_s: float, is_free: bool = False
    ) -> bool:
        """Once a slot. One that is due counts as sent. It `is_free` if a receipt goes anyway."""
        if ends_at_s(newest) - now_s < newest.slot_s:
            return False
        if (sent := self.sent) and is_introduced == self._was_introduced and not is_free:
            if newest.plan == sent.plan:
                return False
            self._regret += self._misplanned(sent, newest)
            is_running_out = ends_at_s(sent) - now_s < _RENEW_WITH_SHARE_LEFT * sent.valid_s
            has_moved = (sent.window, sent.max_interval_s) != (newest.window, newest.max_interval_s)
            price = self._price
            if not (self._regret >= price or is_running_out or has_moved):
                return False
        self.sent, self._sent_s, self._was_introduced, self._regret = (
            newest,
            now_s,
            is_introduced,
            0.0,
        )
        return True

    def _misplanned(self, old: Allocation, new: Allocation) -> float:
        """Readings a slot: taken at the wrong rate, sent the wrong way, or short of energy."""
        radio, old_shares, new_shares = self._radio, shares_of(old), shares_of(new)
        rate = abs(sum(new.rates.values()) - sum(old.rates.values()))
        moved = sum(max(share - old_shares.get(hop, 0), 0) for hop, share in new_shares.items())
        short_j = 0.0
        if new.load and old.budget_j is not None:
            short_j = max((new.spend_j or 0) - old.budget_j, 0)
        relaying_j = (radio.sender_j + radio.receiver_j) / radio.readings_per_frame
        return rate + _DETOUR_WEIGHT * moved * (new.load or 0) + short_j / relaying_j
