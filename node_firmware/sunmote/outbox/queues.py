"""The messages that wait to go up. Both queues are bounded, and refuse rather than drop."""

from sunmote.const import const
from sunmote.wire import messages

MOST_READINGS = 40
_MOST_CONTROL = const(24)


class Queues:
    def __init__(self) -> None:
        self.readings: list[bytes] = []
        self.control: list[bytes] = []

    def has_room(self, batch: list[bytes]) -> bool:
        readings = sum(messages.kind_of(message) == messages.READINGS for message in batch)
        return (not readings or len(self.readings) + readings <= MOST_READINGS) and (
            len(self.control) + len(batch) - readings <= _MOST_CONTROL or readings == len(batch)
        )

    def add(self, message: bytes) -> None:
        kind = messages.kind_of(message)
        if kind == messages.READINGS:
            self.readings.append(message)
            return
        for index, other in enumerate(self.control):
            # A report's totals make the one before it needless.
            if kind == messages.kind_of(other) == messages.REPORT and other[1:3] == message[1:3]:
                self.control[index] = max(other, message, key=messages.counter_of)
                return
        # Reports go before notes: a mote is waiting for the plan that its report will bring.
        reports = sum(messages.kind_of(other) == messages.REPORT for other in self.control)
        self.control.insert(reports if kind == messages.REPORT else len(self.control), message)

    def remove(self, message: bytes) -> None:
        is_readings = messages.kind_of(message) == messages.READINGS
        (self.readings if is_readings else self.control).remove(message)


def pack(queue: list[bytes], most: int, room: int) -> list[list[bytes]]:
    """The oldest messages of a queue, in frames whose bodies have `room` bytes."""
    packed: list[list[bytes]] = []
    left = 0
    for message in queue:
        if len(message) > left:
            if len(packed) >= most:
                break
            packed.append([])
            left = room
        packed[-1].append(message)
        left -= len(message)
    return packed
