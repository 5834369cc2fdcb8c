"""What a mote takes through an update's restart, so that it need not search for the network.

The ticks run on through it. Another firmware reads this than wrote it, so all goes by name, and
whatever is missing keeps its default.
"""

import json
from binascii import hexlify, unhexlify

from sunmote.const import const
from sunmote.mac.link import TICKS_MASK
from sunmote.mac.network_clock import NetworkClock
from sunmote.wire import frames, payloads

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from sunmote.mote import Mote

_LONGEST_RESTART_MS = const(120_000)
_CLOCK = "drift_ppm", "knows_drift", "_span_ms", "_doubt_ppm"
_NEIGHBOR = "rank", "last_frame_ms", "_arrived", "_expected"
_IN_THE_TIMETABLE = "window", "called_in", "child_until", "is_child", "knows_window_until"


def leave(mote: "Mote") -> bytes:
    link, clock, queues, lease = mote.link, mote.link.clock, mote.queues, mote.lease
    now_ms, hops = link.read_clock(), mote.hops.in_use
    waiting = queues.notes + queues.readings + queues.backlog
    return json.dumps(
        {
            "ticks": mote._clock.ticks_ms(),
            "timetable": _timetable(mote),
            "messages": [hexlify(message).decode() for message in waiting],
            "duty_ms": link.duty.left_ms(now_ms),
            "credit_uj": mote.energy.credit_uj,
            "parent": hops[0].address if hops and link.rank < frames.DETACHED else None,
            "network_ms": clock.network_ms(now_ms),
            "sink_heard_ms": link.sink_heard_ms - now_ms,
            "clock": _values(clock, _CLOCK),
            "neighbors": [
                (
                    n.address,
                    link.latencies.of(n.address) if link.latencies.knows(n.address) else None,
                    _values(n, _NEIGHBOR),
                    _values(n, _IN_THE_TIMETABLE)
                    if n.window != payloads.NO_WINDOW or n in hops
                    else {},
                )
                for n in mote.neighbors.by_address.values()
            ],
            "plan": lease.number,
            "allocation": lease.allocation and dict(lease.allocation.__dict__),
        }
    ).encode()


def take_over(mote: "Mote", left: bytes) -> None:
    link, table, state = mote.link, mote.link.timetable, json.loads(left)
    for message in state["messages"]:
        mote.queues.add(unhexlify(message))
    then_ms = link.read_clock() - ((mote._clock.ticks_ms() - state["ticks"]) & TICKS_MASK)
    if state["parent"] is None or link.now_ms - then_ms > _LONGEST_RESTART_MS:
        return
    link.duty.spend(-state["duty_ms"])
    mote.energy.credit_uj = state["credit_uj"]
    gone_ms = link.now_ms - then_ms
    gone_ms += gone_ms * state["clock"]["drift_ppm"] // 1_000_000
    link.clock = NetworkClock(table.slot_ms, link.now_ms, state["network_ms"] + gone_ms)
    link.sink_heard_ms = then_ms + state["sink_heard_ms"]
    _set(link.clock, state["clock"])

    slot, is_as_before = link.network_ms() // table.slot_ms, state["timetable"] == _timetable(mote)
    for address, latency_ms, lasting, in_the_timetable in state["neighbors"]:
        neighbor = mote.neighbors.get(address, slot)
        _set(neighbor, lasting)
        _set(neighbor, in_the_timetable if is_as_before else {})
        if latency_ms is not None:
            link.latencies.learn(address, 2 * latency_ms)
    if is_as_before and state["allocation"]:
        allocation = payloads.Allocation()
        _set(allocation, state["allocation"])
        link.is_lean = allocation.all_are_new
        if mote.lease.take(allocation, state["plan"], slot, link.now_ms):
            mote.author.plan = state["plan"]
    mote.carry_on(mote.neighbors.get(state["parent"], slot), slot)


def _timetable(mote: "Mote") -> list[int]:
    table = mote.link.timetable
    return [table.slot_ms, table.windows_ms, table.cell_ms, table.plan_slots * table.has_turns]


def _values(part: object, names: tuple[str, ...]) -> "dict[str, Any]":
    return {name: getattr(part, name) for name in names}


def _set(part: object, values: "dict[str, Any]") -> None:
    for name, value in values.items():
        setattr(part, name, value)
