"""One node in virtual time: it carries out its firmware's commands as `sunmote.runner` would.

Firmware runs in an instant here. The time that it would have taken is kept as a lead of the
station's own over the air's clock, which the firmware sees, and after which its command begins.

An emulation spends more time here than anywhere else, so this compares where it might call `max`.
"""

from math import floor
from typing import TYPE_CHECKING, NamedTuple

from sunmesh.emulation.links.spells import Spells
from sunmesh.emulation.timing import Timing
from sunmote.interfaces import Heard, Steps
from sunmote.mac.link import LISTEN, SEND, SLEEP, TICKS_MASK
from sunmote.runner import COLLECT_AFTER_COMMANDS, COLLECT_WITHIN_MS, LATEST_SEND_MS
from sunmote.wire import frames

if TYPE_CHECKING:
    from sunmesh.emulation.air import Air

_JITTER_MS = 2.0  # The most by which a frame starts late.
_SHORTEST_SLEEP_MS = 10.0
_INSTANT = Timing()


class Fades(NamedTuple):
    spells: Spells
    loss: float


class Reach(NamedTuple):
    station: "Station"
    loss: float
    margin_db: int
    fades: Fades | None = None


def _ends_a_burst(frame: bytes) -> bool:
    return len(frame) > 7 and frames.BEACON < frame[0] & 7 < frames.REPLY and not frame[7] & 15


class Station:
    """A radio and its clock. Times are the air's milliseconds unless they are ticks."""

    def __init__(self, air: "Air", name: str, timing: Timing = _INSTANT) -> None:
        self.air, self.name, self.timing = air, name, timing
        self.reaches: list[Reach] = []
        self.jams: set[Station] = set()
        self.is_cut_off = False
        """It runs, but neither hears, nor is heard, nor disturbs."""
        self.listened_ms = self.sent_ms = 0.0
        self.busy_ms = self.standby_ms = 0.0
        """Besides those two: for how long the board was awake, and for how long the radio was."""
        self.collections = 0
        self.steps: Steps[None] | None = None
        self.turn = 0
        """Counts its commands. An event that was set for an earlier one is void."""
        self.listening: tuple[float, float] | None = None
        self._began_ms = self._slept_ticks = 0.0  # The first, of the listening that is unmetered.
        self._pace, self._ticks_at_zero = 1.0, 0.0
        self._lead_ms = self._owed_ms = 0.0
        self._radio_is_awake, self._uncollected = True, 0

    def ticks_ms(self) -> int:
        """Firmware notes the time first, and then sets to work: the next look finds it later."""
        lead_ms = self._lead_ms
        self._lead_ms, self._owed_ms = lead_ms + self._owed_ms, 0.0
        return floor(self._ticks_at_zero + (self.air.now_ms + lead_ms) * self._pace) & TICKS_MASK

    @property
    def slept_ms(self) -> int:
        return int(self._slept_ticks)

    def set_clock(self, pace: float, ticks: float | None = None) -> None:
        now_ms = self.air.now_ms
        ticks = self._ticks_at_zero + now_ms * self._pace if ticks is None else ticks
        self._pace, self._ticks_at_zero = pace, ticks - now_ms * pace

    def start(self, steps: Steps[None]) -> None:
        self.stop()
        self.steps = steps
        self.resume(None)

    def stop(self) -> None:
        self.meter_listening()
        self.steps, self.listening, self._began_ms = None, None, 0.0
        self.turn += 1

    def meter_listening(self) -> None:
        """Count the listening that is under way, up to now."""
        if self.listening and (now_ms := self.air.now_ms) > self._began_ms:
            self.listened_ms += now_ms - self._began_ms
            self._began_ms = now_ms

    def can_send(self) -> bool:
        return True

    def work(self, duration_ms: float) -> None:
        """For what the firmware is doing just now."""
        self._lead_ms += duration_ms

    def nap(self, duration_ms: float) -> None:
        """A sleep that the firmware takes just now, without a command."""
        self._lead_ms += duration_ms
        self._slept_ticks += duration_ms
        self.busy_ms -= duration_ms

    def resume(self, heard: Heard, after_ms: float = 0.0) -> None:
        """The firmware goes on, `after_ms` from now."""
        assert self.steps is not None
        air, timing = self.air, self.timing
        now_ms = air.now_ms
        if self.listening:
            self.listening, listened_ms = None, now_ms - self._began_ms
            if listened_ms > 0.0:
                self.listened_ms += listened_ms
            elif after_ms < -listened_ms:
                after_ms = -listened_ms
        self._lead_ms, self._owed_ms = after_ms, timing.command_ms
        if heard:
            self._lead_ms += timing.hand_over_ms
            self._owed_ms += timing.frame_in_ms + timing.answer_ms * _ends_a_burst(heard[0])
        operation, wait_ms, argument = self.steps.send(heard)
        self.turn += 1
        due_ms = now_ms + self._lead_ms + wait_ms / self._pace
        busy_ms, was_awake = self._lead_ms + self._owed_ms, self._radio_is_awake
        self._lead_ms = self._owed_ms = 0.0
        if operation == SEND:
            busy_ms += timing.frame_out_ms
        at_ms = self._wait(busy_ms, due_ms - now_ms, operation != SLEEP) + due_ms

        if operation == LISTEN:
            from_ms, end_ms = at_ms + timing.start_listening_ms, due_ms + argument / self._pace
            if not timing.keeps_listening:
                end_ms -= timing.hand_over_ms
            if was_awake and wait_ms <= 3.0 * timing.radio_wake_ms:
                from_ms = now_ms if timing.keeps_listening else from_ms - timing.delay_ms
            self._began_ms = at_ms
            if end_ms > at_ms:
                at_ms = end_ms
            self.listening = from_ms, at_ms - timing.delay_ms
        elif operation == SEND and at_ms - max(due_ms, now_ms + busy_ms) <= LATEST_SEND_MS:
            starting_ms = timing.start_sending_ms + timing.delay_ms + _JITTER_MS * air.random()
            self.busy_ms += starting_ms
            self.standby_ms += starting_ms
            air.schedule(at_ms + starting_ms, air.transmit, self, argument)
            return
        # A hair later, so that rounding cannot leave the clock a tick short of the deadline.
        air.schedule(at_ms + 1e-3, Station.resume, self, None)

    def _wait(self, busy_ms: float, left_ms: float, needs_radio: bool) -> float:
        """Sleep, collect and wake in the time that is left. Return how late the command begins."""
        timing, is_awake = self.timing, self._radio_is_awake
        pause_ms, wake_ms, standby_ms = left_ms - busy_ms, timing.radio_wake_ms, 0.0
        if is_awake and pause_ms > 3.0 * wake_ms:
            is_awake = False
            busy_ms = standby_ms = busy_ms + timing.radio_sleep_ms
        elif is_awake:
            standby_ms = left_ms if pause_ms > 0.0 else busy_ms
        self._uncollected += 1
        if self._uncollected >= COLLECT_AFTER_COMMANDS and pause_ms >= COLLECT_WITHIN_MS + (
            0.0 if is_awake else wake_ms
        ):
            self._uncollected, self.collections = 0, self.collections + 1
            busy_ms += timing.collection_ms
        if needs_radio and not is_awake:
            is_awake, busy_ms, standby_ms = True, busy_ms + wake_ms, standby_ms + wake_ms
        self._radio_is_awake = is_awake
        self.standby_ms += standby_ms

        asleep_ms = left_ms - busy_ms
        if asleep_ms >= _SHORTEST_SLEEP_MS:
            waking_ms = timing.waking_ms
            if asleep_ms >= timing.longest_sleep_ms:
                waking_ms *= 1.0 + asleep_ms // timing.longest_sleep_ms
            self._slept_ticks += (asleep_ms - waking_ms) * self._pace
            self.busy_ms += busy_ms + waking_ms
            return 0.0
        if asleep_ms >= 0.0:
            self.busy_ms += left_ms
            return 0.0
        self.busy_ms += busy_ms
        return -asleep_ms
