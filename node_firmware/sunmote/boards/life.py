"""From reset to reset: the settings, the watchdog, why the last life ended, and crashes."""

import json
import sys

import machine

from sunmote.const import const
from sunmote.wire import payloads

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sunmote.boards.clock import BoardClock

GRACE_MS = 4000
"""Every start waits this long for mpremote, before the watchdog shuts it out."""
FLASHED = -1
"""A reset cause that is never reported: the mote takes it for a power-on."""
_CRASH_NOTE = const(0x0DEAD5E7)
_FLASHING_NOTE = const(0x0F1A54ED)
_UPDATE_NOTE = const(0x00DA7ED0)


def live(
    work: "Callable[[dict[str, Any], int], None]",
    clock: "BoardClock",
    swap_note: "Callable[[int], int]",
    rest: "Callable[[], None]",
) -> None:
    """Run `work(settings, reset cause)`; if it ever ends, `rest` and then reset.

    `swap_note` keeps a number where a reset spares it, and returns the one that was there. Flash
    would not do: a crash loop would wear it out, and might write it on a flat battery.
    """
    cause = _reset_cause(swap_note(0))
    clock.start_watchdog()
    try:
        with open("settings.json") as file:  # noqa: PTH123
            values = json.load(file)
        work(values, cause)
    except Exception as error:
        swap_note(_CRASH_NOTE)  # First, because printing can fail for want of memory.
        if is_on_trial():
            raise
        show(error)
    rest()
    machine.reset()


def note_flashing(swap_note: "Callable[[int], int]") -> None:
    """Before the reset that ends a flashing, which a Pico could not tell from its watchdog."""
    swap_note(_FLASHING_NOTE)


def restart(swap_note: "Callable[[int], int]") -> None:
    swap_note(_UPDATE_NOTE)
    machine.soft_reset()


def is_on_trial() -> bool:
    """Whether this life began under `ota/swap.py`, which answers a crash by going back."""
    return "sunmote_swap" in sys.modules


def show(error: Exception) -> None:
    sys.print_exception(error)  # type: ignore[attr-defined]


def _reset_cause(note: int) -> int:
    if note == _FLASHING_NOTE:
        return FLASHED
    if note == _UPDATE_NOTE:
        return payloads.UPDATE
    cause = machine.reset_cause()
    if cause == machine.PWRON_RESET:
        return payloads.POWER_ON
    if note == _CRASH_NOTE:
        return payloads.CRASH
    return payloads.WATCHDOG if cause == machine.WDT_RESET else payloads.RESET
