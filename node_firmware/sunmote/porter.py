"""All that a mote holds of updates while none is under way: it loads `ota` when one calls."""

import gc
import sys

from sunmote.const import const
from sunmote.wire import frames

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from sunmote.interfaces import Steps, Storage
    from sunmote.ota.updater import Updater
    from sunmote.wire.frames import Frame

OPEN_FILE = "update.open"
"""While it is there, a mote that starts must `load`."""
_MOST_WAITING = const(4)
_COLLECT_AFTER_BYTES = const(16_000)


class Porter:
    """Loading takes too long for the middle of an exchange, so what arrives waits for a pause."""

    def __init__(self, node: "Any", storage: "Storage", has_restarted: bool) -> None:
        self._node, self._storage, self._has_restarted = node, storage, has_restarted
        self.updater: Updater | None = None
        self.has_chores = False
        self._orders: list[tuple[int, bytes]] = []
        self._want: Frame | None = None

    def take_order(self, kind: int, payload: bytes) -> None:
        self._orders = self._orders[-_MOST_WAITING:]
        self._orders.append((kind, payload))
        self.has_chores = True

    def take_frame(self, frame: "Frame") -> None:
        if self.updater:
            self.updater.spread.take(frame)
        elif frame.receiver != frames.EVERYONE:
            self._want = frame
        self.has_chores = bool(self.updater or self._want or self._orders)

    def load(self) -> "Updater":
        if not self.updater:
            self.updater, self.has_chores = _load()(self._node, self._storage), True
        if self._want:
            self.updater.spread.take(self._want)
            self._want = None
        while self._orders:
            self.updater.take_order(*self._orders.pop(0))
        return self.updater

    def take_over(self) -> None:
        """As a life's radio work begins. After an update's restart, the mote is where it was."""
        if self._has_restarted and self.updater:
            self.updater.take_over()
        self._has_restarted = False

    def errands(self, slot: int, round_: int, is_open: bool) -> "dict[int, Steps[None]]":
        """By their moments in this round of doors. `is_open` if callers expect it at its own."""
        if not (self.updater or self._orders):
            return {}
        return self.load().spread.errands(slot, round_, is_open)

    def do_a_chore(self, _now_ms: int) -> None:
        self.has_chores = self.load().do_a_chore() if self.updater else bool(self.load())

    def review(self) -> None:
        """At least once a slot."""
        if self.updater:
            if self.updater.review() or self._orders:
                self.has_chores = True
            else:
                self.updater, self.has_chores = None, False
                _unload()


def _load() -> "type[Updater]":
    """With collections on the way, or what lasts would be strewn over the heap's free room."""
    threshold = getattr(gc, "threshold", lambda *_: None)
    before = threshold()
    threshold(_COLLECT_AFTER_BYTES)
    try:
        from sunmote.ota.updater import Updater
    finally:
        threshold(before)
    return Updater


def _unload() -> None:
    if sys.implementation.name == "micropython":  # Elsewhere many motes share the modules.
        for name in list(sys.modules):
            if name.startswith("sunmote.ota") or name == "sunmote.wire.updates":
                del sys.modules[name]
        delattr(sys.modules["sunmote"], "ota")
        delattr(sys.modules["sunmote.wire"], "updates")
