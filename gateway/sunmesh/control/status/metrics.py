"""The measurements that are stored of a slot. Each field is given its one type here."""

from collections.abc import Iterator, Set
from itertools import chain

from sunmesh.control.effects import Event, FieldValue, Now, Point, known_fields, nanoseconds
from sunmesh.control.status.site_status import LinkStatus, NodeStatus, SiteStatus
from sunmesh.mqtt.messages import Allocation, encode
from sunmesh.planning.networks.resources import limit_name

HopEnds = tuple[str, str, str]
"""Sender, receiver and destination."""

_NODE_NUMBERS = (
    *("battery_j", "charge", "endurance_s", "harvest_j", "spending_j"),
    *("estimate_j", "budget_j", "planned_j", "rate", "load", "duty"),
    *("price_per_j", "worth", "plan_sent", "plan_running"),
    *("coverage", "backlog", "max_interval_s", "stretched_s"),
)


def allocation_point(node: str, allocation: Allocation, estimate_j: float, now: Now) -> Point:
    fields = known_fields(
        plan=allocation.plan,
        budget_j=allocation.budget_j,
        estimate_j=estimate_j,
        rate=float(sum(allocation.rates.values())),
        routes=encode(allocation.routes).decode(),
    )
    return Point("allocations", {"node": node}, fields, now.wall_ns)


def hops_in_use(status: SiteStatus) -> set[HopEnds]:
    return {(link.sender, link.receiver, link.destination) for link in status.links}


def status_points(status: SiteStatus, hops_before: Set[HopEnds]) -> Iterator[Point]:
    """A hop that has gone out of use gets a last point of 0, so that its newest is always true."""
    plan, time_ns = status.plan, nanoseconds(status.time)
    for node in status.nodes:
        yield Point("nodes", {"node": node.id}, _node_fields(node), time_ns)
    for flow in status.flows:
        tags = {"source": flow.source, "destination": flow.destination}
        yield Point(
            "flows", tags, {"plan": plan, "rate": flow.rate, "weight": flow.weight}, time_ns
        )
    ended = (LinkStatus(*hop, 0.0, None) for hop in sorted(hops_before - hops_in_use(status)))
    for link in chain(status.links, ended):
        tags = {"sender": link.sender, "receiver": link.receiver, "destination": link.destination}
        hop = "/".join(tags.values())  # No id has a slash.
        fields = known_fields(plan=plan, amount=link.amount, quality=link.quality, hop=hop)
        yield Point("links", tags, fields, time_ns)


def _node_fields(node: NodeStatus) -> dict[str, FieldValue]:
    return known_fields(
        label=node.label or node.id,
        role=node.role,
        state=node.state,
        online=int(node.state == "online"),
        silent=int(node.state == "offline"),
        maintenance=int(node.state == "maintenance"),
        dozing=int(node.dozing),
        probing=int(node.probing),
        charge_estimated=int(node.charge_estimated),
        harvest_estimated=int(node.harvest_estimated),
        faults=sum(node.faults.values()),
        bottleneck=node.bottleneck or "none",
        limited_by=limit_name(node.limited_by, node.id) if node.limited_by else "none",
        stretched_by=limit_name(node.stretched_by, node.id) if node.stretched_by else None,
        held_up_by=limit_name(node.held_up_by, node.id) if node.held_up_by else None,
        **{key: getattr(node, key) for key in _NODE_NUMBERS},
    )


def gateway_point(status: SiteStatus, health: dict[str, FieldValue | None]) -> Point:
    motes = [node for node in status.nodes if node.role != "sink"]
    worst = status.least_covered
    fields = known_fields(
        plan=status.plan,
        router=status.router,
        utility=status.utility,
        upper_bound=status.upper_bound,
        readings_planned=status.readings_planned,
        readings_delivered=status.readings_delivered,
        air_worth=status.air_worth,
        motes=len(motes),
        motes_online=sum(node.state == "online" for node in motes),
        worst_coverage=worst.coverage if worst else None,
        **health,
    )
    return Point("gateway", {}, fields, nanoseconds(status.time))


def event_point(event: Event, now: Now) -> Point:
    tags = {"kind": event.kind} | ({"node": event.node} if event.node else {})
    return Point("events", tags, {"text": event.text, "warning": event.warning}, now.wall_ns)
