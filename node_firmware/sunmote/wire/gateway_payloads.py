"""The other half of `payloads.py` and `backlog.py`: what motes send, and writing allocations."""

from sunmote.wire import payloads
from sunmote.wire.messages import MAX_PAYLOAD_BYTES
from sunmote.wire.payloads import Allocation, Reader, Report, encode_pairs, varint

RESET_CAUSES = ("power-on", "watchdog", "reset", "crash", "counter rollover", "update")


def decode_readings(payload: bytes) -> list[tuple[int, list[float | None]]]:
    reader = Reader(payload)
    return _readings(reader, reader.fixed(3), reader.fixed(1))


def holds_a_floor(note: bytes) -> bool:
    return 0 < Reader(note).fixed(1) - payloads.FLOOR < 16


def decode_floor(note: bytes, counter: int) -> tuple[int, list[tuple[int, list[float | None]]]]:
    """The span of the first reading, and all the readings."""
    reader = Reader(note)
    sensors, time_s, span = reader.fixed(1) - payloads.FLOOR, reader.fixed(3), reader.varint()
    if not 0 < span <= (counter & 0xFFFF) + 1:
        raise ValueError("a span reaches into another boot")
    return span, _readings(reader, time_s, sensors)


def _readings(reader: Reader, time_s: int, sensors: int) -> list[tuple[int, list[float | None]]]:
    readings: list[tuple[int, list[float | None]]] = []
    while reader.left and len(readings) < payloads.MAX_READINGS:
        if readings:
            time_s += reader.varint()
        readings.append((time_s & payloads.TIME_MASK, _values(reader, sensors)))
    return readings


def decode_backlog(
    payload: bytes, boot: int, sensors: int
) -> list[tuple[int, int, int, list[float | None]]]:
    """(counter, span, Unix time or 0, values). A second half must be joined to the first."""
    reader = Reader(payload)
    counter = (boot - reader.varint() // 4 << 16) + reader.fixed(2)
    time_s, step_s = reader.fixed(4), 0
    records = [(counter, reader.varint(), time_s, _values(reader, sensors))]
    while reader.left:
        span, step_s = reader.varint(), step_s + _unfold(reader.varint())
        counter, time_s = counter + span, time_s + step_s
        records.append((counter, span, time_s, _values(reader, sensors)))
    if not all(
        0 < s <= (c & 0xFFFF) + 1 and 0 < c >> 16 <= boot and 0 <= t < 2**32
        for c, s, t, _ in records
    ):
        raise ValueError("a record's counter or time is impossible")
    return records


def _values(reader: Reader, sensors: int) -> list[float | None]:
    codes = [reader.varint() for _ in range(sensors)]
    return [_unfold(code - 1 >> 2) / 10 ** (code - 1 & 3) if code else None for code in codes]


def _unfold(folded: int) -> int:
    return -(folded + 1) // 2 if folded & 1 else folded // 2


def decode_sensor_name(payload: bytes) -> tuple[int, int, str] | None:
    """(index, count, name); None for a note of another kind, which a later version may add."""
    reader = Reader(payload)
    if reader.fixed(1) != payloads.SENSOR_NAME:
        return None
    return reader.fixed(1), reader.fixed(1), reader.take(reader.left).decode()


def decode_report(payload: bytes) -> Report:
    reader, report = Reader(payload), Report()
    report.time_s, report.plan, first = reader.fixed(3), reader.fixed(4), reader.varint()
    report.reset_cause, report.is_dozing = first & 7, bool(first & payloads.DOZING)
    report.edition = first >> payloads.EDITION_SHIFT
    has_backlog = bool(first & payloads.HAS_BACKLOG)
    for name in payloads.REPORT_NUMBERS + payloads.BACKLOG_NUMBERS * has_backlog:
        setattr(report, name, reader.varint())
    report.neighbors = reader.pairs(reader.left // 3)
    return report


def encode_allocation(plan: Allocation) -> bytes:
    """With as many of the receipt's first ranges as fit; the others are taken off it."""
    flags = plan.introduce | plan.all_are_new << 1
    fixed = (plan.sent_slot & 0xFFFF) << 32 | plan.slots_left << 16 | plan.window
    payload = (
        bytes((len(plan.hops) << 4 | flags, plan.burst - 1 << 4 | plan.rank))
        + fixed.to_bytes(6, "big")
        + varint(plan.budget_uj)
        + varint(plan.milli_rate)
        + encode_pairs(plan.hops)
        + _option(payloads.STRETCHED_FLOOR, varint(plan.floor_s) if plan.floor_s else b"")
    )
    edges, receipt = plan.receipt, b""
    for at in range(0, len(edges), 2):
        more = varint(edges[at] - (edges[at - 1] if at else 0)) + varint(edges[at + 1] - edges[at])
        if len(payload) + len(receipt) + len(more) >= MAX_PAYLOAD_BYTES:
            del edges[at:]
            break
        receipt += more
    return payload + _option(payloads.RECEIPT, receipt)


def says_all_are_new(allocation: bytes) -> bool:
    """Of a whole message, whose payload is plain."""
    return bool(allocation[7] & 2)


def _option(kind: int, content: bytes) -> bytes:
    return bytes((kind << 5 | len(content),)) + content if content else b""
