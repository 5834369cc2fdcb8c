"""The allocation that a mote is running, and what it does alone when it has run out."""

from sunmote.const import const
from sunmote.wire import messages, payloads

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.power.energy import Energy
    from sunmote.settings import Settings


class Lease:
    """It is timed on the local clock, so a network clock that jumps neither ends nor extends it."""

    def __init__(self, settings: "Settings", key: messages.MoteKey) -> None:
        self._settings, self._key = settings, key
        self.allocation: payloads.Allocation | None = None
        self.number = 0
        self._ends_ms = 0

    def open(self, message: bytes, boot: int) -> payloads.Allocation | None:
        """An allocation that is authentic, and made for this boot."""
        is_allocation = boot and messages.kind_of(message) == messages.ALLOCATION
        payload = self._key.open(message, boot) if is_allocation else None
        try:
            return payloads.decode_allocation(payload or b"")
        except ValueError:
            return None

    def take(self, new: payloads.Allocation, number: int, slot: int, now_ms: int) -> bool:
        """Adopt it if it is the newest, and not over."""
        old = self.allocation
        slots_left = new.slots_left - ((slot - new.sent_slot) & 0xFFFF)
        is_newer = not old or (number, not new.introduce) > (self.number, not old.introduce)
        if slots_left <= 0 or not is_newer:
            return False
        self.allocation, self.number = new, number
        self._ends_ms = now_ms + slots_left * self._settings.timetable.slot_ms
        return True

    @property
    def asks_for_names(self) -> bool:
        return self.allocation is not None and self.allocation.introduce

    @property
    def is_awaited(self) -> bool:
        return self.allocation is None or self.allocation.introduce

    def is_running(self, now_ms: int) -> bool:
        return now_ms < self._ends_ms

    def alone(self, energy: "Energy", now_ms: int, per_message: int, motes: int) -> tuple[int, int]:
        """The budget and the rate without a gateway. It serves `motes`, this one included."""
        budget_uj = energy.own_budget_uj(now_ms)
        carrying_uj = motes * energy.send_uj + (motes - 1) * energy.receive_uj
        reading_uj = self._settings.sense_uj + carrying_uj // per_message
        milli_rate = max(budget_uj - energy.upkeep_uj(), 0) * 1000 // max(reading_uj, 1)
        return budget_uj, min(milli_rate, self._settings.most_milli_rate)
