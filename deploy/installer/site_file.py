"""The site file. It is the owner's: the installer touches only what an option is about."""

import json
from dataclasses import dataclass
from pathlib import Path

from deploy.installer.commands import run
from deploy.installer.connections import Connection
from deploy.installer.errors import UsageError
from deploy.installer.places import SITE, STATE
from deploy.installer.release import Release


@dataclass(frozen=True)
class Draft:
    text: str
    state: Path


def draft(
    release: Release,
    source: Path | None,
    connections: list[Connection],
    sink: str | None = None,
    keys: Path | None = None,
) -> Draft:
    """From `source`, or from the starter site. The release has found it valid."""
    job = {
        "source": source,
        "tables": {connection.table: connection.keys for connection in connections},
        "state": None if source == SITE else STATE,
        "sink": sink,
        "keys": keys,
    }
    editor = Path(__file__).with_name("site_editor.py")
    answer = json.loads(run(release.python, "-IB", editor, stdin=json.dumps(job, default=str)))
    if "error" in answer:
        raise UsageError(answer["error"])
    return Draft(answer["text"], Path(answer["state"]))
