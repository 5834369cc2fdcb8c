"""The payloads that carry a log's readings. `gateway_payloads.py` has the other half."""

from sunmote.const import const
from sunmote.wire.messages import MAX_PAYLOAD_BYTES
from sunmote.wire.payloads import fold, varint

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    Record = tuple[int, int, int, bytes]
    """A floor's reading: its counter, its span, its time in seconds, and its encoded values.

    The span is the distance from the counter of the floor's reading before it. So the gateway can
    tell that it has them all, though other messages use the counters in between.
    """

WHOLE, FIRST_HALF, SECOND_HALF = range(3)


def range_of(record: "Record") -> list[int]:
    """The counters that it stands for, as the edges of `Ranges`."""
    return [record[0] + 1 - record[1], record[0] + 1]


def encode_backlog(boot: int, records: "list[Record]") -> tuple[list[bytes], int]:
    """The payloads for as many of the first records as one message holds, and how many that is.

    A time of 0 is not known. A record that is too long for a message goes in two.
    """
    counter, span, time_s, values = records[0]
    boots_back = boot - (counter >> 16)
    body = ((counter & 0xFFFF) << 32 | time_s).to_bytes(6, "big") + varint(span) + values
    payload, count, step_s = varint(4 * boots_back) + body, 1, 0
    if len(payload) > MAX_PAYLOAD_BYTES:
        half = len(body) // 2
        first = varint(4 * boots_back + FIRST_HALF) + body[:half]
        return [first, varint(SECOND_HALF) + body[half:]], 1
    for next_counter, span, next_s, values in records[1:]:
        more = varint(span) + varint(fold(next_s - time_s - step_s)) + values
        if next_counter != counter + span or len(payload) + len(more) > MAX_PAYLOAD_BYTES:
            break
        payload, count = payload + more, count + 1
        counter, time_s, step_s = next_counter, next_s, next_s - time_s
    return [payload], count
