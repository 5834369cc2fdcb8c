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

    def work(values: "dict[str, Any]", reset_cause: int) -> None:
        # Imported here, so that a half-copied firmware or a full heap is a crash like any other.
        from sunmote import sensors, start

        radios.append(make_radio(values["modem"], clock))
        power = make_power(values, clock)
        _import_own_sensors()
        start.run_mote(values, radios[0], clock, Files(), power, sensors.registered, reset_cause)

    def rest() -> None:
        for radio in radios:
            try:
                radio.sleep()  # Left listening, it would draw ten times what the board does.
            except Exception as error:
                life.show(error)
        clock.sleep_ms(_REST_MS)

    clock.pause_ms(life.GRACE_MS)
    life.live(work, clock, swap_note, rest)


def _import_own_sensors() -> None:
    """A mistake in the owner's file must not take a relay out of the network."""
    try:
        __import__("my_sensors")
    except Exception as error:
        if not (isinstance(error, ImportError) and "'my_sensors'" in str(error)):
            life.show(error)
