"""The other half of `payloads.py`: reading what motes send, and writing allocations."""

from sunmote.wire.payloads import (
    MAX_READINGS,
    REPORT_NUMBERS,
    SENSOR_NAME,
    TIME_MASK,
    Allocation,
    Reader,
    Report,
    encode_pairs,
    varint,
)

RESET_CAUSES = ("power-on", "watchdog", "reset", "crash", "counter rollover")


def decode_readings(payload: bytes) -> list[tuple[int, list[float | None]]]:
    reader = Reader(payload)
    readings: list[tuple[int, list[float | None]]] = []
    time_s, sensors = reader.fixed(3), reader.fixed(1)
    while reader.left and len(readings) < MAX_READINGS:
        if readings:
            time_s += reader.varint()
        readings.append((time_s & TIME_MASK, [_value(reader.varint()) for _ in range(sensors)]))
    return readings


def _value(code: int) -> float | None:
    if not code:
        return None
    folded, decimals = divmod(code - 1, 4)
    return (-(folded + 1) // 2 if folded & 1 else folded // 2) / 10**decimals


def decode_sensor_name(payload: bytes) -> tuple[int, int, str] | None:
    """(index, count, name); None for a note of another kind, which a later version may add."""
    reader = Reader(payload)
    if reader.fixed(1) != SENSOR_NAME:
        return None
    return reader.fixed(1), reader.fixed(1), reader.take(reader.left).decode()


def decode_report(payload: bytes) -> Report:
    reader, report = Reader(payload), Report()
    report.time_s, report.plan = reader.fixed(3), reader.fixed(4)
    for name in REPORT_NUMBERS:
        setattr(report, name, reader.varint())
    report.neighbors = reader.pairs(reader.left // 3)
    return report


def encode_allocation(plan: Allocation) -> bytes:
    fixed = (plan.sent_slot & 0xFFFF) << 32 | plan.slots_left << 16 | plan.window
    return (
        bytes((len(plan.hops) << 4 | plan.introduce, plan.burst - 1 << 4 | plan.rank))
        + fixed.to_bytes(6, "big")
        + varint(plan.budget_uj)
        + varint(plan.milli_rate)
        + encode_pairs(plan.hops)
    )
