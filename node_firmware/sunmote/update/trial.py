"""A trial of a staged firmware: does it start, and do the parts that are wired to it answer?

It sends nothing on the air and writes no flash. Each method is one step for the console, and
returns bare facts that fit JSON; the gateway puts them into words.
"""

import json
import sys
from errno import ETIMEDOUT
from io import StringIO

from sunmote.boards.clock import BoardClock
from sunmote.const import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from sunmote.drivers.ina import Ina
    from sunmote.interfaces import Radio

    Outcome = dict[str, Any]

_FIRST_ADDRESS = const(0x08)
_LAST_ADDRESS = const(0x77)


class _StartedError(Exception):
    pass


class _Tripwire:
    """A `Power` that ends the run: a node measures its battery before it touches anything else."""

    def measure(self) -> tuple[int, int, int]:
        raise _StartedError


class ModemTrial:
    """For the gateway's USB modem, which has nothing but its radio."""

    def __init__(self, folder: str, board: "Any") -> None:
        with open(folder + "/settings.json") as file:  # noqa: PTH123
            self._values = json.load(file)
        self._clock = self._make_clock(board)
        self._clock.start_watchdog()
        # Light sleep would take the console's USB away.
        self._clock.sleep_ms = self._clock.pause_ms  # type: ignore[method-assign]
        self._radio: Radio = board.radio(self._values["modem"], self._clock)

    def modem(self) -> "Outcome":
        return self._attempt(self._radio.reset)

    def _make_clock(self, board: "Any") -> BoardClock:
        return BoardClock(board.WATCHDOG_MS)

    def _attempt(self, action: "Callable[[], object]") -> "Outcome":
        """The console's Ctrl-C ends what hangs, and the traceback then shows where."""
        began = self._clock.ticks_ms()
        try:
            return {"value": action(), "ms": self._clock.since_ms(began)}
        except (Exception, KeyboardInterrupt, SystemExit) as error:
            trace = StringIO()
            sys.print_exception(error, trace)  # type: ignore[attr-defined]
            return {"error": trace.getvalue(), "is_fatal": not isinstance(error, Exception)}


class MoteTrial(ModemTrial):
    """It reaches past `MeasuredPower` and `Sensor`, whose job is to hide a part that fails."""

    def __init__(self, folder: str, board: "Any") -> None:
        from sunmote import sensors

        super().__init__(folder, board)
        self._power, self._sensors = board.power(self._values, self._clock), sensors.registered

    def load_sensors(self) -> "Outcome":
        from sunmote.boards.mote_board import import_own_sensors

        outcome = self._attempt(import_own_sensors)
        outcome["names"] = [sensor.name for sensor in self._sensors]
        return outcome

    def start(self) -> None:
        from sunmote import start
        from sunmote.boards.files import Files
        from sunmote.wire import payloads

        board = self._radio, self._clock, Files(), _Tripwire(), self._sensors
        try:
            start.run_mote(self._values, *board, payloads.POWER_ON)
        except _StartedError:
            pass

    def sensor(self, index: int) -> "Outcome":
        """The value is as it would be sent: a whole number, and how many decimals are in it."""
        sensor = self._sensors[index]

        def read() -> "tuple[int, int] | None":
            value, decimals = sensor._read(), sensor._decimals
            return None if value is None else (round(value * 10**decimals), decimals)

        return self._attempt(read)

    def harvest(self) -> "Outcome":
        return self._attempt(lambda: self._sample(self._power._inas[0]))

    def gauge(self) -> "Outcome":
        power = self._power
        return self._attempt(
            power._max.read if power._max else lambda: self._sample(power._inas[1])
        )

    def battery_mv(self) -> int:
        return self._power.measure()[0]

    def addresses(self) -> "list[int] | None":
        """Those that answer on I2C; None if it is stuck, which `scan` would take long to say."""
        i2c, found = self._power._i2c, []
        for address in range(_FIRST_ADDRESS, _LAST_ADDRESS + 1):
            self._clock.pause_ms(0)
            try:
                i2c.writeto(address, b"")
                found.append(address)
            except OSError as error:
                if error.errno == ETIMEDOUT:
                    return None
        # With SDA held low, every address seems to answer.
        return found if len(found) <= _LAST_ADDRESS - _FIRST_ADDRESS else None

    def _make_clock(self, board: "Any") -> BoardClock:
        return board.make_clock()

    def _sample(self, ina: "Ina | None") -> tuple[int, int]:
        from sunmote.drivers.ina import CONVERSION_MS

        assert ina
        ina.start()
        self._clock.pause_ms(CONVERSION_MS)
        return ina.finish()
