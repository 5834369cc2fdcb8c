"""From a slot, its routing and what the motes have said, to the status of the site."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sunmesh.arrays import Floats
from sunmesh.control.intake.observed import Observed
from sunmesh.control.slots.slot import Slot
from sunmesh.control.status.site_status import (
    LONGEST_ENDURANCE_S,
    FlowStatus,
    LinkStatus,
    NodeStatus,
    SiteStatus,
)
from sunmesh.planning.networks.radio_costs import RadioNetwork
from sunmesh.planning.networks.resources import Limit, Resource
from sunmesh.planning.routing.cheapest_paths import PathFinder
from sunmesh.planning.routing.program import Routing
from sunmesh.planning.routing.shadow_prices import NO_ROW, binding_rows, shadow_prices
from sunmesh.site.device_profiles import planned_interval_s
from sunmesh.site.schema import Node


class _Prices(NamedTuple):
    per_j: list[float] | None
    dearest: dict[str | None, tuple[float, Resource]]
    """Of each node's own rows, the one of the greatest worth. The shared air is nobody's."""
    limited_by: dict[str, Limit]


def build_status(
    slot: Slot,
    routing: Routing,
    observed: Mapping[str, Observed],
    qualities: Mapping[tuple[str, str], float],
    **of_the_run: Any,
) -> SiteStatus:
    """`qualities` holds each link once, with its ends in order."""
    network, site = slot.network, slot.network.numbering.site
    has_prices = math.isfinite(routing.bound)  # The routing of last resort has none.
    prices = _prices(slot, routing) if has_prices else _Prices(None, {}, {})
    is_of_devices = len(site.devices) == len(site.nodes) - len(site.sinks) > 0
    rates = zip(site.flows, routing.rates.tolist(), strict=True)
    return SiteStatus(
        site=site.name,
        slot_s=site.slot_s,
        policy=site.policy.name,
        unit="readings" if site.radio or is_of_devices else "data",
        utility=network.program.utility(routing.rates),
        air_worth=prices.dearest.get(None, (0.0, None))[0],
        nodes=list(_nodes(slot, routing, prices, observed)),
        links=[
            LinkStatus(*hop, qualities.get((min(hop[:2]), max(hop[:2]))))
            for hop in network.numbering.hops(routing)
        ],
        flows=[FlowStatus(f.source, f.destination, f.weight, rate) for f, rate in rates],
        **of_the_run,
    )


def _nodes(
    slot: Slot, routing: Routing, prices: _Prices, observed: Mapping[str, Observed]
) -> Iterator[NodeStatus]:
    site = slot.network.numbering.site
    network, count, leaves = slot.network, len(site.nodes), set(site.leaves)
    floors, sources = network.floors, {flow.source for flow in site.flows}
    rates = np.bincount(network.program.sources, routing.rates, count).astype(float).tolist()
    senders = network.program.tails[routing.links]
    loads = np.bincount(senders, routing.amounts, count).astype(float).tolist()
    duties = network.duty(routing).tolist() if isinstance(network, RadioNetwork) else None
    joules: dict[str, Floats] = {
        "estimate_j": slot.estimates_j,
        "wanted_j": slot.wanted_j,
        "budget_j": slot.budgets_j,
        "planned_j": network.spending_j(routing),
    }
    columns = {key: values.tolist() for key, values in joules.items()}

    for number, (name, node) in enumerate(site.nodes.items()):
        values: dict[str, Any] = {**observed[name]}
        if node.mains:
            values["battery_j"] = None
        elif (battery_j := values.get("battery_j")) is not None:
            values |= {key: column[number] for key, column in columns.items()}
            values |= _outlook(node, battery_j, values["planned_j"] / site.slot_s)
            if prices.per_j and name in slot.online:
                values["price_per_j"] = prices.per_j[number]
        if short := floors.stretched_by.get(name):
            values |= {"stretched_s": floors.intervals_s[name], "stretched_by": short}
        if node.fields and name in slot.online and name in sources:
            floor_s = floors.intervals_s.get(name)
            values["advised_s"] = planned_interval_s(node, rates[number], site.slot_s, floor_s)
            values["watched"] = node.setting is None
        worth, bottleneck = prices.dearest.get(name, (0.0, None))
        yield NodeStatus(
            id=name,
            label=node.label,
            role="sink" if node.sink else "leaf" if name in leaves else "mote",
            mains=node.mains,
            x=node.x,
            y=node.y,
            max_interval_s=node.max_interval_s if name in sources else None,
            held_up_by=floors.held_up_by.get(name),
            probing=name in slot.probing,
            rate=rates[number],
            load=loads[number],
            duty=duties[number] if duties and name not in leaves else None,
            bottleneck=bottleneck,
            worth=worth,
            limited_by=prices.limited_by.get(name),
            **values,
        )


def _outlook(node: Node, battery_j: float, spending_w: float) -> dict[str, float | None]:
    spare_j = max(battery_j - node.reserve_j, 0.0)
    return {
        "charge": min(battery_j / node.capacity_j, 1.0) if 0 < node.capacity_j < math.inf else None,
        "endurance_s": min(spare_j / max(spending_w, 1e-30), LONGEST_ENDURANCE_S),
    }


def _prices(slot: Slot, routing: Routing) -> _Prices:
    network, limits = slot.network, slot.limits
    program, rows, finder = network.program, network.rows, PathFinder(network.program)
    spare = program.spare(limits)
    prices = shadow_prices(program, finder, spare, routing)
    worths = (prices * np.where(np.isfinite(limits), limits, 0)).tolist()

    dearest: dict[str | None, tuple[float, Resource]] = {}
    for number in np.flatnonzero(prices).tolist():
        row, worth = rows[number], worths[number]
        dearest[row.node] = max(dearest.get(row.node, (worth, row.resource)), (worth, row.resource))

    flows = zip(
        network.numbering.site.flows, binding_rows(program, finder, spare, prices), strict=True
    )
    weightiest_last = sorted(flows, key=lambda pair: pair[0].weight)
    limited_by = {
        flow.source: rows[row] for flow, row in weightiest_last if flow.weight and row != NO_ROW
    }
    per_j = prices[: program.node_count] * network.limits_per_j(slot.budgets_j)
    return _Prices(per_j.tolist(), dearest, limited_by)
