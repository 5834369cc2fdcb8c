"""The files that make a board one node: only those it needs, and compiled if it can load them.

From source a Pico spends three seconds of every start compiling.
"""

import ast
import json
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from sunmesh.errors import SiteError
from sunmesh.radio.flashing.lora_driver import fetch_lora_driver
from sunmesh.site.schema import Site
from sunmote.wire.updates import VERSION_FILE, short_digest

Files = dict[str, bytes]
"""By their paths on the board, which begin with a slash."""


@dataclass(frozen=True)
class Image:
    """It is made before the board is touched, whose watchdog would not wait for a download."""

    module: str
    sources: Files
    compiled: Files
    """Empty if there is a `compiler_problem`."""
    compiler_problem: str | None
    sensors: str | None

    @property
    def version(self) -> str:
        """A digest of the source, so it is the same whether or not that is compiled."""
        return short_digest(b"".join(p.encode() + text for p, text in sorted(self.sources.items())))

    def code(self, is_compiled: bool) -> Files:
        code = self.compiled if is_compiled else self.sources
        return code | {f"/{VERSION_FILE}": self.version.encode()}

    def misfit(self, mpy_version: int) -> str | None:
        """Why a board that loads this version of .mpy, or 0 for none, must get the source."""
        if self.compiler_problem:
            return self.compiler_problem
        # Bytecode without machine code asks for nothing but the version, in its second byte.
        if (made := next(iter(self.compiled.values()))[1]) != mpy_version:
            loads = f"version {mpy_version}" if mpy_version else "none"
            return f"mpy-cross makes .mpy files of version {made}, and the board loads {loads}"
        return None

    def files(self, settings: dict[str, Any], is_compiled: bool) -> Files:
        main = f"from sunmote.boards import {self.module}\n\n{self.module}.main()\n"
        texts = {"/main.py": main, "/settings.json": json.dumps(settings)}
        if self.sensors is not None:
            texts["/my_sensors.py"] = self.sensors
        return self.code(is_compiled) | {path: text.encode() for path, text in texts.items()}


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


def build_image(module: str, modem: dict[str, Any], sensors: str | None) -> Image:
    sources = _with_imports(
        [f"sunmote.boards.{module}", "sunmote.update.trial"], _unused(module, modem)
    )
    if modem["name"] == "sx1262":
        sources |= fetch_lora_driver()
    try:
        return Image(module, sources, _compile(sources), None, sensors)
    except _CompilerError as error:
        return Image(module, sources, {}, str(error), sensors)


def firmware_source(path: str) -> bytes:
    return files("sunmote").joinpath(path.removeprefix("/sunmote/")).read_bytes()


def _unused(module: str, modem: dict[str, Any]) -> set[str]:
    """The modules that are imported only where the settings are otherwise."""
    if module == "usb_modem":
        names = ["start", "sensors", "boards.mote_board", "boards.files", "drivers.ina"]
    else:
        names = ["mote" if modem.get("firmware") == "zigbee" else "leaf"]
        names += [f"modems.{kind}" for kind in ("rylr", "xbee") if kind not in modem["name"]]
    return {f"sunmote.{name}" for name in names}


def _with_imports(modules: list[str], unused: set[str]) -> Files:
    found: Files = {}
    while modules:
        name = modules.pop()
        if name not in unused and (path := _path_of(name)) and path not in found:
            found[path] = firmware_source(path)
            modules += [name.rpartition(".")[0], *_imports(ast.parse(found[path]))]
    return dict(sorted(found.items()))


def _path_of(name: str) -> str | None:
    """None for a module that is not ours, and for a name that is no module."""
    package, *parts = name.split(".")
    if package == "sunmote":
        for path in ("/".join([*parts, "__init__.py"]), "/".join(parts) + ".py"):
            if files(package).joinpath(path).is_file():
                return f"/{package}/{path}"
    return None


def _imports(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.If(test=ast.Name(id="TYPE_CHECKING")):
            return
        case ast.Import(names=names):
            yield from (each.name for each in names)
        case ast.ImportFrom(module=str(module), names=names):
            yield from (module, *(f"{module}.{each.name}" for each in names))
    for child in ast.iter_child_nodes(node):
        yield from _imports(child)


class _CompilerError(Exception):
    pass


def _compile(sources: Files) -> Files:
    """Unoptimised, so that tracebacks keep their line numbers."""
    try:
        import mpy_cross  # type: ignore[import-untyped]
    except (ImportError, SystemExit):  # It exits if it has no program for this machine.
        raise _CompilerError("mpy-cross is not installed") from None
    compiled = {}
    with tempfile.TemporaryDirectory(prefix="sunmesh-flash-") as scratch:
        source, output = Path(scratch, "source.py"), Path(scratch, "output.mpy")
        for path, text in sources.items():
            source.write_bytes(text)
            arguments = ("-s", path.lstrip("/"), "-o", output, source)
            try:
                process = mpy_cross.run(
                    *arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
                )
            except OSError as error:
                raise _CompilerError(f"mpy-cross does not run: {error.strerror}") from None
            said = process.communicate()[0].decode(errors="replace").strip().rpartition("\n")[2]
            if process.returncode:
                reason = said or f"status {process.returncode}"
                raise _CompilerError(f"mpy-cross failed on {path}: {reason}")
            compiled[path.removesuffix(".py") + ".mpy"] = output.read_bytes()
    return compiled
