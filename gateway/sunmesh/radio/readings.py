"""The readings in a mote's message that the gateway has not had before, live or from its log."""

from datetime import UTC, datetime
from typing import NamedTuple

from sunmesh.radio.mote_record import Boot
from sunmesh.radio.receipts import Receipts
from sunmote.wire import gateway_payloads, messages, payloads


class Reading(NamedTuple):
    boot: int
    seq: int
    time: datetime | None
    values: list[float | None]


def new_readings(
    message: bytes, payload: bytes, boot: Boot, receipts: Receipts, now_ms: int
) -> list[Reading]:
    """Until the sensors have names, the floor's are passed over, for they will come again."""
    kind, counter = messages.kind_of(message), messages.counter_of(message)
    if kind == messages.BACKLOG:
        return _logged(counter, payload, boot, receipts, now_ms) if boot.is_introduced else []
    if kind == messages.READINGS:
        is_new, taken = True, gateway_payloads.decode_readings(payload)
    else:
        span, taken = gateway_payloads.decode_floor(payload, counter)
        is_new = boot.is_introduced and receipts.admit(counter, span, now_ms, is_live=True)
    return [
        _reading(counter, index, whole_time(time_s, now_ms), values)
        for index, (time_s, values) in enumerate(taken)
        if index or is_new
    ]


def whole_time(low_s: int, now_ms: int) -> datetime:
    """The moment with these low bits that is at most a day ahead of now."""
    latest_s = now_ms // 1000 + 86400
    return datetime.fromtimestamp(latest_s - ((latest_s - low_s) & payloads.TIME_MASK), UTC)


def _logged(
    counter: int, payload: bytes, boot: Boot, receipts: Receipts, now_ms: int
) -> list[Reading]:
    """A mote sends only what it logged under the sensors that it has now."""
    if not (whole := receipts.whole(counter, payload)):
        return []
    records = gateway_payloads.decode_backlog(whole, counter >> 16, len(boot.sensor_names()))
    return [
        _reading(taken_as, 0, datetime.fromtimestamp(time_s, UTC) if time_s else None, values)
        for taken_as, span, time_s, values in records
        if receipts.admit(taken_as, span, now_ms, is_live=False)
    ]


def _reading(
    counter: int, index: int, time: datetime | None, values: list[float | None]
) -> Reading:
    return Reading(counter >> 16, (counter & 0xFFFF) * payloads.MAX_READINGS + index, time, values)
