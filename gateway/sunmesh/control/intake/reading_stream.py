"""One mote's readings: which sensors they name, and which of its messages have come before."""

from sunmesh.control.effects import Now
from sunmesh.control.intake.mote import Mote
from sunmesh.control.intake.order.mote_clock import AHEAD
from sunmesh.control.intake.order.repeats import Repeats, digest, identity, is_bridged
from sunmesh.mqtt.messages import MessageError, Readings

_MOST_SENSORS = 1000  # Each name is a series, which InfluxDB holds in memory.


class ReadingStream:
    def __init__(self) -> None:
        self._numbers, self._sensors = Repeats(), set[str]()
        self._next: tuple[int | None, int] | None = None
        """While it counts through numbers that it has used before: the one that is due."""

    def admit_sensors(self, name: str, report: Readings) -> None:
        if len(self._sensors) + len(report.values.keys() - self._sensors) > _MOST_SENSORS:
            raise MessageError(
                f"{name} has over {_MOST_SENSORS} sensor names; keep values out of them"
            )
        self._sensors.update(report.values)

    def recognise(
        self, mote: Mote, report: Readings, is_flagged: bool, wrong_clock: str | None, now: Now
    ) -> tuple[str | None, bool]:
        """A message's identity, if it has one, and whether it is new.

        A number and a true time are enough to know it by. Without either, its values count too.
        """
        boot, seq, time, recent = report.boot, report.seq, report.time, mote.readings
        if is_bridged(report):
            return identity(mote.life, report, 0), self._numbers.is_new(boot or 0, seq or 0)
        is_timed = time is not None and wrong_clock in (None, AHEAD)
        values = None if is_timed and seq is not None else sorted(report.values.items())
        mark = digest(time and time.timestamp(), values)
        is_known = (boot, seq, mark) in recent
        if seq is None:
            is_new = not (is_known and (is_flagged or time))
            if not is_known:
                recent.add((boot, seq, mark))
            return identity(mote.life, report, mark) if time else None, is_new

        is_due = (boot, seq) == self._next and not is_flagged
        has_restarted = not is_known and recent.has_number(boot, seq) and not report.undated
        if has_restarted and not is_due:
            self._numbers = Repeats()
        is_new = self._numbers.is_new(boot or 0, seq) and not is_known
        if not is_known:
            recent.add((boot, seq, mark), begins_a_run=has_restarted and not is_due)
        elif is_due and not is_timed:  # A steady sensor says what it said before the restart.
            mark, is_new = digest(mark, now.wall_ns), True
        if is_new:
            self._next = (boot, seq + 1) if has_restarted or is_due else None
        elif (boot, seq + 1) != self._next:
            self._next = None
        return identity(mote.life, report, mark), is_new
