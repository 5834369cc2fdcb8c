"""A bridge's part in updates: one at a time, from the offer until each mote has kept or left it.

    update = bridge.updates.pack({"hedge": Wanted(sensors=text), ...}, now_ms)
    bridge.updates.start(update, ["hedge"])    # One first; `release` lets the others follow.
    bridge.updates.states()["hedge"].stage     # Until it is done, or has failed.

An update that `is_together` stops at `ready`. Once `is_ready`, `commit` it. From `moment_ms` on,
bridge and sink must run with the new site and network key: make both anew, from the saved state.

Nothing is assumed to have arrived. Each slot, what a mote last said decides what it is told next.
With several sinks, give every bridge the same calls; each knows the state of the motes it hears.
"""

import math
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from hashlib import sha256

import msgspec

from sunmesh.errors import InputError
from sunmesh.radio.inventory import Inventory
from sunmesh.radio.keyring import Identity
from sunmesh.radio.updates.estimate import Estimate, answer_slots, estimate, notice_slots
from sunmesh.radio.updates.packing import Update, Wanted, pack
from sunmesh.radio.updates.status import STAGES, MoteState, Stage, Status, decode_status
from sunmesh.site.radio_profile import RadioProfile
from sunmote.wire import updates

_UPDATE, _COURSE = "update/bundle", "update/course"
_OVER: tuple[Stage, ...] = ("idle", "done", "cancelled", "failed")
_MOST_SPARE_DOORS = 4
_MOST_ORDERS_A_SLOT = 4
_SILENT_SLOTS = 64  # A mote that is fetching tells of it far more often.
_STALLED_AFTER_STATUSES = 2


class _Course(msgspec.Struct):
    """What has been decided about the latest update."""

    released: set[str] = msgspec.field(default_factory=set)
    cancelled: set[str] = msgspec.field(default_factory=set)
    moment_ms: int | None = None
    spare_doors: int = 0
    generations: dict[str, int] = msgspec.field(default_factory=dict)


class _Known(msgspec.Struct):
    inventory: Inventory | None = None
    status: Status | None = None


@dataclass
class _Mote:
    identity: Identity
    known: _Known
    hops: int = 1
    is_asked: bool = False
    last_order: bytes = b""
    quiet_slots: int = 0
    """Since it was last sent an order, or last told of progress."""
    tries: int = 0
    stalls: int = 0
    halves: list[int] = field(default_factory=list)
    """Of pieces that no neighbour gives it, and that are to go down to it as allocations do."""


class Updates:
    def __init__(self, radio: RadioProfile, saved: Mapping[str, bytes], is_mesh: bool) -> None:
        self._radio, self._is_mesh = radio, is_mesh
        self.update = msgspec.json.decode(saved.get(_UPDATE, b"null"), type=Update | None)
        """The latest, which may be over."""
        self._course = msgspec.json.decode(saved.get(_COURSE, b"{}"), type=_Course)
        self._digest = sha256(self.update.bundle if self.update else b"").digest()
        self._motes: dict[str, _Mote] = {}
        self._changed: dict[str, object] = {}
        self._highest_address = self._orders_left = 0
        self._may_push = False

    # For the operator's side. What cannot be done raises `InputError`, and changes nothing.

    def inventory(self, name: str) -> Inventory | None:
        """None for a mote that cannot be updated over the air."""
        mote = self._motes.get(name)
        return mote.known.inventory if mote and self._is_mesh else None

    def pack(self, wanted: Mapping[str, Wanted], now_ms: int) -> Update:
        """Against what the motes have now. It changes nothing, so it also serves for a dry run."""
        motes = {}
        for name, each in wanted.items():
            if not (has := self.inventory(name)):
                raise InputError(f"{name} cannot be updated over the air; flash it by USB")
            motes[name] = self._motes[name].identity, has, each
        told = (mote.known.status for mote in self._motes.values())
        used = [s.serial for s in told if s and s.stage != updates.FETCHING and not _is_forged(s)]
        last = max([self.update.serial if self.update else 0, *used])
        return pack(max(now_ms // 1000, last + 1), motes)

    def estimate(self, update: Update) -> Estimate:
        """For all its motes at once. To update one first takes up to twice as long."""
        return estimate(self._radio, update.pieces, self._hops(update.changes), update.is_together)

    def start(self, update: Update, first: Iterable[str] | None = None) -> None:
        """Offer it to the `first` motes, or to all. To start it again does nothing."""
        if update == self.update:
            return
        if self.is_busy:
            raise InputError("another update is under way; wait for it, or cancel it")
        if self.update and update.serial <= self.update.serial:
            raise InputError("a later update has been started since this was packed; pack it again")
        released = set(update.changes if first is None else first)
        _check_among(released, update)
        self.update, self._digest = update, sha256(update.bundle).digest()
        free = (
            min(self._radio.timetable.places, self._radio.with_turns.places)
            - 1
            - self._highest_address
        )
        self._course = _Course(
            released,
            spare_doors=min(max(free, 0), _MOST_SPARE_DOORS),
            generations={name: mote.identity.generation for name, mote in self._motes.items()},
        )
        for mote in self._motes.values():
            mote.stalls, mote.halves = 0, []
        self._changed |= {_UPDATE: update, _COURSE: self._course}

    def release(self, names: Iterable[str] | None = None) -> None:
        """Offer it to more of its motes, or to all. Relays still have it from the first."""
        self._course.released |= self._chosen(names)
        self._changed[_COURSE] = self._course

    def cancel(self, now_ms: int, names: Iterable[str] | None = None) -> None:
        """For these motes or all. One that is trying it goes back; one that is done stays so.

        After the agreed moment, to name motes only ends the wait for them.
        """
        chosen = self._chosen(names)
        has_changed_over = self.moment_ms is not None and now_ms >= self.moment_ms
        if has_changed_over and names is None:
            raise InputError("the site has already changed over; to go back, update it again")
        self._course.cancelled |= chosen
        if self._course.cancelled >= self._chosen(None) and not has_changed_over:
            self._course.moment_ms = None
        self._changed[_COURSE] = self._course

    @property
    def is_busy(self) -> bool:
        """Whether a mote has yet to finish. One that is cancelled holds nothing up."""
        return any(self._stage(name) not in (*_OVER, "cancelling") for name in self._motes)

    @property
    def is_ready(self) -> bool:
        """Whether every mote has an update that `is_together`, but for any that is cancelled."""
        stages = {self._stage(name) for name in self._motes} - {"idle", "cancelling", "cancelled"}
        return bool(stages) and stages <= {"ready", "armed"}

    @property
    def moment_ms(self) -> int | None:
        """The agreed moment, in Unix time, from `commit` until the next update starts."""
        return self._course.moment_ms

    def earliest_moment_ms(self, now_ms: int) -> int:
        """The start of the first slot by which all motes should have been told."""
        slot_ms, motes = self._radio.timetable.slot_ms, self._chosen(None)
        slots = notice_slots(self._hops(motes)) + math.ceil(2 * len(motes) / _MOST_ORDERS_A_SLOT)
        return (now_ms // slot_ms + 1 + slots) * slot_ms

    def commit(self, moment_ms: int) -> None:
        """Agree on the moment. The caller has seen to it that all are ready, on whichever bridge.

        A mote that is not told in time loses the network, and then tries the new settings itself.
        """
        if not (self.update and self.update.is_together and self.is_busy):
            raise InputError("no change of the whole site is under way")
        self._course.moment_ms = moment_ms
        self._changed[_COURSE] = self._course

    def ask(self, name: str) -> None:
        """Have a mote report what it runs. Unasked, it does so only during an update."""
        if self.inventory(name):
            self._motes[name].is_asked = True

    def states(self) -> dict[str, MoteState]:
        """Of every mote of the site."""
        return {name: self._state(name) for name in self._motes}

    # For the bridge and its sink.

    def use_keys(self, motes: Mapping[str, Identity], highest_address: int) -> None:
        self._motes = {name: mote for name, mote in self._motes.items() if name in motes}
        self._highest_address = highest_address

    def use_key(self, name: str, identity: Identity, saved: Mapping[str, bytes]) -> None:
        """A mote that has been flashed again starts afresh."""
        if name not in self._motes or _key_of(self._motes[name].identity) != _key_of(identity):
            known = msgspec.json.decode(saved.get(_key_of(identity), b"{}"), type=_Known)
            self._motes[name] = _Mote(identity, known)
        known = self._motes[name].known
        known.inventory = known.inventory or identity.inventory

    def changed_state(self) -> dict[str, bytes]:
        changed, self._changed = self._changed, {}
        return {key: msgspec.json.encode(value) for key, value in changed.items()}

    def on_air(self) -> tuple[int, bytes, int] | None:
        """The serial, the bundle and the sink's spare doors. The sink's thread may call this."""
        update, course = self.update, self._course
        if update and not course.cancelled.issuperset(update.changes):
            return update.serial, update.bundle, course.spare_doors
        return None

    def take_status(self, name: str, counter: int, note: bytes) -> None:
        mote, status = self._motes[name], decode_status(counter, note)
        known, before = mote.known, mote.known.status
        if before and before.counter > counter:
            return
        known.status, mote.is_asked = status, False
        change = self.update.changes.get(name) if self.update else None
        if change and self._status(name) and status.stage == updates.DONE:
            known.inventory = change.after
        if known.inventory and status.stage != updates.TRYING:  # Which may yet be undone.
            known.inventory = known.inventory.as_reported(status.marks)
        self._changed[_key_of(mote.identity)] = known
        if status.stage == updates.FETCHING:
            mote.quiet_slots = mote.tries = 0
            self._notice_a_stall(mote, status, before)

    def begin_slot(self) -> None:
        self._orders_left, self._may_push = _MOST_ORDERS_A_SLOT, True

    def order(self, name: str, hops: int) -> tuple[int, bytes] | None:
        """Once a slot for each mote in reach: the kind and payload of a message, if one is due."""
        mote = self._motes[name]
        mote.hops, mote.quiet_slots = hops, mote.quiet_slots + 1
        if not (self._orders_left and (order := self._order(name, mote))):
            return None
        if order[1] != mote.last_order:
            mote.tries = 0
        elif mote.quiet_slots < answer_slots(hops) << min(mote.tries // 4, 4):
            return None
        mote.last_order, mote.quiet_slots, mote.tries = order[1], 0, mote.tries + 1
        self._orders_left -= 1
        return order

    def half_piece(self, name: str) -> tuple[int, bytes] | None:
        """The slow way, past relays that know nothing of updates. One a slot for the whole site."""
        mote, update = self._motes[name], self.update
        if not (update and mote.halves and self._may_push and self._stage(name) == "fetching"):
            return None
        self._may_push, half = False, mote.halves.pop(0)
        content = update.bundle[half * updates.HALF_BYTES :][: updates.HALF_BYTES]
        head = struct.pack(updates.PIECE_HEAD, update.serial & 0xFFFF, half)
        return updates.HALF_PIECE, head + content

    def _notice_a_stall(self, mote: _Mote, status: Status, before: Status | None) -> None:
        if mote.stalls < _STALLED_AFTER_STATUSES:
            mote.stalls = mote.stalls + 1 if before and before.detail == status.detail else 0
        has_old_relays = not all(other.known.inventory for other in self._motes.values())
        if has_old_relays and mote.stalls >= _STALLED_AFTER_STATUSES:
            mote.halves = [2 * piece + half for piece in status.missing for half in (0, 1)]

    def _order(self, name: str, mote: _Mote) -> tuple[int, bytes] | None:
        update, stage, status = self.update, self._stage(name), mote.known.status
        if update and status and status.serial < update.serial and _is_open(status):
            return _word(mote, updates.CANCEL, status.serial)  # It missed that at the time.
        if update and stage == "offered":
            flags = updates.TOGETHER * update.is_together | self._course.spare_doors
            head = struct.pack(updates.OFFER_HEAD, update.serial, update.pieces, flags)
            key = updates.UpdateKey(mote.identity.key)
            return updates.OFFER, key.offer(head, update.changes[name].before, self._digest)
        if update and stage == "cancelling":
            return _word(mote, updates.CANCEL, update.serial)
        if update and status and stage == "trying" and not any(status.detail):
            return _word(mote, updates.KEEP, update.serial)
        if update and status and stage in ("ready", "armed") and self.moment_ms is not None:
            moment_s = self.moment_ms // 1000
            if status.detail != moment_s.to_bytes(4):
                return _word(mote, updates.COMMIT, update.serial, moment_s)
        is_silent = stage not in (*_OVER, "held") and mote.quiet_slots >= _SILENT_SLOTS
        return _word(mote, updates.ASK, 0) if mote.is_asked or is_silent else None

    def _status(self, name: str) -> Status | None:
        """The mote's last word, if that was of the latest update."""
        status = self._motes[name].known.status
        return status if status and self.update and status.serial == self.update.serial else None

    def _stage(self, name: str) -> Stage:
        course, mote = self._course, self._motes[name]
        is_same_mote = course.generations.get(name) == mote.identity.generation
        if not (self.update and name in self.update.changes and is_same_mote):
            return "idle"
        status, last = self._status(name), mote.known.status
        if status and not _is_open(status):
            return STAGES[status.stage]
        if name in course.cancelled:
            return "cancelling" if name in course.released else "cancelled"
        if last and last.serial > self.update.serial and last.stage == updates.DONE:
            return "failed"
        if status:
            return STAGES[status.stage]
        return "offered" if name in course.released else "held"

    def _state(self, name: str) -> MoteState:
        update, stage, status = self.update, self._stage(name), self._status(name)
        has, last = self.inventory(name), self._motes[name].known.status
        progress, reason = float(stage in ("ready", "armed", "trying", "done")), None
        if update and status and stage == "fetching":
            progress = status.pieces / update.pieces
        elif update and stage == "failed":
            reason = status.reason if status else "it has had a later update"
            if status and _is_forged(status) and status.marks != update.changes[name].before:
                reason = "it runs something else than was thought; update it again"
        if not has:
            return MoteState(None, None, None, False, None, stage, progress, reason)
        digests = has.version, has.sensors_digest, has.settings_digest
        serial = update.serial if update and stage != "idle" else None
        return MoteState(*digests, last is not None, serial, stage, progress, reason)

    def _chosen(self, names: Iterable[str] | None) -> set[str]:
        if not self.update:
            raise InputError("no update is under way")
        chosen = set(self.update.changes if names is None else names)
        _check_among(chosen, self.update)
        return chosen

    def _hops(self, names: Iterable[str]) -> int:
        return max((self._motes[name].hops for name in names if name in self._motes), default=1)


def _word(mote: _Mote, verb: int, serial: int, moment_s: int = 0) -> tuple[int, bytes]:
    return updates.WORD, updates.UpdateKey(mote.identity.key).word(verb, serial, moment_s)


def _is_open(status: Status) -> bool:
    return updates.FETCHING <= status.stage <= updates.TRYING


def _is_forged(status: Status) -> bool:
    return status.stage == updates.FAILED and status.detail[:1] == bytes((updates.FORGED,))


def _check_among(names: set[str], update: Update) -> None:
    if strangers := names - update.changes.keys():
        raise InputError(f"this update changes nothing on {', '.join(sorted(strangers))}")


def _key_of(identity: Identity) -> str:
    return f"update/{identity.address}/{identity.generation}"
