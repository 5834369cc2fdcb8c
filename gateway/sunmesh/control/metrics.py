"""The measurements that are stored. Each field is given its one type here."""

from collections.abc import Iterator

from sunmesh.control.effects import Event, FieldValue, Now, Point, nanoseconds
from sunmesh.mqtt.messages import Allocation, Readings, Report, Telemetry, encode
from sunmesh.planning.layout import Layout
from sunmesh.planning.program import Routing


def _present(**fields: FieldValue | None) -> dict[str, FieldValue]:
    return {name: value for name, value in fields.items() if value is not None}


def _measured_ns(report: Report, now: Now) -> int:
    return nanoseconds(report.time) if report.time else now.wall_ns


def telemetry_point(node: str, report: Telemetry, identity: str, now: Now) -> Point:
    fields = _present(
        boot=report.boot,
        seq=report.seq,
        uptime_s=report.uptime_s,
        battery_j=report.battery_j,
        harvested_j=report.harvested_j,
        spent_j=report.spent_j,
        upkeep_j=report.upkeep_j,
        battery_mv=report.battery_mv,
        plan=report.plan,
        neighbors=None if report.neighbors is None else encode(report.neighbors).decode(),
        reset_cause=None if report.reset_cause is None else str(report.reset_cause),
    )
    return Point("telemetry", {"node": node}, fields, _measured_ns(report, now), identity)


def readings_points(node: str, report: Readings, identity: str, now: Now) -> Iterator[Point]:
    """A point for each sensor. Its name is a tag, so that no name can clash with a field."""
    time_ns = _measured_ns(report, now)
    for sensor, value in report.values.items():
        fields: dict[str, FieldValue] = {"boot": report.boot, "seq": report.seq}
        if isinstance(value, str):
            fields["text"] = value
        elif value is not None:
            fields["value"] = float(value)
        yield Point("readings", {"node": node, "sensor": sensor}, fields, time_ns, identity)


def allocation_point(node: str, allocation: Allocation, estimate_j: float, now: Now) -> Point:
    fields = _present(
        plan=allocation.plan,
        budget_j=allocation.budget_j,
        estimate_j=estimate_j,
        rate=float(sum(allocation.rates.values())),
        routes=encode(allocation.routes).decode(),
    )
    return Point("allocations", {"node": node}, fields, now.wall_ns)


def routing_points(layout: Layout, routing: Routing, plan: int, now: Now) -> Iterator[Point]:
    for flow, rate in zip(layout.site.flows, routing.rates.tolist(), strict=True):
        tags = {"source": flow.source, "destination": flow.destination}
        yield Point("flows", tags, {"plan": plan, "rate": rate, "weight": flow.weight}, now.wall_ns)
    for hop in layout.hops(routing):
        tags = {"sender": hop.sender, "receiver": hop.receiver, "destination": hop.destination}
        yield Point("links", tags, {"plan": plan, "amount": hop.amount}, now.wall_ns)


def event_point(event: Event, now: Now) -> Point:
    tags = {"kind": event.kind} | ({"node": event.node} if event.node else {})
    return Point("events", tags, {"text": event.text, "warning": event.warning}, now.wall_ns)
