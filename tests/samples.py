"""Small sites and messages that many tests share, and the way to run the command."""

import atexit
import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sunmesh.site.loading import parse_site
from tests.fork_server import ForkServer

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "deploy" / "examples"
SUNMESH = Path(sys.executable).with_name("sunmesh")

# Yesterday's, for a daemon on the real clock, which takes a date that is years old for unset.
_NOON = datetime.now(UTC).replace(hour=12, minute=0, second=0, microsecond=0) - timedelta(days=1)
NOON_NS = int(_NOON.timestamp()) * 10**9

_FORK_SERVER = ForkServer()
atexit.register(_FORK_SERVER.stop)

# gw ─ a ─ c
#  └── b ──┘
DIAMOND = """
name = "test"
slot_s = {slot_s}
{top}
links = [["gw", "a"], ["gw", "b"], ["a", "c"], ["b", "c"]]
policy = {{ epsilon = 0 }}
[nodes]
gw = {{ mains = true, sink = true }}
a = {{}}
b = {{}}
c = {{}}
{tables}
"""


def diamond_text(slot_s=60, top="", tables=""):
    """Without a status page, unless the test gives it a port of its own."""
    top += "" if "web" in top + tables else "\nweb.enabled = false"
    return DIAMOND.format(slot_s=slot_s, top=top, tables=tables)


def site_from(text, folder=Path("/sites")):
    return parse_site(text, folder / "site.toml")


def after_noon(seconds=0):
    return (_NOON + timedelta(seconds=seconds)).isoformat()


def telemetry(seq=1, uptime_s=60, harvested_j=1.0, battery_j=500.0, boot=1, **more):
    counters = {"uptime_s": uptime_s, "harvested_j": harvested_j, "battery_j": battery_j}
    return {"boot": boot, "seq": seq, **counters, **more}


def midc_file(path, irradiances):
    """A day or less of one-minute rows."""
    rows = (f"6/1/2023,{m // 60:02}:{m % 60:02},{value}" for m, value in enumerate(irradiances))
    path.write_text("\n".join(("DATE (MM/DD/YYYY),MST,Global CM3 [W/m^2]", *rows)) + "\n")
    return path


def sunmesh(*arguments, cwd=None, afresh=False):
    """`afresh` takes a new interpreter, for what depends on its start: imports, or hash seeds."""
    command = [SUNMESH, *map(str, arguments)]
    if not afresh:
        return _FORK_SERVER.run(command, cwd)
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd)


def sunmesh_json(*arguments, **options):
    done = sunmesh(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
