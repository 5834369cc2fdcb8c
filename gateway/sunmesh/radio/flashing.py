"""Putting the firmware and a node's settings on a board that runs MicroPython, through mpremote."""

import json
import shutil
import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path
from typing import Any

from sunmesh.errors import SiteError, SunmeshError
from sunmesh.site.schema import Site

_NOT_FOR_BOARDS = ("__pycache__", "py.typed", "interfaces.py", "gateway_side.py")
_LORA_PACKAGES = ("lora-sync", "lora-sx126x")


def entry_point(site: Site, name: str) -> str:
    """The module of `sunmote.boards` that this node runs."""
    radio = site.radio
    assert radio is not None
    if site.nodes[name].sink:
        if radio.modem != "sx1262":
            raise SiteError(f"nodes.{name}: a sink's {radio.modem} is not flashed; give it a port")
        return "usb_modem"
    if (radio.board == "esp32-s3") != (radio.modem == "sx1262"):
        pairs = "a pico with a RYLR or an XBee, or an esp32-s3 with an sx1262"
        raise SiteError(f"radio.board: there is firmware for {pairs}; choose one of those")
    return radio.board.replace("-", "_")


def flash(port: Path, module: str, settings: dict[str, Any], sensors: Path | None) -> None:
    with tempfile.TemporaryDirectory(prefix="sunmesh-flash-") as scratch:  # Only we can read it.
        folder = Path(scratch)
        ignore = shutil.ignore_patterns(*_NOT_FOR_BOARDS)
        shutil.copytree(str(files("sunmote")), folder / "sunmote", ignore=ignore)
        (folder / "settings.json").write_text(json.dumps(settings))
        (folder / "main.py").write_text(f"from sunmote.boards import {module}\n\n{module}.main()\n")
        names = ["sunmote", "settings.json"]
        if sensors:
            shutil.copyfile(sensors, folder / "my_sensors.py")
            names.append("my_sensors.py")
        commands = [["mip", "install", *_LORA_PACKAGES]] if module != "pico" else []
        # main.py goes last, so that a flashing that breaks off starts nothing.
        commands += [["cp", "-r", *names, ":"], ["cp", "main.py", ":"], ["reset"]]
        _mpremote(folder, port, commands)


def _mpremote(folder: Path, port: Path, commands: list[list[str]]) -> None:
    words = [word for command in commands for word in ("+", *command)]
    command = [sys.executable, "-m", "mpremote", "connect", f"port:{port}", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        reason = (done.stderr.strip() or done.stdout.strip()).splitlines()[-1:]
        raise SunmeshError(
            f"{port}: mpremote failed: {''.join(reason)}\nCheck that the board runs MicroPython "
            "and that nothing else has the port. Reset a running mote, and flash it within 4 s."
        )
