"""Carrying out the core's commands on a real radio and clock."""

from sunmote.const import const
from sunmote.mac.link import LISTEN, SEND, SLEEP, TICKS_MASK

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from sunmote.interfaces import Clock, Command, Heard, Radio, Steps

LATEST_SEND_MS = 30  # A frame any later would fall into another's time.
_SPARE_MS = const(2)
_SLOWEST_WAKE_MS = const(100)

# A collection takes longer than a guard. So it is done in a pause, before the heap can run out.
COLLECT_AFTER_COMMANDS = 16
COLLECT_WITHIN_MS = 30


class Runner:
    """A radio that fails is reset. To the core that is one more lost frame, which it can bear."""

    def __init__(
        self, radio: "Radio", clock: "Clock", collect: "Callable[[], object] | None" = None
    ) -> None:
        self._radio, self._clock, self._collect = radio, clock, collect
        self._wake_ms, self._uncollected = radio.wake_ms, COLLECT_AFTER_COMMANDS
        self._is_set_up, self._is_awake = False, True
        self._began = 0

    def run(self, steps: "Steps[None]") -> None:
        heard: Heard = None
        while True:
            try:
                command = steps.send(heard)
            except StopIteration:
                return
            self._began, heard = self._clock.ticks_ms(), None
            try:
                heard = self._carry_out(command)
            except OSError as error:
                self.failed(error)
                if self._is_set_up:
                    self._set_up_again()
                # The time must pass all the same, or the core would try again at once, and spin.
                self._wait(command[1] + (command[2] if command[0] == LISTEN else 0))

    def failed(self, error: OSError) -> None:
        """For a runner that has somewhere to tell."""

    def _carry_out(self, command: "Command") -> "Heard":
        (operation, wait_ms, argument), radio = command, self._radio
        if self._is_awake and wait_ms > 3 * self._wake_ms:
            self._is_awake = False
            radio.sleep()
        self._collect_garbage(wait_ms - (0 if self._is_awake else self._wake_ms))
        if operation != SLEEP and not (self._is_awake and self._is_set_up):
            self._wait(wait_ms - self._wake_ms)
            self._is_awake = True
            if self._is_set_up:
                self._wake()
            else:
                radio.reset()
                self._is_set_up = True
        late_ms = self._wait(wait_ms)
        if operation == SEND and late_ms <= LATEST_SEND_MS:
            radio.send(argument)
        elif operation == LISTEN and late_ms < argument:
            return radio.listen(argument - late_ms)
        return None

    def _wake(self) -> None:
        """Next time begin as much earlier as this took, or as the slowest of late."""
        before_ms = self._elapsed_ms()
        self._radio.wake()
        took_ms = self._elapsed_ms() - before_ms
        self._wake_ms = min(max(took_ms + _SPARE_MS, self._wake_ms - 1), _SLOWEST_WAKE_MS)

    def _collect_garbage(self, pause_ms: int) -> None:
        self._uncollected += 1
        is_due = self._uncollected >= COLLECT_AFTER_COMMANDS
        if self._collect and is_due and pause_ms - self._elapsed_ms() >= COLLECT_WITHIN_MS:
            self._uncollected = 0
            self._collect()

    def _set_up_again(self) -> None:
        self._is_awake = True
        try:
            self._radio.reset()
        except OSError:
            self._is_set_up = False  # The next command tries again.

    def _wait(self, duration_ms: int) -> int:
        """Until so long after the command began. Return by how much that was overshot."""
        while (left_ms := duration_ms - self._elapsed_ms()) > 0:
            self._clock.sleep_ms(left_ms)
        return -left_ms

    def _elapsed_ms(self) -> int:
        return (self._clock.ticks_ms() - self._began) & TICKS_MASK
