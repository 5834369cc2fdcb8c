"""Putting an update's files in place, and taking them out again unless the mote keeps them.

One write, of a main.py that runs a copy of this file, is the switch. From then on every start
does what the file `PHASE` says, and any of it may be cut off and begun again:

    in           move the new files in, and go on to `trial 1`
    trial N      the Nth life on trial has ended: by a power cut, try again; else go `out`
    out WHY      move the old files back, and go on to `back WHY`
    back, kept   put the old main.py back

It imports nothing of sunmote, which is what it replaces. The firmwares before and after an update
both work on these files, so their forms may not change.
"""

import json
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sunmote.interfaces import Storage

MODULE, FILES_MODULE = "sunmote_swap", "sunmote_files"
PHASE, MAIN, HANDOVER = "update.phase", "update.main", "update.handover"
PLAN = "update.plan"  # For each file: its path, whether there is an old one, and whether a new.
NEW, OLD = "update.new.", "update.old."  # And its place in the plan.

_MOST_LIVES = 5
_WATCHDOG_MS = 8000
_FIRST_ALLOWANCE_MS = 120_000
_LAST_ESP32_TIMER = 3  # An owner's sensors would take the first.
_timers: "list[Any]" = []  # Or they would be collected.


def begin(files: "Storage") -> None:
    files.write(PHASE, b"in")
    stub = f"import {MODULE}, {FILES_MODULE}\n{MODULE}.main({FILES_MODULE}.Files())\n"
    files.write("main.py", stub.encode())


def phase(files: "Storage") -> tuple[str, str]:
    word, _, rest = files.read(PHASE).decode().partition(" ")
    return word, rest


def give_up(files: "Storage", why: str) -> bool:
    """The next start goes back. Return False if the trial is already over."""
    if is_on_trial := phase(files)[0] == "trial":
        files.write(PHASE, ("out " + why).encode())
    return is_on_trial


def settle(files: "Storage", was_cut: bool, feed: "Callable[[], None]") -> bool:
    """At each start. Return whether the mote is now on trial."""
    word, rest = phase(files)
    if word == "in":
        _move(files, feed, True)
        word, rest, was_cut = "trial", "0", True
    if word == "trial":
        if was_cut and int(rest) < _MOST_LIVES:
            files.write(PHASE, f"trial {int(rest) + 1}".encode())
            return True
        word, rest = "out", "power" if was_cut else "hung"
        give_up(files, rest)
    if word == "out":
        _move(files, feed, False)
        files.write(PHASE, ("back " + rest).encode())
    files.write("main.py", files.read(MAIN))
    return False


def _move(files: "Storage", feed: "Callable[[], None]", is_inward: bool) -> None:
    """Each file is in one of its two places, which tells how far an earlier try has come."""
    for at, (path, has_old, has_new) in enumerate(json.loads(files.read(PLAN))):
        old, new = OLD + str(at), NEW + str(at)
        is_leaving, aside, coming = (has_old, old, new) if is_inward else (has_new, new, old)
        feed()
        if is_leaving and files.size(aside) < 0:
            files.rename(path, aside)
        if files.size(coming) >= 0:
            files.rename(coming, path)


def allow(files: "Storage", duration_ms: int) -> None:
    """The watchdog ends a firmware that hangs. This ends one that feeds it, but does nothing else.

    The firmware on trial must call it again within that time, on the copy that is `MODULE`.
    """
    import machine

    if not _timers:
        _timers.append(machine.Timer(-1 if sys.platform == "rp2" else _LAST_ESP32_TIMER))
    _timers[0].init(
        mode=machine.Timer.ONE_SHOT, period=duration_ms, callback=lambda _: _end(files, "hung")
    )


def _end(files: "Storage", why: str) -> None:
    import machine

    if give_up(files, why):
        machine.reset()


def main(files: "Storage") -> None:
    import machine

    watchdog = machine.WDT(timeout=_WATCHDOG_MS)
    if settle(files, machine.reset_cause() == machine.PWRON_RESET, watchdog.feed):
        allow(files, _FIRST_ALLOWANCE_MS)
    else:
        del sys.modules[MODULE]  # By which the firmware knows that it is on trial.
    watchdog.feed()
    try:
        exec(files.read(MAIN), {})
    except Exception as error:
        sys.print_exception(error)  # type: ignore[attr-defined]
        give_up(files, "crashed " + type(error).__name__)
        machine.reset()
