"""What is inside messages. A decoder raises `ValueError` for a payload that is cut short.

Times are the low 24 bits of the network's seconds, which the gateway completes from its own clock.
The halves that only a gateway needs are in `gateway_payloads.py`, which no mote has to load.
"""

from sunmote.wire.messages import MAX_PAYLOAD_BYTES

MAX_HOPS = 3
MAX_READINGS = 16
NO_WINDOW = 0xFFFF
TIME_MASK = 0xFFFFFF
POWER_ON, WATCHDOG, RESET, CRASH, ROLLOVER, UPDATE = range(6)

# A note's first byte.
SENSOR_NAME = 0
UPDATE_STATUS = 1
FLOOR = 0x10  # Plus the count of sensors.

# Of a report's first number, above the reset cause.
DOZING = 0x08
HAS_BACKLOG = 0x10
EDITION_SHIFT = 5
EDITION = 1  # Of this firmware. The first release's is 0.

# The options that may follow an allocation's hops.
STRETCHED_FLOOR = 1
RECEIPT = 2


def varint(number: int) -> bytes:
    """Seven bits to a byte, the lowest first; the top bit says that more follow."""
    encoded = bytearray()
    while number > 127:
        encoded.append(number & 127 | 128)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)


def fold(number: int) -> int:
    """0, −1, 1, −2… become 0, 1, 2, 3…"""
    return 2 * number if number >= 0 else -2 * number - 1


class Reader:
    def __init__(self, payload: bytes) -> None:
        self._payload, self.left = payload, len(payload)

    def take(self, size: int) -> bytes:
        if size > self.left:
            raise ValueError("the payload is cut short")
        start = len(self._payload) - self.left
        self.left -= size
        return self._payload[start : start + size]

    def fixed(self, size: int) -> int:
        return int.from_bytes(self.take(size), "big")

    def varint(self) -> int:
        number = shift = 0
        while self.left and shift < 56:
            byte = self._payload[-self.left]
            self.left -= 1
            number |= (byte & 127) << shift
            if byte < 128:
                return number
            shift += 7
        raise ValueError("a number is cut short or too long")

    def pairs(self, count: int) -> list[tuple[int, int]]:
        return [(self.fixed(2), self.fixed(1)) for _ in range(count)]


def encode_pairs(pairs: list[tuple[int, int]]) -> bytes:
    return b"".join((address << 8 | value).to_bytes(3, "big") for address, value in pairs)


def encode_value(scaled: int | None, decimals: int) -> bytes:
    """`scaled` is the value times 10**decimals; None stands for a sensor that failed."""
    if scaled is None:
        return b"\0"
    return varint((fold(scaled) << 2 | decimals) + 1)


def readings_head(time_s: int, sensors: int) -> bytes:
    """After this come the first reading's values, and then each other's delay and values."""
    return ((time_s & TIME_MASK) << 8 | sensors).to_bytes(4, "big")


def floor_head(time_s: int, sensors: int, span: int) -> bytes:
    """Of a note that goes on as readings do. The first of them is the floor's."""
    return ((FLOOR + sensors) << 24 | time_s & TIME_MASK).to_bytes(4, "big") + varint(span)


def encode_sensor_name(index: int, count: int, name: str) -> bytes:
    return bytes((SENSOR_NAME, index, count)) + name.encode()


class Report:
    """Telemetry. The totals count from the boot."""

    time_s = plan = reset_cause = 0
    uptime_s = harvested_mj = spent_mj = battery_mj = battery_mv = 0
    upkeep_uw = 0  # The recent mean of all that is not spent on readings.
    backlog = thinned = 0
    is_dozing = False
    edition = EDITION

    def __init__(self) -> None:
        self.neighbors: list[tuple[int, int]] = []  # (address, 255ths of frames that arrive)

    def encode(self) -> bytes:
        """With as many of the first neighbours as fit; the others are taken off the list."""
        payload = (self.time_s & TIME_MASK).to_bytes(3, "big") + self.plan.to_bytes(4, "big")
        has_backlog = bool(self.backlog or self.thinned)
        flags = DOZING * self.is_dozing | HAS_BACKLOG * has_backlog
        payload += varint(self.reset_cause | flags | self.edition << EDITION_SHIFT)
        for name in REPORT_NUMBERS + BACKLOG_NUMBERS * has_backlog:
            payload += varint(getattr(self, name))
        del self.neighbors[(MAX_PAYLOAD_BYTES - len(payload)) // 3 :]
        return payload + encode_pairs(self.neighbors)


REPORT_NUMBERS = "uptime_s", "harvested_mj", "spent_mj", "battery_mj", "battery_mv", "upkeep_uw"
BACKLOG_NUMBERS = "backlog", "thinned"


class Allocation:
    introduce = False  # The gateway lacks the sensors' names: send them, and take no readings yet.
    all_are_new = False  # No mote of the site has the first release's firmware.
    sent_slot = 0  # The low 16 bits.
    slots_left = 0  # Of the lease, in that slot.
    budget_uj = 0
    milli_rate = 0  # Thousandths of a reading in each slot.
    window = NO_WINDOW  # Its first cell.
    burst = 1  # The most frames that fit in the window.
    rank = 0  # The longest planned path to a sink.
    floor_s = 0  # If it is longer than the mote's own.

    def __init__(self) -> None:
        self.hops: list[tuple[int, int]] = []  # (address, share in 255ths)
        self.receipt: list[int] = []  # The edges of ranges that the gateway has of the floor.


def decode_allocation(payload: bytes) -> Allocation:
    """Further flags and options are left for later versions."""
    reader, plan = Reader(payload), Allocation()
    first, second = reader.take(2)
    plan.introduce, plan.burst, plan.rank = bool(first & 1), (second >> 4) + 1, second & 15
    plan.all_are_new = bool(first & 2)
    plan.sent_slot, plan.slots_left, plan.window = reader.fixed(2), reader.fixed(2), reader.fixed(2)
    plan.budget_uj, plan.milli_rate = reader.varint(), reader.varint()
    plan.hops = reader.pairs(first >> 4)
    while reader.left:
        kind, size = divmod(reader.fixed(1), 32)
        option = Reader(reader.take(min(size, reader.left)))
        if kind == STRETCHED_FLOOR:
            plan.floor_s = option.varint()
        while kind == RECEIPT and option.left:
            start = option.varint() + (plan.receipt[-1] if plan.receipt else 0)
            plan.receipt += start, start + option.varint()
    return plan
