"""The measurements that are stored of a mote's messages. Each field is given its one type here."""

from collections.abc import Iterator

from sunmesh.control.effects import (
    READINGS,
    UNDATED_READINGS,
    Now,
    Point,
    known_fields,
    nanoseconds,
)
from sunmesh.mqtt.messages import Readings, Report, Telemetry, encode
from sunmesh.mqtt.reports import left_out

_UNREADABLE_TIME = left_out("time")


def _dated_on_receipt(report: Report, is_misdated: bool) -> bool | None:
    """Only of a message that told a time."""
    return is_misdated or _UNREADABLE_TIME in report.faults or None


def _measured_ns(report: Report, now: Now, is_misdated: bool) -> int:
    return nanoseconds(report.time) if report.time and not is_misdated else now.wall_ns


def telemetry_point(
    node: str,
    report: Telemetry,
    identity: str | None,
    now: Now,
    is_misdated: bool,
    faults: list[str],
) -> Point:
    """The figures as the mote told them, with the `faults` that were found in them."""
    fields = known_fields(
        boot=report.boot,
        seq=report.seq,
        uptime_s=report.uptime_s,
        battery_j=report.battery_j,
        harvested_j=report.harvested_j,
        spent_j=report.spent_j,
        upkeep_j=report.upkeep_j,
        battery_mv=report.battery_mv,
        battery_percent=report.battery_percent,
        plan=report.plan,
        backlog=report.backlog,
        thinned=report.thinned,
        neighbors=None if report.neighbors is None else encode(report.neighbors).decode(),
        reset_cause=None if report.reset_cause is None else str(report.reset_cause),
        faults=". ".join(faults) or None,
        dated_on_receipt=_dated_on_receipt(report, is_misdated),
    )
    time_ns = _measured_ns(report, now, is_misdated)
    return Point("telemetry", {"node": node}, fields, time_ns, identity)


def readings_points(
    node: str, report: Readings, identity: str | None, now: Now, is_misdated: bool
) -> Iterator[Point]:
    """A point for each sensor. Its name is a tag, so that no name can clash with a field.

    Undated readings have a measurement of their own, so no query takes them for present values.
    """
    measurement = UNDATED_READINGS if report.undated else READINGS
    time_ns = _measured_ns(report, now, is_misdated)
    on_receipt = _dated_on_receipt(report, is_misdated)
    marks = known_fields(boot=report.boot, seq=report.seq, dated_on_receipt=on_receipt)
    for sensor, value in report.values.items():
        fields = marks.copy()
        if isinstance(value, str):
            fields["text"] = value
        elif value is not None:
            fields["value"] = float(value)
        elif report.seq is None:  # A point needs a field.
            fields["failed"] = True
        yield Point(measurement, {"node": node, "sensor": sensor}, fields, time_ns, identity)
