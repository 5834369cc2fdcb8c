"""What every board does to be a mote, given its radio and its way to measure power."""

from sunmote.boards import life
from sunmote.boards.files import Files
from sunmote.const import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sunmote.boards.clock import BoardClock
    from sunmote.interfaces import Power, Radio

_REST_MS = const(60_000)


def run(
    clock: "BoardClock",
    swap_note: "Callable[[int], int]",
    make_radio: "Callable[[dict[str, Any], BoardClock], Radio]",
    make_power: "Callable[[dict[str, Any], BoardClock], Power]",
) -> None:
    radios: list[Radio] = []
    clock.restart = lambda: life.restart(swap_note)

    def work(values: "dict[str, Any]", reset_cause: int) -> None:
        # Imported here, so that a damaged file or a full heap is a crash like any other.
        from sunmote import sensors, start
        from sunmote.outbox.boot_counter import BootCounter
        from sunmote.wire import payloads

        if reset_cause == life.FLASHED:
            reset_cause = payloads.POWER_ON
            BootCounter(Files()).settle()  # The old firmware's short lives are no reason to wait.
        radios.append(make_radio(values["modem"], clock))
        power = make_power(values, clock)
        try:
            import_own_sensors()
        except Exception as error:  # A mistake there must not take a relay out of the network.
            if life.is_on_trial():
                raise
            life.show(error)
        start.run_mote(values, radios[0], clock, Files(), power, sensors.registered, reset_cause)

    def rest() -> None:
        for radio in radios:
            try:
                radio.sleep()  # Left listening, it would draw ten times what the board does.
            except Exception as error:
                life.show(error)
        clock.sleep_ms(_REST_MS)

    if not (clock.deep_sleep and clock.deep_sleep.left_behind()):
        _use_the_grace(clock)
    life.live(work, clock, swap_note, rest)


def _use_the_grace(clock: "BoardClock") -> None:
    """To load what every mote needs. Ctrl-C gets the console during that, too."""
    began = clock.ticks_ms()
    try:
        from sunmote import node, start  # noqa: F401
    except Exception:
        pass  # It will fail again, where that counts as a crash.
    clock.pause_ms(life.GRACE_MS - clock.since_ms(began))


def import_own_sensors() -> None:
    """A mote that only relays has none."""
    try:
        __import__("my_sensors")
    except ImportError as error:
        if "'my_sensors'" not in str(error):
            raise
