"""Running `sunmote.update.trial` on a board, and putting what it shows into words.

A board may be flashed before it is wired, so a part that is silent is only a finding. Firmware
that does not start is an error. The pins are those of docs/hardware.md.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sunmesh.errors import SunmeshError
from sunmesh.radio.flashing.console import BoardError, Console, LostError
from sunmote.update.switch import STAGED

_PICO_SUPPLY = "3V3 (pin 36) and GND (pin 38)"
_MODEM_WIRES = {
    "rylr": f"GP0 (pin 1) to its RXD, GP1 (pin 2) to its TXD, GP2 (pin 4) to NRST, {_PICO_SUPPLY}",
    "xbee": "GP0 (pin 1) to its DIN (3), GP1 (pin 2) to its DOUT (2), GP2 (pin 4) to RESET (5), "
    f"GP3 (pin 5) to SLEEP_RQ (9), {_PICO_SUPPLY}, and that it has BD = 7 and its API mode, AP",
    "sx12": "that the Wio-SX1262 is pressed home on the board-to-board connector",
}
_I2C_WIRES = {
    "pico": f"SDA to GP4 (pin 6), SCL to GP5 (pin 7), {_PICO_SUPPLY}",
    "esp32_s3": "SDA to D4, SCL to D5, 3V3 and GND",
}
_BATTERY_WIRES = {
    "pico": "the battery's way to VSYS (pin 39)",
    "esp32_s3": "the divider from the battery to D0",
}
_HARVEST_ADDRESS, _GAUGE_ADDRESS, _MAX17048_ADDRESS = 0x40, 0x41, 0x36
_INA_ADDRESSES = range(0x40, 0x50)
_STRAPS = {_HARVEST_ADDRESS: "leave A0 and A1 open", _GAUGE_ADDRESS: "bridge A0 to its supply"}
_LARGEST_READING = 2**24

Outcome = dict[str, Any]
"""Of a step of the trial: its `value` and `ms`, or its `error` and whether that `is_fatal`."""


@dataclass(frozen=True)
class Finding:
    check: str
    ok: bool
    text: str


def try_out(console: Console, module: str, settings: dict[str, Any]) -> list[Finding]:
    trial = _Trial(console, module, settings)
    try:
        return list(trial.findings())
    except BoardError as error:
        raise SunmeshError(f"the new firmware does not start:\n{error}") from None
    except LostError as error:
        raise LostError(f"{error} while {trial.doing}") from None


class _Trial:
    def __init__(self, console: Console, module: str, settings: dict[str, Any]) -> None:
        self._console, self._module, self._settings = console, module, settings
        self.doing = "loading the new firmware"

    def findings(self) -> Iterator[Finding]:
        is_mote = self._module != "usb_modem"
        kind, board = ("MoteTrial", self._module) if is_mote else ("ModemTrial", "xiao")
        self._console.run(
            f"sys.path[:0] = {[STAGED, STAGED + '/lib']}\n"
            f"from sunmote.boards import {self._module}, {board}\n"
            f"from sunmote.update.trial import {kind}\n"
            f"trial = {kind}({STAGED!r}, {board})"
        )
        if not is_mote:
            yield self._modem()
            return
        loaded = self._load_sensors()
        self._step("starting the new firmware", "start()")
        yield self._modem()
        yield from self._power()
        yield from self._sensors(loaded)

    def _step(self, doing: str, call: str, may_hang: bool = False) -> Any:
        self.doing = doing
        return self._console.evaluate(f"trial.{call}", may_hang)

    def _modem(self) -> Finding:
        name, outcome = self._settings["modem"]["name"], self._step("asking the modem", "modem()")
        if "error" not in outcome:
            return Finding("modem", True, f"the {name} answers, and is set up")
        if not (cause := _last_line(outcome)).startswith("OSError: "):
            raise BoardError(outcome["error"].strip())  # The firmware would crash on it.
        cause = cause.removeprefix("OSError: ")
        is_silent = "does not answer" in cause or name == "sx1262"
        mend = _MODEM_WIRES[name[:4]] if is_silent else "the module against [radio]"
        return Finding("modem", False, f"{cause}; check {mend}")

    def _power(self) -> Iterator[Finding]:
        power = self._settings["power"]
        gauge, is_max = power["gauge"], power["gauge"] == "max17048"
        chips = {}
        if power["harvest_sensor"] != "none":
            chips["harvest"] = (power["harvest_sensor"], _HARVEST_ADDRESS)
        if gauge != "voltage":
            chips["gauge"] = (gauge, _MAX17048_ADDRESS if is_max else _GAUGE_ADDRESS)
        expected = {address for _, address in chips.values()}
        is_gauged = False
        for name, (chip, address) in chips.items():
            outcome = self._step(f"reading the {chip}", f"{name}()")
            if "error" in outcome:
                yield Finding(name, False, self._why_silent(name, chip, address, expected))
                continue
            mv, other = outcome["value"]
            rest = (
                f"{other / 10:.0f}% of charge" if chip == "max17048" else f"{other / 1000:.1f} mA"
            )
            is_gauged = name == "gauge"
            yield Finding(name, True, f"the {chip} reads {mv} mV and {rest}")
        yield self._battery(is_gauged)

    def _why_silent(self, name: str, chip: str, address: int, expected: set[int]) -> str:
        found, wires = self._step("scanning I2C", "addresses()"), _I2C_WIRES[self._module]
        if found and address in found:
            key = "harvest_sensor" if name == "harvest" else "gauge"
            return f"a chip answers at {address:#x}, but not as the {chip} would; check `{key}`"
        silent = f"no {chip} at {address:#x}"
        if found is None:
            return f"{silent}, and the I2C bus is held low; check {wires}"
        if not found:
            return f"{silent}, and nothing else answers on I2C; check {wires}"
        others = f"{silent}, though I2C works and has {', '.join(map(hex, found))}"
        if address in _STRAPS and set(found).intersection(_INA_ADDRESSES) - expected:
            return f"{others}; if one of those is it, {_STRAPS[address]}"
        return f"{others}; check this chip's own wires: {wires}"

    def _battery(self, is_gauged: bool) -> Finding:
        mv = self._step("measuring the battery", "battery_mv()")
        start_mv = self._settings["start_mv"]
        if mv < start_mv:
            mend = "charge it" + ("" if is_gauged else f", or check {_BATTERY_WIRES[self._module]}")
            waits = f"{mv} mV, so the mote waits for start_mv, {start_mv}"
            return Finding("battery", False, f"{waits}; {mend}")
        doubt = " (on USB a Pico measures USB)" if self._module == "pico" and not is_gauged else ""
        return Finding("battery", True, f"{mv} mV{doubt}; start_mv is {start_mv}")

    def _load_sensors(self) -> Outcome:
        outcome: Outcome = self._step("loading my_sensors.py", "load_sensors()", may_hang=True)
        if outcome.get("is_fatal"):
            raise SunmeshError(
                f"the mote would never start: its sensor file {self._fault(outcome)}; "
                "give --sensors a file that only defines its sensors"
            )
        return outcome

    def _sensors(self, loaded: Outcome) -> Iterator[Finding]:
        if "error" in loaded:
            rest = "the sensors below that line are left out"
            yield Finding("sensor file", False, f"{self._fault(loaded)}; {rest}")
        took_ms = 0
        for index, name in enumerate(loaded["names"]):
            outcome = self._step(f"reading {name}", f"sensor({index})", may_hang=True)
            took_ms += outcome.get("ms", 0)
            yield Finding(f"sensor {name}", *self._reading(outcome))
        if took_ms > (allowed_ms := self._settings["sense_ms"]):
            slow = f"its sensors took {took_ms} ms, and the timetable allows {allowed_ms}"
            yield Finding("sensor file", False, slow)

    def _reading(self, outcome: Outcome) -> tuple[bool, str]:
        if "error" in outcome:
            is_bus = re.search("ENODEV|EIO|ETIMEDOUT", _last_line(outcome))
            wires = f"; if it is on I2C, check {_I2C_WIRES[self._module]}" if is_bus else ""
            return False, self._fault(outcome) + wires
        if outcome["value"] is None:
            return False, "returns None, which is sent as missing"
        scaled, decimals = outcome["value"]
        if abs(scaled) >= _LARGEST_READING:
            return False, "is too large, and is sent as missing; give it fewer decimals"
        return True, f"{scaled / 10**decimals:.{decimals}f}"

    def _fault(self, outcome: Outcome) -> str:
        lines = re.findall(r'my_sensors\.py", line (\d+)', outcome["error"])
        place, cause = f" at line {lines[-1]}" if lines else "", _last_line(outcome)
        if cause.startswith("KeyboardInterrupt"):
            return (
                f"still ran{place} after {self._console.patience_s:g} s, so the watchdog would bite"
            )
        return f"fails{place} with {cause}" if lines else f"gives no number ({cause})"


def _last_line(outcome: Outcome) -> str:
    """Of the traceback's frames, which leaves the exception and all of its message."""
    return " ".join(re.split(r'  File ".*\n', outcome["error"])[-1].split())
