"""docs/first-mote.md, followed on the rig: the files and commands are the page's own."""

import re
import shlex

import tomlkit

from tests.board.rig.bench import Rig, Sink
from tests.board.rig.pico import Pico
from tests.board.rig.program import Program
from tests.samples import ROOT
from tests.servers import free_port

_GUIDES_MOTE, _GUIDES_PORT = "hedge", "/dev/ttyACM0"
# From the page's table of other radios.
_RADIOS = {"xbee3": {"region": "ism2400", "xbee_firmware": "802.15.4"}}


def _blocks(language: str) -> list[str]:
    page = (ROOT / "docs" / "first-mote.md").read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def _commands(block: str) -> list[list[str]]:
    lines = (shlex.split(line, comments=True) for line in block.splitlines())
    return [words[1:] for words in lines if words[:1] == ["sunmesh"]]


def describe_site(rig: Rig, sink: Sink, modem: str = "rylr998", radio=(), **keys) -> None:
    """Steps 2 and 3. `keys` go at the top of the site file, and those of `radio` in that table."""
    site = tomlkit.parse(_blocks("toml")[0]).unwrap()
    site["radio"] |= {"modem": modem} | _RADIOS.get(modem, {}) | dict(radio)
    del site["defaults"]["harvest_sensor"]  # The rig's Picos have one, so that their sun is known.
    site["nodes"]["gw"]["port"] = str(sink.port)
    # The machine's own broker may have the usual port.
    site |= {server: {"listen": f"127.0.0.1:{free_port()}"} for server in ("mqtt", "web")}
    (rig.folder / "site.toml").write_text(tomlkit.dumps(site | keys))
    (rig.folder / "sensors.py").write_text(_blocks("python")[0])


def add_mote(rig: Rig, pico: Pico, release: str | None = None) -> list[Program]:
    """Step 4, for the mote that has the Pico's name."""
    own = {_GUIDES_MOTE: pico.name, _GUIDES_PORT: pico.port}
    return [
        rig.sunmesh(*(own.get(word, word) for word in command), release=release)
        for command in _commands(_blocks("sh")[0])
    ]


def run_gateway(rig: Rig, release: str | None = None) -> Program:
    """Step 5."""
    (command,) = _commands(_blocks("sh")[1])
    return rig.start(*command, release=release)
