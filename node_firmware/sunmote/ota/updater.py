"""A mote's own update, from the offer until it is kept or given up.

    FETCHING → READY → (ARMED →) TRYING → DONE, or at any point CANCELLED or FAILED

A change of the whole site waits at READY for its moment. A mote that has one and loses the network
may have missed that moment. So it tries the new settings and the old in turn, ever more slowly.

Orders only change what is in memory. All work on the flash is one generator, `_work`.
"""

import json
import sys
from binascii import hexlify, unhexlify
from struct import calcsize, pack, unpack_from

from sunmote.const import const
from sunmote.ota import handover, swap, unpacking
from sunmote.ota.spread import Spread
from sunmote.porter import OPEN_FILE
from sunmote.wire import frames, messages, payloads, updates
from sunmote.wire.crypto import same_tag
from sunmote.wire.updates import ARMED, CANCELLED, DONE, FAILED, FETCHING, IDLE, READY, TRYING

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from sunmote.interfaces import Storage
    from sunmote.mote import Mote

_STATE_FILE = "update.state"
_KEPT = "serial", "_used_serial", "stage", "_offer", "_moment_s", "_failure", "_turns", "_owner"
_WHY = {
    "crashed": updates.CRASHED,
    "hung": updates.HUNG,
    "lost": updates.LOST,
    "power": updates.NO_POWER,
}
_PROGRESS_SLOTS = const(24)
_PROBATION_SLOTS = const(8)
_PATIENCE_SLOTS = const(120)  # On trial, without a network.
_LONGEST_TRIAL_SLOTS = const(720)  # With one, for the gateway's word to keep it.
_SIGN_OF_LIFE_SLOTS = const(32)
_ADRIFT_SLOTS = const(30)  # Without a network, before a change of the site is tried unbidden.
_MOST_DOUBLINGS = const(4)
_EARLY_MS = const(1000)  # A slot is prepared for just before it begins.
_ERROR_BYTES = const(20)


class Updater:
    serial = 0
    _used_serial = 0  # The highest that was authentic. No offer up to it is ever taken again.
    stage = IDLE
    _offer = _failure = ""  # In hex.
    _moment_s = _turns = 0

    def __init__(self, mote: "Mote", storage: "Storage") -> None:
        self._mote, self._storage, self._link = mote, storage, mote.link
        self._key, self.spread = updates.UpdateKey(mote._settings.key), Spread(mote, storage)
        self._owner = updates.short_digest(mote._settings.key)
        state = json.loads(storage.read(_STATE_FILE) or b"{}")
        if state.get("_owner") == self._owner:  # Else it has been flashed since.
            for name, value in state.items():
                setattr(self, name, value)
        self._saved = self._state()
        self._has_unpacked = self.stage in (READY, ARMED)
        self._phase = swap.phase(storage)[0] if self._has_unpacked else ""
        if self._phase == "trial":
            self.stage = TRYING
        self._marks = self._read_marks()
        self._is_open = self._must_tell = storage.size(OPEN_FILE) >= 0
        self._may_keep = self._has_tried_sensors = self._is_leaving = False
        self._began_ms = self._attached_ms = self._told_ms = self._link.now_ms
        self._status = b""
        self._job: Iterator[None] | None = None
        if self.stage == FETCHING:
            self._fetch()

    def take_order(self, kind: int, payload: bytes) -> None:
        if kind == updates.HALF_PIECE and len(payload) == 4 + updates.HALF_BYTES:
            self.spread.take_half(payload)
        elif kind == updates.OFFER and len(payload) == calcsize(updates.OFFER_HEAD) + 32:
            self._take_offer(payload)
        elif kind == updates.WORD and len(payload) == calcsize(updates.WORD_HEAD) + 16:
            word = unpack_from(updates.WORD_HEAD, payload)
            if same_tag(payload, self._key.word(*word)):
                self._take_word(*word)

    def _take_offer(self, payload: bytes) -> None:
        """Its tag cannot be checked until the bundle is here, so its serial is not yet used up."""
        serial, offer = unpack_from(">I", payload)[0], hexlify(payload).decode()
        self._must_tell = True
        is_free = self.stage not in (READY, ARMED) and not self._phase
        if is_free and serial > self._used_serial and offer != self._offer:
            self.serial, self._offer, self._moment_s, self._turns = serial, offer, 0, 0
            self._has_unpacked, self._job = False, None
            self._enter(FETCHING)
            self._fetch()
            self.spread.expect()

    def _take_word(self, verb: int, serial: int, moment_s: int) -> None:
        self._must_tell = True
        if serial < self.serial:
            return
        if verb == updates.CANCEL and serial > self._used_serial and not self._phase:
            self.serial = self._used_serial = serial  # Its offer may yet come.
            self._job = None
            self._enter(CANCELLED)
        elif serial != self.serial:
            return
        elif verb == updates.CANCEL and self.stage == TRYING:
            # Where it hears this, the site has changed over, and to go back would strand it.
            self._may_keep, self._is_leaving = self._is_together, not self._is_together
        elif verb == updates.CANCEL and self.stage in (READY, ARMED):
            self._enter(CANCELLED)
        elif verb == updates.COMMIT and self.stage in (READY, ARMED):
            self._moment_s = moment_s
            self._enter(ARMED)
        elif verb == updates.KEEP and self.stage == TRYING:
            self._may_keep = True

    def _fetch(self) -> None:
        self.spread.hold(*unpack_from(updates.OFFER_HEAD, unhexlify(self._offer)))
        self.spread.is_own = True

    def _enter(self, stage: int) -> None:
        self.stage, self._must_tell, self.spread.is_own = stage, True, False

    def _fail(self, why: int, error: str = "") -> None:
        self._failure = hexlify(bytes((why,)) + error.encode()[:_ERROR_BYTES]).decode()
        self._enter(FAILED)

    @property
    def _is_together(self) -> bool:
        return bool(unhexlify(self._offer)[6] & updates.TOGETHER)

    def take_over(self) -> None:
        """After the restart that it asked for itself."""
        handover.take_over(self._mote, self._storage.read(swap.HANDOVER))

    def review(self) -> bool:
        """At least once a slot. Return whether it is still needed."""
        mote, now_ms = self._mote, self._link.now_ms
        is_attached = self._link.rank < frames.DETACHED
        if self.stage == TRYING and (guard := sys.modules.get(swap.MODULE)):
            guard.allow(self._storage, _SIGN_OF_LIFE_SLOTS * self._link.timetable.slot_ms)
        if not mote._has_charge():
            self._began_ms = self._attached_ms = now_ms  # It has had no chance.
        elif is_attached:
            self._attached_ms = now_ms
        is_waiting = self.stage == FETCHING or (self.stage == TRYING and not self._may_keep)
        is_due = self._must_tell or (is_waiting and self._slots(self._told_ms) >= _PROGRESS_SLOTS)
        is_settled = not self._phase or (self.stage == TRYING and self._has_tried_sensors)
        if is_due and is_settled and is_attached and self._status not in mote.queues.notes:
            self._status = mote.author.write(messages.NOTE, self._describe())
            self._must_tell, self._told_ms = False, now_ms
        is_busy = self._is_open or self._must_tell or self._job
        return bool(is_busy or self.spread.is_asked)

    def _describe(self) -> bytes:
        detail, copy = b"", self.spread.copy
        if self.stage == FETCHING and copy:
            detail = pack(">HI", copy.first_missing, copy.missing())
        elif self.stage == ARMED:
            detail = pack(">I", self._moment_s)
        elif self.stage == TRYING:
            detail = bytes((self._may_keep,))
        elif self.stage == FAILED:
            detail = unhexlify(self._failure)
        head = payloads.UPDATE_STATUS, self.serial, self.stage, self._marks
        return pack(updates.STATUS_HEAD, *head) + detail

    def _read_marks(self) -> bytes:
        read = self._storage.read
        values = updates.without_secrets(json.loads(read(updates.SETTINGS_FILE)))
        return updates.marks(
            read(updates.VERSION_FILE).decode() or "00000000",
            updates.short_digest(read(updates.SENSORS_FILE)),
            updates.settings_digest(values),
        )

    def _slots(self, since_ms: int) -> int:
        return (self._link.now_ms - since_ms) // self._link.timetable.slot_ms

    def do_a_chore(self) -> bool:
        """Return whether there may be more. The battery must be fit for writing."""
        self._job = self._job or self._work()
        try:
            next(self._job)
            return True
        except StopIteration:
            pass
        except Exception as error:
            if self.stage == FETCHING:  # To crash would only bring it back to the same bundle.
                self._fail(updates.NO_ROOM, type(error).__name__)
            elif not isinstance(error, OSError):  # After which the next slot tries again.
                raise
        self._job = None
        return False

    def _work(self) -> "Iterator[None]":
        storage = self._storage
        if self.stage == TRYING:
            yield from self._stand_trial()
        if self._phase and self.stage != TRYING:
            self._conclude()
        if self.stage != TRYING and self._state() != self._saved:
            self._save()
            yield
        while (copy := self.spread.copy) and copy.write_some():
            yield
        if self.stage == FETCHING and copy and copy.is_whole:
            yield from self._unpack(copy.name)
            self._save()
            yield
        if self.stage in (READY, ARMED) and self._is_time():
            self._restart(lambda: swap.begin(storage))
        elif self._is_open and (self.stage == IDLE or self.stage >= DONE) and not self._must_tell:
            yield from unpacking.clear(storage)
            storage.remove(OPEN_FILE)
            self._is_open = False

    def _state(self) -> "dict[str, object]":
        return {name: getattr(self, name) for name in _KEPT}

    def _save(self) -> None:
        if not self._is_open:
            self._storage.write(OPEN_FILE, b"")
            self._is_open = True
        if not self._has_unpacked and self._storage.size(swap.PHASE) >= 0:
            self._storage.remove(swap.PHASE)  # Of a trial that a flashing has ended.
        self._storage.write(_STATE_FILE, json.dumps(self._state()).encode())
        self._saved = self._state()

    def _unpack(self, name: str) -> "Iterator[None]":
        offer, storage = unhexlify(self._offer), self._storage
        digest = yield from unpacking.digest_of(storage, name)
        if not same_tag(offer, self._key.offer(offer[:-32], self._marks, digest)):
            storage.remove(name)
            self.spread.copy = None
            self._fail(updates.FORGED)
            return
        yield from unpacking.unpack_bundle(storage, name, self._link.address, self._key)
        self._used_serial, self._has_unpacked = self.serial, True
        self._enter(READY)

    def _is_time(self) -> bool:
        if not self._mote._has_charge():
            return False
        if not self._is_together:  # A log's readings are sent only under their own sensors' names.
            return not (self._mote.log.waiting and self._changes_sensors())
        has_come = (
            self.stage == ARMED and self._link.network_ms() + _EARLY_MS >= 1000 * self._moment_s
        )
        return has_come or self._slots(self._attached_ms) >= _ADRIFT_SLOTS << self._doublings()

    def _doublings(self) -> int:
        return min(self._turns, _MOST_DOUBLINGS)

    def _changes_sensors(self) -> bool:
        return f'"{updates.SENSORS_FILE}"'.encode() in self._storage.read(swap.PLAN)

    def _stand_trial(self) -> "Iterator[None]":
        if not self._has_tried_sensors:
            if self._changes_sensors():
                self._mote.try_sensors()
            self._has_tried_sensors = True
            yield
        is_lost = self._slots(self._attached_ms) >= _PATIENCE_SLOTS << self._doublings()
        is_overdue = self._slots(self._began_ms) >= _LONGEST_TRIAL_SLOTS and not self._is_together
        if self._is_leaving or is_lost or is_overdue:
            why = "cancelled" if self._is_leaving else "lost"
            self._restart(lambda: swap.give_up(self._storage, why))
        elif self._may_keep and self._slots(self._began_ms) >= _PROBATION_SLOTS:
            self._storage.write(swap.PHASE, b"kept")
            self.stage = READY

    def _conclude(self) -> None:
        """Take note of how a trial has ended, or that a cut came just before the switch."""
        storage, (word, rest) = self._storage, swap.phase(self._storage)
        why, _, error = rest.partition(" ")
        if word == "kept":
            storage.write("main.py", storage.read(swap.MAIN))
            self._enter(DONE)
        elif why == "cancelled":
            self._enter(CANCELLED)
        elif word == "back" and self._is_together and why in ("lost", "power"):
            self._turns += 1
            self._enter(READY)
        elif word == "back":
            self._fail(_WHY[why], error)
        self._save()
        if word:
            storage.remove(swap.PHASE)
        self._phase = ""

    def _restart(self, switch: "Callable[[], object]") -> None:
        self._mote.wind_up()
        self._storage.write(swap.HANDOVER, handover.leave(self._mote))
        switch()
        self._mote._clock.restart()
