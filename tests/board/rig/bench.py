"""The rig as a test sees it: parts to put on the bench, commands to run, and time to let pass."""

import json
import signal
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from sunmesh.storage.database import open_to_read
from sunmesh.storage.journal import FILE_NAME
from tests.board.rig.air import Air
from tests.board.rig.cables import Adapter, Ftdi
from tests.board.rig.i2c_chips import Ina226
from tests.board.rig.micropython import MicroPython
from tests.board.rig.pico import Pico
from tests.board.rig.program import UNIX_AT_ZERO_S, Program
from tests.board.rig.world import World
from tests.modems.modem import Modem
from tests.modems.rylr import Rylr
from tests.modems.xbee import XBee
from tests.released import checked_out
from tests.samples import ROOT, SUNMESH

_FIRST_XBEE_SERIAL = 0x0013A200_00000001


@dataclass
class Sink:
    modem: Modem
    port: Path


class Rig:
    def __init__(self, folder: Path, micropython: MicroPython) -> None:
        self.folder, self.micropython = folder, micropython
        self.world = World()
        self.air = Air(self.world)
        self.programs: list[Program] = []
        self._modems: list[Modem] = []
        (folder / "dev").mkdir()

    def close(self) -> None:
        for program in self.programs:
            program.kill()
        for pico in self.world.boards:
            pico.power_off()
        for modem in self._modems:
            modem.unplug()

    # Parts. A `modem` is rylr998, rylr896 or xbee3; further options go to its emulator.

    def sink(self, name: str = "gw", modem: str = "rylr998", ftdi: bool = False, **options) -> Sink:
        adapter = (Ftdi if ftdi else Adapter)(self.world, self.folder / "dev" / name)
        return Sink(self._modem(modem, adapter, options), adapter.path)

    def pico(
        self,
        name: str = "pico",
        modem: str | None = "rylr998",
        chips: dict | None = None,
        ppm: float = 0,
        usb: bool = True,
        image: bytes | None = None,
        files: dict[str, bytes | str] | None = None,
        **options,
    ) -> Pico:
        """It is on when this returns, and attached if it has `usb`.

        `chips` are by their I2C addresses. By default an INA226 measures a good harvest.
        """
        chips = {0x40: Ina226()} if chips is None else chips
        pico = Pico(self.world, self.micropython, self.folder / "dev" / name, chips, ppm)
        if modem:
            pico.modem = self._modem(modem, pico.uart, options)
        if image:
            pico.flash.image = image
        if files:
            pico.flash.put(files)
        if usb:
            pico.usb.plug()
        pico.power_on()
        if usb:
            self.await_port(pico)
        return pico

    def join(self, *nodes: Sink | Pico) -> None:
        """Puts each in range of the next."""
        for one, other in pairwise(nodes):
            self.air.join(one.modem, other.modem)

    def _modem(self, kind: str, host, options: dict) -> Modem:
        if kind == "xbee3":
            modem = XBee(self.air, host, _FIRST_XBEE_SERIAL + len(self._modems), **options)
        else:
            modem = Rylr(self.air, host, kind, **options)
        self._modems.append(modem)
        return modem

    # Time

    @property
    def now_s(self) -> float:
        return self.world.now_s

    def run(self, duration_s: float) -> None:
        self.world.run_to(self.now_s + duration_s)

    def run_until(self, found: Callable, within_s: float, every_s: float | None = None):
        """Returns what was found. It looks after every event, or if that is dear, `every_s`."""
        end_s = self.now_s + within_s
        while not (result := found()):
            if self.now_s >= end_s:
                raise TimeoutError(f"it did not happen in {within_s} s of virtual time")
            if every_s:
                self.run(every_s)
            else:  # Some things, such as a line printed with no USB, are no events of the world.
                self.world.run_to(min(self.now_s + 0.05, end_s), found)
        return result

    def await_port(self, pico: Pico) -> None:
        self.run_until(lambda: pico.usb.is_attached, within_s=5)

    # Programs

    def start(self, *arguments, release: str | None = None) -> Program:
        """The `sunmesh` command, of this checkout or of a commit, in the rig's folder."""
        source = checked_out(release) if release else ROOT
        python_path = source / "gateway", source / "node_firmware"
        self.programs.append(Program(self.world, (SUNMESH, *arguments), self.folder, python_path))
        return self.programs[-1]

    def finish(self, program: Program, within_s: float = 600) -> Program:
        self.run_until(lambda: program.returncode is not None, within_s)
        return program

    def stop(self, program: Program) -> Program:
        program.resume(signal.SIGTERM)
        return self.finish(program)

    def sunmesh(self, *arguments, release: str | None = None, check: bool = True) -> Program:
        """Runs the command to its end."""
        program = self.finish(self.start(*arguments, release=release))
        if release and "raw paste" in program.stderr:  # A past release only sets the scene.
            program = self.finish(self.start(*arguments, release=release))
        assert not (check and program.returncode), f"{arguments}: {program.stdout}{program.stderr}"
        return program

    def execute(self, pico: Pico, code: str, within_s: float = 60) -> str:
        """Interrupts the board, runs the code in its raw REPL, and returns what that printed."""
        output, seen = pico.usb.output, len(pico.usb.output)
        pico.usb.type(b"\r\x03\x03")
        self.run(0.1)
        pico.usb.type(b"\x01" + code.encode() + b"\x04")
        self.run_until(lambda: output.endswith(b"\x04>", seen), within_s)
        printed, error, _ = output[seen:].partition(b">OK")[2].decode().split("\x04")
        assert not error, error
        return printed.replace("\r\n", "\n")

    def points(self, measurement: str, state: str = "state") -> list[dict]:
        """From the journal: each point's tags and fields, and the world's time as `at_s`."""
        if not (path := self.folder / state / FILE_NAME).exists():
            return []
        query = """SELECT time_ns, tags, fields FROM points JOIN series ON series.id = series
            WHERE measurement = ? ORDER BY points.id"""
        with closing(open_to_read(path)) as journal:
            return [
                {"at_s": time_ns / 1e9 - UNIX_AT_ZERO_S} | json.loads(tags) | json.loads(fields)
                for time_ns, tags, fields in journal.execute(query, (measurement,))
            ]

    def readings(self, node: str) -> list[dict]:
        return [point for point in self.points("readings") if point["node"] == node]
