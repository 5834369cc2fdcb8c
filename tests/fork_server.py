"""Runs the `sunmesh` script in forks of one process that has imported the libraries already.

Importing them takes longer than most commands do. Each run is still a process of its own, with its
own folder, environment, output and exit status, and it imports its command's modules itself.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

_PRELOADED = (
    *("cvxpy", "msgspec", "paho.mqtt.client", "rich.console", "rich.table", "scipy.optimize"),
    *("tomlkit", "sunmesh.cli.app"),
)


class ForkServer:
    """It starts on first use, and runs one command at a time."""

    def __init__(self):
        self._process, self._turn = None, threading.Lock()

    def run(self, command, cwd=None):
        """As `subprocess.run` with `capture_output` and `text`."""
        with self._turn, tempfile.TemporaryDirectory() as scratch:
            outputs = Path(scratch, "stdout"), Path(scratch, "stderr")
            status = self._ask([command, Path(cwd or ".").resolve(), dict(os.environ), outputs])
            return subprocess.CompletedProcess(command, status, *map(Path.read_text, outputs))

    def stop(self):
        if process := self._process:
            self._process = None
            with process:
                os.killpg(process.pid, signal.SIGKILL)

    def _ask(self, request):
        self._process = self._process or subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            process_group=0,
        )
        try:
            print(json.dumps(request, default=str), file=self._process.stdin, flush=True)
            return int(self._process.stdout.readline())
        except BaseException:  # Such as a test's time limit. Its command must not live on.
            self.stop()
            raise


def _serve():
    for name in _PRELOADED:
        importlib.import_module(name)
    gc.freeze()
    for request in sys.stdin:
        if not (child := os.fork()):
            _become(*json.loads(request))
            sys.exit()
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


def _become(command, cwd, environment, outputs):
    for descriptor, path in enumerate((os.devnull, *outputs)):
        with Path(path).open("w" if descriptor else "r") as file:
            os.dup2(file.fileno(), descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[:] = command
    runpy.run_path(command[0], run_name="__main__")


if __name__ == "__main__":
    _serve()
