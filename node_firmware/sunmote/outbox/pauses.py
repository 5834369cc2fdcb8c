"""Readings and flash work, fitted into the pauses between a mote's radio commands.

So they go on whatever the radio is at, be it a slot, a search or a wait for charge, and no part of
the mote that sleeps or listens has to think of them.
"""

from sunmote.const import const
from sunmote.mac.link import LISTEN

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from sunmote.interfaces import Heard, Steps
    from sunmote.log.log import Log
    from sunmote.mac.link import Link
    from sunmote.outbox.sampler import Sampler
    from sunmote.porter import Porter
    from sunmote.power.energy import Energy
    from sunmote.settings import Settings

_CHORE_MS = const(700)
_BREATH_MS = const(10)  # Only a wait feeds the watchdog.
_LONG_LISTEN_MS = const(5000)  # Only a search lasts so long, and it can spare a moment.


def using_pauses(
    steps: "Steps[None]",
    settings: "Settings",
    link: "Link",
    sampler: "Sampler",
    log: "Log",
    energy: "Energy",
    porter: "Porter",
) -> "Steps[None]":
    margin_ms = settings.timetable.cell_ms + settings.sense_ms
    heard: Heard = None
    while True:
        operation, wait_ms, argument = steps.send(heard)
        is_search = operation == LISTEN and argument > _LONG_LISTEN_MS
        if wait_ms > margin_ms or is_search:
            at_ms = link.now_ms + wait_ms
            last_ms = at_ms + _CHORE_MS + 1 if is_search else at_ms - margin_ms
            while link.now_ms < last_ms:
                busy = log if log.has_chores else porter
                if busy.has_chores and energy.is_sound and link.now_ms + _CHORE_MS < last_ms:
                    busy.do_a_chore(link.now_ms)
                    link.read_clock()
                    yield from link.sleep(_BREATH_MS)
                elif sampler.due_ms < last_ms:
                    yield from link.sleep(sampler.due_ms - link.now_ms)
                    sampler.take_what_is_due()
                else:
                    break
            wait_ms = max(at_ms - link.now_ms, 0)
            if is_search:
                argument = max(min(at_ms + argument, sampler.due_ms) - link.now_ms - wait_ms, 1)
        heard = yield operation, wait_ms, argument
