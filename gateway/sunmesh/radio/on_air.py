"""An allocation, from its form on MQTT to its form on the air."""

from collections.abc import Mapping

from sunmesh.mqtt.messages import Allocation
from sunmesh.planning.networks.wake_schedule import Window
from sunmesh.radio.dispatch import ends_at_s, shares_of
from sunmesh.site.schema import Node
from sunmote.wire import frames, payloads
from sunmote.wire.timetable import Timetable

# A further hop has to listen in every slot, which a trickle does not repay.
_LEAST_SHARE = 0.04
_LEAST_READINGS = 0.7  # In a slot.
_MAINS_BUDGET_UJ = 2**34


def on_air(
    allocation: Allocation, node: Node, addresses: Mapping[str, int], table: Timetable, now_ms: int
) -> payloads.Allocation:
    plan, slot_ms, parts = payloads.Allocation(), table.slot_ms, table.plan_slots
    plan.sent_slot = now_ms // slot_ms
    plan.slots_left = min(int((1000 * ends_at_s(allocation) - now_ms) / slot_ms), 0x7FFF)
    budget_j = allocation.budget_j
    plan.budget_uj = (
        _MAINS_BUDGET_UJ if budget_j is None else min(int(budget_j * 1e6 / parts), _MAINS_BUDGET_UJ)
    )
    plan.milli_rate = min(round(sum(allocation.rates.values()) * 1000 / parts), 10**6)
    plan.rank = min(allocation.rank or 0, frames.DETACHED)
    if (window := allocation.window) and _fits(window, table):
        plan.window = table.window(window.cell, window.every, window.turn)
        plan.burst = window.frames
    if allocation.max_interval_s and allocation.max_interval_s > (node.max_interval_s or 0):
        plan.floor_s = min(round(allocation.max_interval_s), 2**28 - 1)

    shares = {hop: share for hop, share in shares_of(allocation).items() if hop in addresses}
    hops = sorted(shares, key=shares.__getitem__, reverse=True)[: payloads.MAX_HOPS]
    least = max(_LEAST_SHARE, _LEAST_READINGS / allocation.load if allocation.load else 0)
    hops = hops[:1] + [hop for hop in hops[1:] if shares[hop] >= least]
    total = sum(map(shares.__getitem__, hops)) or 1.0
    plan.hops = [(addresses[hop], round(255 * shares[hop] / total)) for hop in hops]
    return plan


def _fits(window: Window, table: Timetable) -> bool:
    """One that was dealt out for another timetable may not."""
    is_known = window.every == 1 or (table.has_turns and window.every.bit_count() == 1)
    number = table.window(window.cell, window.every, window.turn)
    return is_known and window.cell < table.cells and number < payloads.NO_WINDOW
