"""Carrying out the core's commands on a real radio and clock."""

from sunmote.link import LISTEN, SEND, TICKS_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from sunmote.interfaces import Clock, Heard, Radio, Steps


def run(steps: "Steps[None]", radio: "Radio", clock: "Clock") -> None:
    """A radio that fails is reset. To the core that is one more lost frame, which it can bear."""
    heard: Heard = None
    while True:
        try:
            operation, wait_ms, argument = steps.send(heard)
        except StopIteration:
            return
        heard = None
        _sleep(clock, wait_ms)
        began = clock.ticks_ms()
        try:
            if operation == SEND:
                radio.send(argument)
            elif operation == LISTEN:
                heard = radio.listen(argument)
        except OSError:
            _reset(radio)
            if operation == LISTEN:  # Or the core would try again at once, and spin.
                _sleep(clock, argument - ((clock.ticks_ms() - began) & TICKS_MASK))


def _reset(radio: "Radio") -> None:
    try:
        radio.reset()
    except OSError:
        return  # The next command will fail too, and try again.


def _sleep(clock: "Clock", duration_ms: int) -> None:
    began = clock.ticks_ms()
    while (left_ms := duration_ms - ((clock.ticks_ms() - began) & TICKS_MASK)) > 0:
        clock.sleep_ms(left_ms)
