"""A real Python program in a process of its own, which takes turns with the world.

`inside/sitecustomize.py` is its half of this. Python programs that it starts take part as well;
while it waits for one, that one has its turn.
"""

import contextlib
import math
import mmap
import os
import select
import signal
import socket
import struct
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from tests.board.rig.world import World

UNIX_AT_ZERO_S = 1_893_499_200  # Noon on 1 January 2030. Always the same, so that runs repeat.
_CLOCKS, _WAITING = struct.Struct("qq"), struct.Struct("d?")
_INSIDE = Path(__file__).with_name("inside")


class Program:
    def __init__(
        self, world: World, command: Sequence, folder: Path, python_path: Sequence[Path]
    ) -> None:
        self.command = [str(word) for word in command]
        self._world = world
        self._waiter: socket.socket | None = None
        self._due_ns = math.inf
        self._closing = closing = contextlib.ExitStack()
        # Not in the test's folder, whose path may be too long for a socket.
        shared = Path(closing.enter_context(tempfile.TemporaryDirectory(prefix="rig-")))
        with (shared / "clocks").open("w+b") as file:
            file.truncate(_CLOCKS.size)
            self._clocks = closing.enter_context(mmap.mmap(file.fileno(), _CLOCKS.size))
        self._listener = closing.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
        self._listener.bind(str(shared / "socket"))
        self._listener.listen()
        self._connections: list[socket.socket] = []
        self._set_clocks(0)

        paths = os.pathsep.join(map(str, (_INSIDE, *python_path)))
        environment = {"SUNMESH_RIG": str(shared), "PYTHONPATH": paths, "PYTHONUNBUFFERED": "1"}
        self._outputs = shared / "stdout", shared / "stderr"
        self._final_outputs: list[str] | None = None
        with self._outputs[0].open("w") as stdout, self._outputs[1].open("w") as stderr:
            self._process = subprocess.Popen(
                self.command,
                cwd=folder,
                env=os.environ | environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                process_group=0,
            )
        self._ended = os.pidfd_open(self._process.pid)
        closing.callback(os.close, self._ended)
        world.programs.append(self)
        self._await_turn()

    @property
    def returncode(self) -> int | None:
        return self._process.returncode

    @property
    def stdout(self) -> str:
        return self._read_outputs()[0]

    @property
    def stderr(self) -> str:
        return self._read_outputs()[1]

    def resume(self, signal_number: int = 0, at_least_ns: int = 0) -> None:
        """Lets it do all that it can without time passing."""
        if self._waiter:
            self._set_clocks(at_least_ns)
            self._waiter.send(bytes((signal_number,)))
            self._await_turn()

    def kill(self) -> None:
        """At once, with all that it has started."""
        if self.returncode is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
            self._waiter, self._final_outputs = None, self._read_outputs()
            self._world.programs.remove(self)
            self._closing.close()

    def _read_outputs(self) -> list[str]:
        return self._final_outputs or [path.read_text(errors="replace") for path in self._outputs]

    def _set_clocks(self, at_least_ns: int) -> None:
        """A float of seconds may fall a nanosecond short of what was asked for."""
        now_ns = max(round(self._world.now_s * 1e9), at_least_ns, _CLOCKS.unpack(self._clocks)[0])
        _CLOCKS.pack_into(self._clocks, 0, now_ns, now_ns + UNIX_AT_ZERO_S * 10**9)

    def _await_turn(self) -> None:
        world = self._world
        if request := self._next_request():
            due_ns, has_run = _WAITING.unpack(request)
            if due_ns != self._due_ns and due_ns < math.inf:
                world.at(due_ns / 1e9, lambda: self._fall_due(due_ns))
            self._due_ns = due_ns
        else:
            has_run = True
            self.kill()
        world.poll_readers()
        if has_run and any(other is not self for other in world.programs):
            world.stir()  # It may have written to the other's socket.

    def _fall_due(self, due_ns: float) -> None:
        if due_ns == self._due_ns:
            self._due_ns = math.inf
            self.resume(at_least_ns=int(due_ns))

    def _next_request(self) -> bytes | None:
        """From whichever of its processes waits next; None if it ends instead."""
        while True:
            watched = [*self._connections, self._listener, self._ended]
            ready = select.select(watched, [], [])[0][0]
            if ready == self._ended:
                return None
            if ready is self._listener:
                self._connections.append(self._closing.enter_context(ready.accept()[0]))
            elif request := ready.recv(_WAITING.size):
                self._waiter = ready
                return request
            else:
                self._connections.remove(ready)
